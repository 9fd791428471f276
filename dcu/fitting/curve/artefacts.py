"""Sets aside what a tracer added to a curve, without any model of the panel."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dcu.core.curves import Panel
from dcu.core.wording import counted
from dcu.fitting.curve.key_points import with_key_points
from dcu.fitting.least_squares import scatter
from pv_modules.diode import Floats

# Among fewer points, one that stands apart may be all that shows of a step.
_LEAST_POINTS = 12
# A stray lies this share of Voc or Isc from the curve, and this far beyond the noise.
_AWAY, _SIGMAS = 0.015, 5.0
# More than this share of the points are no accident, and are left for the diagnosis to see.
_MOST = 0.1
# No ledge rises from its neighbour within this share of Voc.
_NARROWEST_STEP = 0.05


def cleaned(panel: Panel) -> tuple[Panel, list[str]]:
    """With its key points, and notes on what was set aside."""
    v, i, notes = panel.v, panel.i, []
    stray = strays(v, i)
    panel = with_key_points(replace(panel, v=v[~stray], i=i[~stray]))
    if stray.any():
        notes.append(
            f"left out {counted(int(stray.sum()), 'stray point')}, first at "
            f"{v[stray][0]:.4g} V and {i[stray][0]:.4g} A."
        )
    if panel.pmp is None:
        notes.append("the points do not reach the maximum power point.")
    return panel, notes


def strays(v: Floats, i: Floats) -> NDArray[np.bool_]:
    """Whatever the fault, current never rises with voltage. A running median keeps such a curve."""
    stray = np.zeros(len(v), dtype=bool)
    if len(v) < _LEAST_POINTS:
        return stray
    order = np.lexsort((-i, v))
    # A stray shifts its neighbours' medians, so each pass takes only the worst of a stretch.
    for _ in range(3):
        kept = order[~stray[order]]
        excess = _excess(v[kept], i[kept])
        stray[kept] = (excess > 1) & (excess >= _windows(excess).max(axis=1))
    return stray if stray.sum() <= _MOST * len(v) else np.zeros_like(stray)


def _excess(v: Floats, i: Floats) -> Floats:
    """Each point's distance from the curve, over the most that it may be."""
    smooth = np.median(_windows(i), axis=1)
    x, amperes = v / (np.abs(v).max() or 1.0), float(np.abs(smooth).max()) or 1.0
    if i[0] < smooth[2] or (x[0] > -_AWAY and x[1] - x[0] < _NARROWEST_STEP):
        smooth[:2] = np.median(i[:3])
    smooth[-1] = min(i[-1], i[-2])
    y, line = i / amperes, np.sort(smooth)[::-1] / amperes
    # At 45°, so that noise on the voltage does not count as a leap of current on the steep leg.
    distance = np.abs(x + y - np.interp(x - y, x - line, x + line)) / 2**0.5
    distance = np.minimum(distance, np.abs(i - smooth) / amperes)
    return distance / max(_AWAY, _SIGMAS * scatter(y))


def _windows(values: Floats) -> Floats:
    return sliding_window_view(np.pad(values, 2, mode="edge"), 5)
