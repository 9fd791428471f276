"""What the fits share of least squares: covariance, noise, and scipy's solvers."""

from collections.abc import Callable

import numpy as np

from pv_modules.diode import Floats

# Of normal noise: its standard deviation over its median magnitude.
SIGMA_PER_MEDIAN = 1.4826
# Directions this much weaker than the strongest are lost in rounding.
_RANK_FLOOR = 1e-12


def covariance(jacobian: Floats) -> Floats:
    """For residuals of unit variance. What the data does not see is finite, but huge."""
    norms = np.linalg.norm(jacobian, axis=0) + 1e-100
    _, strengths, directions = np.linalg.svd(jacobian / norms, full_matrices=False)
    root = directions / np.maximum(strengths, _RANK_FLOOR)[:, None] / norms
    return np.asarray(root.T @ root)


def deviations(jacobian: Floats) -> Floats:
    return np.sqrt(covariance(jacobian).diagonal())


def descend(
    residual: Callable[[Floats], Floats],
    slopes: Callable[[Floats], Floats],
    x: Floats,
    count: int,
    bounds: tuple[Floats, Floats],
    steps: int,
) -> tuple[Floats, float]:
    """A better point and its sum of squares. Only the first `count` unknowns move."""
    from scipy.optimize import least_squares

    if not np.isfinite(residual(x)).all():
        return x, np.inf
    found = least_squares(
        lambda free: residual(np.append(free, x[count:])),
        np.clip(x, *bounds)[:count],
        lambda free: slopes(np.append(free, x[count:])),
        (bounds[0][:count], bounds[1][:count]),
        # Unknowns often rest on a bound, which the default method only creeps towards.
        method="dogbox",
        x_scale="jac",
        ftol=1e-5,
        xtol=None,
        gtol=None,
        max_nfev=3 * steps,
    )
    return np.append(found.x, x[count:]), 2 * float(found.cost)


def non_negative(columns: Floats, target: Floats) -> tuple[Floats, float]:
    """The coefficients and the residual's norm. Columns may be in units far apart."""
    from scipy.optimize import nnls

    norms = np.linalg.norm(columns, axis=0) + 1e-100
    x, norm = nnls(columns / norms, target, maxiter=200)
    return x / norms, float(norm)


def scatter(values: Floats) -> float:
    """The standard deviation of the part that changes from point to point, and so is noise."""
    return SIGMA_PER_MEDIAN * float(np.median(np.abs(np.diff(values, 2)))) / 6**0.5
