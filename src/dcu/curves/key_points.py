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
    order = np.lexsort((-panel.v, panel.i))
    v, i = panel.v[order], panel.i[order]
    voc = _voc(v, i)
    panel = replace(panel, v=v, i=i, voc=voc)
    extrapolated = ["voc"] if i[0] > _NEAR_OPEN * i[-1] else []
    best = int(np.argmax(v * i))
    if v[best] - v.min() < 0.01 * voc:  # The power was still rising when the sweep ended.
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
    unloaded = i <= max(i[0], 0) + 0.002 * i[-1]
    near = i < i[0] + 0.25 * i[-1]
    if i[0] <= _NEAR_OPEN * i[-1] or len(np.unique(i[near].round(5))) < 4:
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
