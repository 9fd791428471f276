"""The single-diode model that fits a curve best, and how well the curve determines it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dcu.core.curves import Fit
from dcu.core.errors import DcuError
from dcu.fitting.curve.fit_solver import LOWER, RESOLUTION, UPPER, Solution, best_fit
from dcu.fitting.diode import KNEE, LIMITS, PARAMETERS, SLOPE
from pv_modules.diode import Floats

# With fewer points than this, single residuals say too little about the noise where they lie.
_FEW_POINTS = 15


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
