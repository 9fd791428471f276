"""Least squares for the single-diode model, on a curve scaled to about 1 V and 1 A.

The unknowns are the photocurrent, the log of the diode's current at 1 V, 1/nnsvth, the series
resistance and the shunt's conductance. The current is nearly linear in them, so a few
Gauss-Newton steps suffice.
"""

import math
from typing import NamedTuple

import numpy as np

from pv_modules.diode import LEAST_RESISTANCE, Floats, wright_omega

# Voc/nnsvth is 10 to 30 in real cells. The bounds leave room for faulty curves, and keep the
# saturation current inside a float. A shunt that takes a millionth of Isc cannot be measured.
LOWER = np.array([1e-9, -60.0, 1.0, 0.0, 1e-6])
UPPER = np.array([1e2, 100.0, 200.0, 1e2, 1e2])

_SERIES, _STEEPNESS = (
    grid.reshape(-1, 1)
    for grid in np.meshgrid(
        [0.0, 0.025, 0.05, 0.08, 0.12, 0.18, 0.3, 0.5, 0.75], [4.0, 9, 13, 17, 21, 26, 36]
    )
)
_GRID_POINTS = 32
_MAX_STEPS = 100
# A step that promises less than this share of the squared error ends the search.
_CONVERGED = 1e-6
# An rms error below this share of Isc is rounding.
RESOLUTION = 1e-8
_LEAST_DAMPING = 1e-12
_IDENTITY = np.eye(5)


class Solution(NamedTuple):
    unknowns: Floats
    rows: Floats
    """The current's derivative by each unknown, then the residual; a column for each point."""
    squared_error: float


def starts(v: Floats, i: Floats) -> Floats:
    """Best first. Given the series resistance and nnsvth, the other three are a linear fit."""
    if len(v) > _GRID_POINTS:
        some = np.arange(_GRID_POINTS) * (len(v) - 1) // (_GRID_POINTS - 1)
        v, i = v[some], i[some]
    mean = np.full(len(v), 1 / len(v))
    junction = v + _SERIES * i
    diode = np.exp(_STEEPNESS * (junction - 1.0))
    mean_d, mean_j, mean_i = diode @ mean, junction @ mean, i @ mean
    d, j, y = diode - mean_d[:, None], junction - mean_j[:, None], mean_i - i
    dd, dj, jj = np.vecdot(d, d) + 1e-100, np.vecdot(d, j), np.vecdot(j, j)
    dy, along = d @ y, dj / dd
    shunt = np.maximum((j @ y - along * dy) / (np.abs(jj - along * dj) + 1e-12), LOWER[4])
    size = np.maximum(dy / dd - shunt * along, 1e-26)
    # To first order, this turns the equation's imbalance into an error of the current.
    feedback = 1.0 + _SERIES * (_STEEPNESS * size[:, None] * diode + shunt[:, None])
    error = (y - size[:, None] * d - shunt[:, None] * j) / feedback
    light = mean_i + size * mean_d + shunt * mean_j
    found = np.array([light, np.log(size), _STEEPNESS[:, 0], _SERIES[:, 0], shunt])
    ranked: Floats = found.T[np.vecdot(error, error).argsort()]
    return ranked


def solve(v: Floats, i: Floats, start: Floats) -> Solution:
    """Levenberg-Marquardt. An unknown that presses on its bound is held there."""
    best = _evaluate(v, i, np.minimum(np.maximum(start, LOWER), UPPER))
    damping, floor = _LEAST_DAMPING, len(v) * RESOLUTION**2
    for _ in range(_MAX_STEPS):
        products = best.rows[:5] @ best.rows.T
        normal, downhill = products[:, :5], products[:, 5]
        normal = normal + _IDENTITY * (damping * normal + 1e-30)
        step = _linear(normal, downhill)
        target = best.unknowns + step
        if ((target < LOWER) | (target > UPPER)).any():
            step = _bounded_step(normal, downhill, best.unknowns, step)
            target = np.clip(best.unknowns + step, LOWER, UPPER)
        if abs(step @ downhill) < _CONVERGED * best.squared_error + floor:
            break
        trial = _evaluate(v, i, target)
        if trial.squared_error >= best.squared_error:
            trial = _bend(v, i, normal, best, trial)
        if trial.squared_error < best.squared_error:
            best, damping = trial, max(damping / 10, _LEAST_DAMPING)
        else:
            damping = max(damping * 30, 1e-9)
    return best


def _bend(v: Floats, i: Floats, normal: Floats, best: Solution, trial: Solution) -> Solution:
    """A partial curve leaves a narrow, curved valley. This returns a straight step to its floor."""
    foreseen = best.rows[5] - (trial.unknowns - best.unknowns) @ best.rows[:5]
    back = _linear(normal, best.rows[:5] @ (trial.rows[5] - foreseen))
    return _evaluate(v, i, np.clip(trial.unknowns + back, LOWER, UPPER))


def _bounded_step(normal: Floats, downhill: Floats, at: Floats, step: Floats) -> Floats:
    """Stops the unknown that meets its bound first, and solves again for the others."""
    normal, downhill = normal.copy(), downhill.copy()
    free = np.ones(5, dtype=bool)
    while True:
        allowed = np.minimum(np.maximum(step, LOWER - at), UPPER - at)
        beyond = np.flatnonzero(free & (allowed != step))
        if not len(beyond):
            return allowed
        first = beyond[(allowed[beyond] / step[beyond]).argmin()]
        free[first], normal[first], downhill[first] = False, _IDENTITY[first], allowed[first]
        step = _linear(normal, downhill)


def _linear(normal: Floats, downhill: Floats) -> Floats:
    return np.asarray(np.linalg.solve(normal, downhill), dtype=np.float64)


def _evaluate(v: Floats, i: Floats, unknowns: Floats) -> Solution:
    """`Diode.current` in these unknowns, with its derivatives by implicit differentiation."""
    light, log_size, steepness, series, shunt = unknowns.tolist()
    if log_size > steepness:  # A saturation current above Isc would drown the rest in rounding.
        log_size = steepness
        unknowns = np.array([light, log_size, steepness, series, shunt])
    series = max(series, LEAST_RESISTANCE)
    saturation = math.exp(log_size - steepness)
    source, divider = light + saturation, 1 / (1 + series * shunt)
    scale = steepness * divider * series
    offset = log_size - steepness + scale * source + math.log(scale)
    diode = wright_omega(v * (steepness * divider) + offset, steps=2) / scale
    current = (source - diode - v * shunt) * divider
    junction = v + current * series
    slope = diode * -steepness - shunt
    rows = np.empty((6, len(v)))
    rows[0] = 1.0
    rows[1] = saturation - diode
    rows[2] = diode * (1.0 - junction) - saturation
    rows[3] = slope * current
    rows[4] = -junction
    rows /= 1.0 - slope * series
    rows[5] = residual = i - current
    return Solution(unknowns, rows, float(residual @ residual))
