"""What is typical of a module, where neither a fit nor a datasheet says, and shared limits."""

import math

# Over Voc. It is 3.5 to 5 % in crystalline modules, and up to 10 % in thin films.
TYPICAL_NNSVTH = 1 / 24
# The middle of a prior that must reach the thin films, and so stands a little higher.
MODULE_PRIOR_NNSVTH = 0.045
# The middle of all technologies, for a few points that may be of any: Voc/nnsvth runs from 12 in
# hot or amorphous cells to 28 in the best and coldest.
ANY_CELL_NNSVTH = 1 / 19
# Over Voc/Isc.
TYPICAL_SERIES = 0.05
# The share of Isc that the shunt takes at Voc. It varies by decades, so its mean, which a prior
# on the share itself needs, lies well above its median.
TYPICAL_LEAK, MEAN_LEAK = 0.015, 0.03
# Imp over Isc and Vmp over Voc. Their product is the fill factor, 0.78.
TYPICAL_IMP = 0.94
TYPICAL_VMP = 0.83
# Over Isc, per kelvin.
TYPICAL_ALPHA = 5e-4
# In volts at STC, between an old cell's 0.60 and a heterojunction's 0.73.
TYPICAL_CELL_VOC = 0.66
TYPICAL_SUBSTRINGS = 3
# In volts, across a Schottky diode that carries amperes.
BYPASS_DROP = 0.48

# IEC 62446-1 expects like strings to agree within this share, in Voc and in Isc.
ALIKE = 0.05

# Shares of Isc. One diode fits a curve without steps within the first; beyond it, its parameters
# are bent to a step. A verdict on health asks for the second, since a shallow step is a fault.
ONE_DIODE_RMSE, HEALTHY_RMSE = 0.008, 0.006

# A parameter is undetermined from this relative uncertainty: two standard deviations reach zero.
UNDETERMINED = 0.5
# The saturation current is known only through its logarithm, so two may span a factor of ten.
UNDETERMINED_SATURATION = math.log(10) / 2
# A swing's uncertainties rest on noise levels that are fitted too, so it is held to three.
UNDETERMINED_IN_SWING = 1 / 3
