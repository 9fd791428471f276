"""Corrects a sweep for the PVM's own current, which the DCU does not see, and for the light."""

import numpy as np

from dcu.core.typical import ONE_DIODE_RMSE, TYPICAL_NNSVTH, TYPICAL_SERIES, TYPICAL_VMP
from dcu.fitting.curve.fit import fit_diode
from pplc import board
from pv_modules.diode import Floats

# Where the PVM's draw is uncertain, a point is kept only if the draw is less than this share.
_NEGLIGIBLE = 0.003
_PASSES = 4


def panel_curve(
    volts: Floats, current: Floats, light: Floats, holdup_sag: float | None
) -> tuple[Floats, Floats]:
    """Adds back the PVM's draw. `holdup_sag` is `None` for a panel whose PVM was not awake."""
    read = np.isfinite(volts)
    v, i, light = volts[read], current[read], light[read]
    if holdup_sag is None:
        return in_first_light(v, i, light)
    # Below what its capacitor holds, a PVM lives on that and takes nothing.
    full = min(board.HOLDUP_VOLTAGE + board.REGULATOR_DROP, 0.99 * v.max())
    fed, starved = v >= full, v < full - holdup_sag
    keep = fed | starved | (_NEGLIGIBLE * i > board.SUPPLY_CURRENT)
    return in_first_light(v[keep], (i + board.SUPPLY_CURRENT * fed)[keep], light[keep])


def in_first_light(v: Floats, i: Floats, light: Floats) -> tuple[Floats, Floats]:
    """Takes points to the light in which the scan began. `light` is each one's, over that.

    Light scales the current in every substring alike, shaded or not, and moves each junction by
    nnsvth × ln(light). Only the drops in the two resistances do not follow.
    """
    if len(v) < 3 or np.all(light == 1):
        return v, i
    voc, scaled = v.max(), i / light
    nnsvth, series = TYPICAL_NNSVTH * voc, TYPICAL_SERIES * voc / scaled.max()
    unbypassed = np.clip(v / (TYPICAL_VMP * voc), 0, 1)
    rough = v + unbypassed * (series * (i - scaled) - nnsvth * np.log(light)), scaled
    volts, amperes = rough
    for _ in range(_PASSES):
        fit = fit_diode(volts, amperes)
        junction = v + i * fit.series_resistance
        moved = junction - fit.nnsvth * np.log(light)
        amperes = (i + junction / fit.shunt_resistance) / light - moved / fit.shunt_resistance
        volts = moved - amperes * fit.series_resistance
    return (volts, amperes) if fit.rmse < ONE_DIODE_RMSE * scaled.max() else rough
