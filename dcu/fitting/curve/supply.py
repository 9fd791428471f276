"""Adds back the current that a PVM takes from its panel, which the DCU does not see."""

import numpy as np

from dcu.fitting.curve.light import in_first_light
from pplc import board
from pv_modules.diode import Floats

# Where the PVM's draw is uncertain, a point is kept only if the draw is less than this share.
_NEGLIGIBLE = 0.003


def panel_curve(
    volts: Floats, current: Floats, light: Floats, holdup_sag: float | None
) -> tuple[Floats, Floats]:
    """`holdup_sag` is `None` for a panel whose PVM was not awake."""
    read = np.isfinite(volts)
    v, i, light = volts[read], current[read], light[read]
    if holdup_sag is None:
        return in_first_light(v, i, light)
    # Below what its capacitor holds, a PVM lives on that and takes nothing.
    full = min(board.HOLDUP_VOLTAGE + board.REGULATOR_DROP, 0.99 * v.max())
    fed, starved = v >= full, v < full - holdup_sag
    keep = fed | starved | (_NEGLIGIBLE * i > board.SUPPLY_CURRENT)
    return in_first_light(v[keep], (i + board.SUPPLY_CURRENT * fed)[keep], light[keep])
