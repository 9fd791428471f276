"""Voc, Isc and the maximum power point of a curve, without any model of the panel."""

from dataclasses import replace

import numpy as np

from dcu.result import Panel
from pv_modules.diode import Floats

# An end of the curve counts as measured when a point lies within this share of it.
_NEAR_OPEN, _NEAR_SHORT = 0.01, 0.1
# The flat leg's slope is taken over this share of Voc, which stays below one substring's knee.
_LEG = 0.2
# Above this share of Voc the diode conducts, and the leg is not straight.
_LEG_ENDS = 0.7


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
    isc, pmp = _isc(v, i, voc), float(v[best] * i[best])
    return replace(
        panel,
        isc=isc,
        vmp=float(v[best]),
        imp=float(i[best]),
        pmp=pmp,
        fill_factor=pmp / (voc * isc),
        extrapolated=tuple(extrapolated),
    )


def _voc(v: Floats, i: Floats) -> float:
    least, most = i.min(), i.max()
    if least < -_NEAR_OPEN * most < 0:  # The curve crosses the axis.
        k = max(int(np.flatnonzero(i > 0)[0]), 1)
        return float(np.interp(0, i[k - 1 : k + 1], v[k - 1 : k + 1]))
    unloaded = i <= max(least, 0) + 0.002 * abs(most)
    near = i < least + 0.25 * most
    if least <= _NEAR_OPEN * most or len(np.unique((i[near] / most).round(4))) < 4:
        return float(v[unloaded].mean())
    return max(float(np.polyfit(i[near], v[near], 2)[-1]), float(v[unloaded].mean()))


def _isc(v: Floats, i: Floats, voc: float) -> float:
    lowest = v.min()
    leg = v < min(lowest + _LEG * voc, _LEG_ENDS * voc)
    last = float(i[v.argmin()])
    if leg.sum() < 2 or np.ptp(v[leg]) < 0.04 * voc:
        return last
    slope, isc = np.polyfit(v[leg], i[leg], 1)
    return float(isc) if slope < 0 else float(i[leg].mean())
