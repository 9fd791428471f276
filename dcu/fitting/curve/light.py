"""Takes the points of a sweep in changing light to the light in which the scan began."""

import numpy as np

from dcu.core.typical import TYPICAL_NNSVTH, TYPICAL_SERIES
from dcu.fitting.curve.fit import fit_diode
from pv_modules.diode import Floats

# Within this share of Isc, a fit is that of one diode.
_REGULAR = 0.01
_PASSES = 4


def in_first_light(v: Floats, i: Floats, light: Floats) -> tuple[Floats, Floats]:
    """`light` is that of each point, over the first.

    Light scales the current in every substring alike, shaded or not, and moves each junction by
    nnsvth × ln(light). Only the drops in the two resistances do not follow.
    """
    if len(v) < 3 or np.all(light == 1):
        return v, i
    voc, scaled = v.max(), i / light
    nnsvth, series = TYPICAL_NNSVTH * voc, TYPICAL_SERIES * voc / scaled.max()
    unbypassed = np.clip(v / (0.85 * voc), 0, 1)
    rough = v + unbypassed * (series * (i - scaled) - nnsvth * np.log(light)), scaled
    volts, amperes = rough
    for _ in range(_PASSES):
        fit = fit_diode(volts, amperes)
        junction = v + i * fit.series_resistance
        moved = junction - fit.nnsvth * np.log(light)
        amperes = (i + junction / fit.shunt_resistance) / light - moved / fit.shunt_resistance
        volts = moved - amperes * fit.series_resistance
    return (volts, amperes) if fit.rmse < _REGULAR * scaled.max() else rough
