"""A curve's key points, without any model of the panel."""

from dataclasses import replace

import numpy as np

from dcu.core.curves import Panel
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
    slope, isc = line_through(v[leg], i[leg])
    return isc if slope < 0 else float(i[leg].mean())


def line_through(x: Floats, y: Floats) -> tuple[float, float]:
    """Slope and intercept by least squares, several times faster than `polyfit`."""
    mean_x, mean_y = float(x.sum()) / len(x), float(y.sum()) / len(x)
    dx = x - mean_x
    slope = float(dx @ (y - mean_y)) / (float(dx @ dx) or 1.0)
    return slope, mean_y - slope * mean_x
