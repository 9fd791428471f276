"""The shape of a crystalline module's curve, where neither a fit nor a model gives it."""

# Over Voc.
TYPICAL_NNSVTH = 0.042
# Over Voc/Isc.
TYPICAL_SERIES = 0.05
