"""The shape of a crystalline module's curve, where neither a fit nor a model gives it."""

# Over Voc.
TYPICAL_NNSVTH = 0.042
# Over Voc/Isc.
TYPICAL_SERIES = 0.05
# Imp over Isc and Vmp over Voc. Their product is the fill factor, 0.78.
TYPICAL_IMP = 0.94
TYPICAL_VMP = 0.83
