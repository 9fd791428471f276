"""What the numbers alone tell: signs, which column is the voltage, and where a sweep ends."""

from itertools import pairwise, product

import numpy as np

from pv_modules.diode import Floats

# The single-diode model has five parameters.
MIN_POINTS = 5
# Even a perfectly square curve, evenly sampled, correlates more strongly than this.
_CORRELATION = -0.25
# Light may drift during a sweep, but the current does not rise by more than this share.
_RISE = 0.2
# A dark curve generates only its meter's offset, far below this share of its forward current.
_OFFSET = 0.01
# Noise and ringing turn the voltage back by less than this share of its range.
_REVERSAL = 0.4
# Within one sweep, no single step goes back by more than this share.
_JITTER = 0.1
# No meter resolves fewer volts or amperes.
_RESOLUTION = 1e-15


def generating_signs(v: Floats, i: Floats) -> tuple[int, int] | None:
    """The signs that put a falling curve in the first quadrant; None if there is no such curve."""
    best, most = None, 2
    for sign_v, sign_i in product((1, -1), repeat=2):
        inside = (sign_v * v >= 0) & (sign_i * i >= 0)
        x, y = sign_v * v[inside], sign_i * i[inside]
        if len(x) > most and y.max() > _OFFSET * np.abs(i).max() and _falls(x, y):
            best, most = (sign_v, sign_i), len(x)
    return best


def is_curve(a: Floats, b: Floats) -> bool:
    """Whether two columns make an I-V curve, in either order."""
    both = np.isfinite(a + b)
    return generating_signs(a[both], b[both]) is not None


def flatness(v: Floats, i: Floats, share: float = 0.25) -> float:
    """Above 1 if `v` looks like the voltage: a curve is flatter at Isc than it is steep at Voc."""
    return _sag(i, v, share) / _sag(v, i, share)


def split_sweeps(v: Floats, i: Floats) -> list[slice]:
    """Consecutive sweeps, there and back or with a jump between. Unsorted points stay one."""
    turns = _turning_points(v)
    if len(turns) < 3:
        return [slice(None)]
    cuts, swept = [], False
    for start, end in pairwise(turns):
        steps = np.abs(np.diff(v[start : end + 1]))
        jumps = steps.max() > 0.8 * abs(v[end] - v[start])
        if jumps:
            cuts.append(start + int(steps.argmax()) + 1)
        elif swept:
            cuts.append(start + 1)
        swept = not jumps
    # Many tracers take Voc or Isc apart from the sweep.
    cuts = [cut for cut in cuts if MIN_POINTS <= cut <= len(v) - MIN_POINTS]
    parts = [slice(a, b) for a, b in pairwise([0, *cuts, len(v)])]
    return parts if all(_whole_sweep(v[p], i[p]) for p in parts) else [slice(None)]


def _falls(x: Floats, y: Floats) -> bool:
    if any(np.ptp(values) <= max(0.1 * values.max(), _RESOLUTION) for values in (x, y)):
        return False
    bins = np.minimum((x - x.min()) / np.ptp(x) * 8, 7).astype(int)
    levels = np.array([np.median(y[bins == k]) for k in np.unique(bins)])
    rise = (levels - np.minimum.accumulate(levels)).max()
    return bool(rise < _RISE * y.max() and np.corrcoef(x, y)[0, 1] < _CORRELATION)


def _sag(x: Floats, y: Floats, share: float) -> float:
    """The part of y that is lost over the first share of x; never quite zero."""
    order = np.argsort(x)
    start, end = np.interp([0, x.max() * share], x[order], y[order])
    return max(float(start - end) / float(y.max()), 0) + 0.002


def _turning_points(v: Floats) -> list[int]:
    values, band = v.tolist(), _REVERSAL * float(np.ptp(v))
    turns, extreme, direction = [0], 0, 0
    for k, value in enumerate(values):
        change = value - values[extreme]
        if change * direction > 0:
            extreme = k
        elif abs(change) > band:
            if direction:
                turns.append(extreme)
            extreme, direction = k, 1 if change > 0 else -1
    return [*turns, extreme]


def _whole_sweep(v: Floats, i: Floats) -> bool:
    if len(v) < MIN_POINTS or np.ptp(i) <= 0.6 * np.abs(i).max():
        return False
    # Unsorted points also turn often, but go both ways in between. Voc and Isc may stand apart.
    steps = np.diff(v)[1:-1]
    return min(steps.max(), -steps.min()) < _JITTER * np.ptp(v) and is_curve(v, i)
