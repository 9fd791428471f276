"""The single-diode model that fits a curve best, and how well the curve determines it."""

import math
from dataclasses import fields

import numpy as np
from numpy.typing import ArrayLike

from dcu.core.curves import Fit
from dcu.core.errors import DcuError
from dcu.fitting.curve.fit_solver import LOWER, RESOLUTION, UPPER, Solution, solve, starts
from pv_modules.diode import Diode, Floats

PARAMETERS = tuple(each.name for each in fields(Diode))

# A parameter is undetermined when two standard deviations reach zero. The saturation current is
# known only through its logarithm, so it is allowed a factor of ten in two standard deviations.
_LIMITS = (0.5, math.log(10) / 2, 0.5, 0.5, 0.5)
# Above this share of Isc the error is not noise. The model then has several minima.
_MISFIT = 0.01
_OTHER_STARTS = [4, 16]
# With fewer points than this, single residuals say too little about the noise where they lie.
_FEW_POINTS = 15


def fit_diode(v: ArrayLike, i: ArrayLike) -> Fit:
    """Least squares on the current. Points may be in any order; generated current is positive."""
    v, i = np.asarray(v, dtype=float), np.asarray(i, dtype=float)
    read = np.isfinite(v) & np.isfinite(i)
    v, i = v[read], i[read]
    if len(v) < 3:
        raise DcuError(f"a curve needs at least 3 points to be fitted, and this has {len(v)}")
    order = np.lexsort((i, v))
    volts, amperes = float(np.abs(v).max()) or 1.0, float(np.abs(i).max()) or 1.0
    v, i = v[order] / volts, i[order] / amperes

    with np.errstate(all="ignore"):
        ranked = starts(v, i)
        best = solve(v, i, ranked[0])
        if best.squared_error > len(v) * _MISFIT**2:
            others = [solve(v, i, start) for start in ranked[_OTHER_STARTS]]
            best = min(best, *others, key=lambda each: each.squared_error)
        spread = _spread(best)

    light, log_size, steepness, series, shunt = best.unknowns.tolist()
    ohms = volts / amperes
    saturation = math.exp(log_size - steepness)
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
    left_open = (best.unknowns <= LOWER) | (best.unknowns >= UPPER) | np.greater(relative, _LIMITS)
    left_open[1] |= left_open[2]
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
    jacobian, residual = solution.rows[:5], solution.rows[5]
    normal = jacobian @ jacobian.T
    # The ridge keeps a direction that the data does not see finite, and far beyond any limit.
    normal.flat[::6] += 1e-13 * normal.diagonal() + 1e-30
    influence: Floats = np.linalg.inv(normal) @ jacobian
    leverage = np.vecdot(influence.T, jacobian.T)
    variance = (residual / np.maximum(1.0 - leverage, 0.05)) ** 2
    if len(residual) < _FEW_POINTS:
        variance = np.maximum(variance, solution.squared_error / max(len(residual) - 5, 1))
    influence[1] -= influence[2]
    spread: list[float] = np.sqrt(influence**2 @ (variance + RESOLUTION**2)).tolist()
    return spread
