"""A curve's key points and its stray readings, without any model of the panel."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dcu.core.curves import Panel
from dcu.fitting.least_squares import scatter
from pv_modules.diode import Floats

# An end of the curve counts as measured when a point lies within this share of it.
_NEAR_OPEN, _NEAR_SHORT = 0.01, 0.1
# The flat leg's slope is taken over this share of Voc, which stays below one substring's knee.
_LEG = 0.2
# Above this share of Voc the diode conducts, and the leg is not straight.
_LEG_ENDS = 0.7
# Without a step, a quarter of Isc takes less than this share off Voc.
_STEEP_LEG = 0.15
# Within this share of Vmp, the power is a cubic in the voltage to 0.1 %.
_PEAK, _POINTS_TO_SMOOTH = 0.05, 12
# Below this scatter between neighbours, a cubic errs more on a sharp knee than the highest point.
_NOISY = 0.002
# A peak that falls by more within that reach is the corner of a step, which no cubic follows.
_ROUNDED = 0.12
# Among fewer points, one that stands apart may be all that shows of a step.
_LEAST_POINTS = 12
# A stray lies this share of Voc or Isc from the curve, and this far beyond the noise.
_AWAY, _SIGMAS = 0.015, 5.0
# More than this share of the points are no accident, and are left for the diagnosis to see.
_MOST = 0.1
# No ledge rises from its neighbour within this share of Voc.
_NARROWEST_STEP = 0.05


def with_key_points(panel: Panel) -> Panel:
    """`panel.v` and `panel.i` may be in any order; the result's run from open circuit."""
    # Along the curve, V − I falls steadily even where either alone is flat and noisy.
    scale = np.abs(panel.v).max() / (np.abs(panel.i).max() or 1.0)
    order = np.lexsort((panel.i, scale * panel.i - panel.v))
    v, i = panel.v[order], panel.i[order]
    voc = _voc(v, i)
    panel = replace(panel, v=v, i=i, voc=voc)
    extrapolated = ["voc"] if i.min() > _NEAR_OPEN * i.max() else []
    best = int(np.argmax(v * i))
    # At either end, the power was still rising when the sweep stopped.
    if v[best] * i[best] <= 0 or v[best] - v.min() < 0.01 * voc or i[best] <= i.min():
        return replace(panel, extrapolated=tuple(extrapolated))
    if v.min() > _NEAR_SHORT * voc:
        extrapolated.append("isc")
    isc, (vmp, imp) = _isc(v, i, voc), _peak(v, i, best)
    if min(voc, isc) <= 0:
        return replace(panel, extrapolated=tuple(extrapolated))
    pmp = vmp * imp
    return replace(
        panel,
        isc=isc,
        vmp=vmp,
        imp=imp,
        pmp=pmp,
        fill_factor=pmp / (voc * isc),
        extrapolated=tuple(extrapolated),
    )


def _peak(v: Floats, i: Floats, best: int) -> tuple[float, float]:
    """Of many noisy points the highest is too high, so a cubic is laid through them."""
    x, power = v / v[best] - 1, v * i
    near = np.abs(x) < _PEAK
    rounded = power[near].min() > (1 - _ROUNDED) * power[best]
    if rounded and len(np.unique(x[near].round(3))) >= _POINTS_TO_SMOOTH:
        cubic = np.polyfit(x[near], power[near], 3)
        smooth = np.polyval(cubic, x[near])
        top = int(smooth.argmax())
        noisy = np.median(np.abs(np.diff(power[near] - smooth))) > _NOISY * power[best]
        if noisy and smooth[top] < power[best]:
            return float(v[near][top]), float(smooth[top] / v[near][top])
    return float(v[best]), float(i[best])


def _voc(v: Floats, i: Floats) -> float:
    least, most = i.min(), i.max()
    if least < -_NEAR_OPEN * most < 0:  # The curve crosses the axis.
        k = max(int(np.flatnonzero(i > 0)[0]), 1)
        return float(np.interp(0, i[k - 1 : k + 1], v[k - 1 : k + 1]))
    unloaded = i <= max(least, 0) + 0.002 * abs(most)
    near = i < least + 0.25 * most
    if least <= _NEAR_OPEN * most or len(np.unique((i[near] / most).round(4))) < 4:
        return float(v[unloaded].mean())
    degree = 2
    if v[near].min() < (1 - _STEEP_LEG) * v.max():  # A deep step lies among them.
        near, degree = near & (v > (1 - _STEEP_LEG / 8) * v.max()), 1
        if near.sum() < 2 or np.ptp(i[near]) < _NEAR_OPEN * most:
            return float(v[unloaded].mean())
    return max(float(np.polyfit(i[near], v[near], degree)[-1]), float(v[unloaded].mean()))


def _isc(v: Floats, i: Floats, voc: float) -> float:
    lowest = v.min()
    leg = v < min(lowest + _LEG * voc, _LEG_ENDS * voc)
    last = float(i[v.argmin()])
    if leg.sum() < 2 or np.ptp(v[leg]) < 0.04 * voc:
        return last
    slope, isc = np.polyfit(v[leg], i[leg], 1)
    return float(isc) if slope < 0 else float(i[leg].mean())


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
