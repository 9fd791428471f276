"""All five diode parameters from a few points at once, so that no term has to be dropped."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from dcu.core.curves import Fit
from dcu.core.typical import ANY_CELL_NNSVTH, HEALTHY_RMSE
from dcu.fitting.curve.fit import best_fit
from dcu.fitting.diode import (
    LEAK,
    LIMITS,
    PARAMETERS,
    SLOPE,
    concave_hull,
    parameters,
    terminal_current,
)
from dcu.fitting.least_squares import covariance
from pv_modules.diode import Floats

MIN_POINTS = 4
"""Two on each leg. The fifth unknown then rests on the assumed nnsvth."""
ASSUMED_NOISE = 2e-4
"""Of full scale, for a file with too few points to show its own: a 12-bit reading."""
# A ratio of two channels that are each calibrated to 0.1 %.
_GAIN_ERROR = 0.0014
_EXACT = 1e-7
_SPARE_FOR_SCATTER = 3
# Shares of full scale. A point this far below the chord of its neighbours marks a step.
_DIP_MEASURED, _DIP_UNKNOWN = 0.002, 0.015
# Of the unknowns of `dcu.fitting.diode`, on a curve scaled to 1 V and 1 A.
_LOWER = np.array([0.1, -60.0, 1.0, 0.0, 1e-7])
_UPPER = np.array([100.0, 30.0, 200.0, 10.0, 100.0])


@dataclass(frozen=True, eq=False)
class Points:
    v: Floats
    i: Floats
    noise: tuple[float, float] | None = None
    """One standard deviation in volts and in amperes; `None` where it was not measured."""


@dataclass(frozen=True)
class Prior:
    """What is expected of nnsvth before any point is seen."""

    nnsvth: float
    spread: float
    """One standard deviation, as a share."""
    basis: str


@dataclass(frozen=True)
class Estimate:
    fit: Fit
    stepped: bool
    leans_on_prior: bool
    noise_assumed: bool
    least_shunt: float
    """What the shunt resistance exceeds, by two standard deviations of its conductance."""


def typical(points: Points) -> Prior:
    return Prior(ANY_CELL_NNSVTH * float(points.v.max()), 0.3, "what is common in solar cells")


def estimate(points: Points, prior: Prior) -> Estimate:
    """Fit the single-diode model to a few operating points, weighted by their noise.

    Parameters
    ----------
    points : Points
        `MIN_POINTS` or more, in volts and amperes and in any order.
    prior : Prior
        The nnsvth expected, in volts. It counts as one more reading.
    """
    volts, amperes = float(points.v.max()), float(points.i.max())
    order = np.lexsort((-points.i, points.v))
    v, i = points.v[order] / volts, points.i[order] / amperes
    expected = float(np.clip(volts / prior.nnsvth, _LOWER[SLOPE], _UPPER[SLOPE]))
    solve = partial(_solve, v, i, expected, prior.spread)
    spare = len(np.unique(v)) - len(PARAMETERS)
    noise = np.divide(points.noise or (_assumed(points.v), _assumed(points.i)), (volts, amperes))

    guesses = [_guess(v, i, expected), best_fit(v, i).unknowns]
    best = min((solve(x, noise) for x in guesses), key=lambda each: each.cost)
    scatter = float(np.linalg.norm(best.residual[:-1])) / math.sqrt(spare) if spare > 0 else 1.0
    shows_scatter = not points.noise and spare >= _SPARE_FOR_SCATTER
    noise = np.maximum(noise * (scatter if shows_scatter else max(scatter, 1)), _EXACT)
    best = solve(best.x, noise)
    spread = covariance(best.jacobian)
    if not points.noise and 0 <= spare < _SPARE_FOR_SCATTER:
        # Points may be far better than is assumed. If they alone give a likely nnsvth, it stands.
        exact = min((solve(x, noise / 1e3) for x in guesses), key=lambda each: each.cost)
        if abs(exact.residual[-1]) < 2.5 and not exact.bounded:
            best, spread = exact, covariance(exact.jacobian[:-1] / 1e3)
    leans = best.jacobian[-1, SLOPE] ** 2 * spread[SLOPE, SLOPE] > 0.1

    ohms, missed = volts / amperes, terminal_current(v, best.x)[0] - i
    values, errors = np.multiply(
        parameters(best.x, 1, spread), (amperes, amperes, volts, ohms, ohms)
    )
    stated = np.hypot(errors, values * (_GAIN_ERROR if points.noise else 0))
    fit = Fit(
        **dict(zip(PARAMETERS, values.tolist(), strict=True)),
        rmse=amperes * float(np.sqrt(np.mean(missed**2))),
        undetermined=tuple(compress(PARAMETERS, errors > values * LIMITS)),
        uncertainty=dict(zip(PARAMETERS, stated.tolist(), strict=True)),
    )
    # Noise of a file is judged by the fit, which a step spoils, so it cannot excuse a dip.
    limit = _DIP_MEASURED + 5 * points.noise[1] / amperes if points.noise else _DIP_UNKNOWN
    misfit = np.sqrt(np.mean((missed / np.hypot(1, _slope(v, best.x))) ** 2))
    stepped = _deepest_dip(v, i) > limit or misfit > max(HEALTHY_RMSE, limit / 2)
    least = ohms / float(best.x[LEAK] + 2 * math.sqrt(spread[LEAK, LEAK]))
    assumed = not points.noise and not shows_scatter
    return Estimate(fit, bool(stepped), bool(leans), assumed, least)


def _guess(v: Floats, i: Floats, slope: float) -> Floats:
    """Given nnsvth and the series resistance, the equation is linear in the other three."""
    tried: list[Floats] = []
    for series in np.linspace(0, 0.95, 39):
        u = v + i * series
        terms = np.c_[np.ones_like(u), -np.exp(slope * (u - u.max())), -u]
        light, size, leak = np.linalg.lstsq(terms, i)[0]
        knee = math.log(max(size, 1e-9)) + slope * (1 - u.max())
        tried.append(np.clip([light, knee, slope, series, leak], _LOWER, _UPPER))
    return min(tried, key=lambda x: float(np.linalg.norm(terminal_current(v, x)[0] - i)))


class _Solution(NamedTuple):
    x: Floats
    residual: Floats
    """In standard deviations: each point's, then the prior's."""
    jacobian: Floats
    cost: float
    bounded: bool


def _solve(
    v: Floats, i: Floats, expected: float, spread: float, start: Floats, noise: Floats
) -> _Solution:
    """Noise on the voltage counts by the slope of the curve at each point."""
    from scipy.optimize import least_squares

    start = np.clip(start, _LOWER, _UPPER)
    sigma = np.hypot(noise[1], noise[0] * _slope(v, start))

    def residuals(x: Floats) -> Floats:
        misses = (terminal_current(v, x)[0] - i) / sigma
        return np.append(misses, math.log(x[SLOPE] / expected) / spread)

    def jacobian(x: Floats) -> Floats:
        prior = [0, 0, 1 / (x[SLOPE] * spread), 0, 0]
        return np.vstack([(terminal_current(v, x)[1] / sigma).T, prior])

    found = least_squares(
        residuals, start, jacobian, (_LOWER, _UPPER), x_scale="jac", xtol=1e-12, max_nfev=300
    )
    return _Solution(found.x, found.fun, found.jac, found.cost, found.active_mask.any())


def _assumed(values: Floats) -> float:
    """Values rounded to two or three decimals may be worse than a 12-bit reading."""
    digit = next((d for d in (0.01, 0.001) if np.abs(np.sin(np.pi * values / d)).max() < 1e-6), 0)
    return max(ASSUMED_NOISE * float(values.max()), digit / math.sqrt(12))


def _slope(v: Floats, x: Floats) -> Floats:
    return (terminal_current(v - 1e-4, x)[0] - terminal_current(v + 1e-4, x)[0]) / 2e-4


def _deepest_dip(v: Floats, i: Floats) -> float:
    """How far any point lies inside the concave hull of all, at right angles to it."""

    def dip(a: int, b: int) -> float:
        cross = (i[b] - i[a]) * (v[a:b] - v[a]) - (v[b] - v[a]) * (i[a:b] - i[a])
        return float(cross.max()) / max(math.hypot(v[b] - v[a], i[b] - i[a]), _EXACT)

    return max(dip(a, b) for a, b in pairwise(concave_hull(v, i)))
