"""The single-diode model that fits a curve best, and how well the curve determines it.

Least squares for the single-diode model, on a curve scaled to about 1 V and 1 A.

The current is nearly linear in the unknowns of `dcu.fitting.diode`, so a few Gauss-Newton steps
suffice. Every curve is fitted, some several times, and scipy's `least_squares` is several times
slower even from the same start and with the same derivatives. So the steps are written out here.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dcu.core.curves import Fit
from dcu.core.errors import DcuError
from dcu.core.typical import ONE_DIODE_RMSE
from dcu.fitting.diode import KNEE, LEAK, LIMITS, PARAMETERS, SLOPE, terminal_current
from pv_modules.diode import Floats

# Voc/nnsvth is 10 to 30 in real cells. The bounds leave room for faulty curves, and keep the
# saturation current inside a float. A shunt that takes a millionth of Isc cannot be measured.
LOWER = np.array([1e-9, -60.0, 1.0, 0.0, 1e-6])
UPPER = np.array([1e2, 100.0, 200.0, 1e2, 1e2])

# Pairs of a series resistance and 1/nnsvth.
_GRID = np.array(
    [*product([0.0, 0.025, 0.05, 0.08, 0.12, 0.18, 0.3, 0.5, 0.75], [4, 9, 13, 17, 21, 26, 36])]
)
_GRID_POINTS = 32
# Where one diode misfits the model has several minima, so the starts of these ranks are tried too.
_OTHER_STARTS = [4, 16]
_MAX_STEPS = 100
# A step that promises less than this share of the squared error ends the search.
_CONVERGED = 1e-6
# An rms error below this share of Isc is rounding.
RESOLUTION = 1e-8
_LEAST_DAMPING = 1e-12
_IDENTITY = np.eye(5)
# With fewer points than this, single residuals say too little about the noise where they lie.
_FEW_POINTS = 15


class Solution(NamedTuple):
    unknowns: Floats
    slopes: Floats
    """The current's derivative by each unknown; a column for each point."""
    residual: Floats
    squared_error: float


def best_fit(v: Floats, i: Floats) -> Solution:
    with np.errstate(all="ignore"):
        ranked = _starts(v, i)
        best = _solve(v, i, ranked[0])
        if best.squared_error <= len(v) * ONE_DIODE_RMSE**2:
            return best
        others = [_solve(v, i, start) for start in ranked[_OTHER_STARTS]]
    return min(best, *others, key=lambda each: each.squared_error)


def _starts(v: Floats, i: Floats) -> Floats:
    """Best first. Given the series resistance and nnsvth, the other three are a linear fit."""
    if len(v) > _GRID_POINTS:
        some = np.arange(_GRID_POINTS) * (len(v) - 1) // (_GRID_POINTS - 1)
        v, i = v[some], i[some]
    series, slope = _GRID[:, :1], _GRID[:, 1:]
    mean = np.full(len(v), 1 / len(v))
    junction = v + series * i
    diode = np.exp(slope * (junction - 1.0))
    mean_d, mean_j, mean_i = diode @ mean, junction @ mean, i @ mean
    d, j, y = diode - mean_d[:, None], junction - mean_j[:, None], mean_i - i
    dd, dj, jj = np.vecdot(d, d) + 1e-100, np.vecdot(d, j), np.vecdot(j, j)
    dy, along = d @ y, dj / dd
    shunt = np.maximum((j @ y - along * dy) / (np.abs(jj - along * dj) + 1e-12), LOWER[LEAK])
    size = np.maximum(dy / dd - shunt * along, 1e-26)
    # To first order, this turns the equation's imbalance into an error of the current.
    feedback = 1.0 + series * (slope * size[:, None] * diode + shunt[:, None])
    error = (y - size[:, None] * d - shunt[:, None] * j) / feedback
    light = mean_i + size * mean_d + shunt * mean_j
    found = np.array([light, np.log(size), slope[:, 0], series[:, 0], shunt])
    ranked: Floats = found.T[np.vecdot(error, error).argsort()]
    return ranked


def _solve(v: Floats, i: Floats, start: Floats) -> Solution:
    """Levenberg-Marquardt. An unknown that presses on its bound is held there."""
    best = _evaluate(v, i, np.minimum(np.maximum(start, LOWER), UPPER))
    damping, floor = _LEAST_DAMPING, len(v) * RESOLUTION**2
    for _ in range(_MAX_STEPS):
        normal, downhill = best.slopes @ best.slopes.T, best.slopes @ best.residual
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
    foreseen = best.residual - (trial.unknowns - best.unknowns) @ best.slopes
    back = _linear(normal, best.slopes @ (trial.residual - foreseen))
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
    # A saturation current above Isc would drown the rest in rounding.
    unknowns[KNEE] = min(unknowns[KNEE], unknowns[SLOPE])
    current, slopes = terminal_current(v, unknowns)
    residual = i - current
    return Solution(unknowns, slopes, residual, float(residual @ residual))


def fit_diode(v: ArrayLike, i: ArrayLike) -> Fit:
    """Fit the single-diode model by least squares on the exactly solved current.

    Parameters
    ----------
    v, i : array_like
        Volts and amperes, in any order; generated current is positive. Three or more points must
        be finite, and the others are passed over.
    """
    v, i = np.asarray(v, dtype=float), np.asarray(i, dtype=float)
    read = np.isfinite(v) & np.isfinite(i)
    v, i = v[read], i[read]
    if len(v) < 3:
        raise DcuError(f"a curve needs at least 3 points to be fitted, and this has {len(v)}")
    order = np.lexsort((i, v))
    volts, amperes = float(np.abs(v).max()) or 1.0, float(np.abs(i).max()) or 1.0
    v, i = v[order] / volts, i[order] / amperes

    with np.errstate(all="ignore"):
        best = best_fit(v, i)
        spread = _spread(best)

    light, knee, steepness, series, shunt = best.unknowns.tolist()
    ohms = volts / amperes
    saturation = math.exp(knee - steepness)
    values = light * amperes, saturation * amperes, volts / steepness, series * ohms, ohms / shunt
    relative = (
        spread[0] / light,
        spread[1],
        spread[2] / steepness,
        spread[3] / max(series, RESOLUTION),
        spread[4] / shunt,
    )
    uncertainty = {n: x * share for n, x, share in zip(PARAMETERS, values, relative, strict=True)}
    uncertainty["series_resistance"] = spread[3] * ohms
    left_open = (best.unknowns <= LOWER) | (best.unknowns >= UPPER) | np.greater(relative, LIMITS)
    left_open[KNEE] |= left_open[SLOPE]
    if np.count_nonzero(v[1:] != v[:-1]) < len(PARAMETERS):
        left_open[:] = True
    return Fit(
        *values,
        rmse=amperes * math.sqrt(best.squared_error / len(v)),
        undetermined=tuple(n for n, is_open in zip(PARAMETERS, left_open, strict=True) if is_open),
        uncertainty=uncertainty,
    )


def _spread(solution: Solution) -> list[float]:
    """Standard deviations of the unknowns, the second being that of ln(saturation current).

    Noise on the voltage scatters the current far more near Voc than on the flat leg, so each
    point counts with its own leave-one-out residual (the HC3 estimator).
    """
    jacobian, residual = solution.slopes, solution.residual
    normal = jacobian @ jacobian.T
    # The ridge keeps a direction that the data does not see finite, and far beyond any limit.
    normal.flat[::6] += 1e-13 * normal.diagonal() + 1e-30
    influence: Floats = np.linalg.inv(normal) @ jacobian
    leverage = np.vecdot(influence.T, jacobian.T)
    variance = (residual / np.maximum(1.0 - leverage, 0.05)) ** 2
    if len(residual) < _FEW_POINTS:
        variance = np.maximum(variance, solution.squared_error / max(len(residual) - 5, 1))
    influence[KNEE] -= influence[SLOPE]
    spread: list[float] = np.sqrt(influence**2 @ (variance + RESOLUTION**2)).tolist()
    return spread
