"""All five diode parameters from a few points at once, so that no term has to be dropped."""

import math
from dataclasses import astuple, dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from dcu.core.curves import Fit
from dcu.fitting.curve.fit import PARAMETERS, fit_diode
from pv_modules.diode import Diode, Floats

MIN_POINTS = 4
"""Two on each leg. The fifth unknown then rests on the assumed nnsvth."""
ASSUMED_NOISE = 2e-4
"""Of full scale, for a file with too few points to show its own: a 12-bit reading."""
# A ratio of two channels that are each calibrated to 0.1 %.
_GAIN_ERROR = 0.0014
_EXACT = 1e-7
_SPARE_FOR_SCATTER = 3
# Shares of full scale. One diode's curve is concave, so a point below the chord of its neighbours
# marks a step. A sound panel follows the model to a few parts in a thousand.
_DIP_MEASURED, _DIP_UNKNOWN, _MISFIT = 0.002, 0.015, 0.006
# The unknowns, on a curve scaled to 1 V and 1 A: photocurrent, the log of the diode's current at
# 1 V, the log of nnsvth, series resistance, and the shunt's conductance.
_LOWER = np.array([0.1, -60.0, math.log(0.005), 0.0, 1e-7])
_UPPER = np.array([100.0, 30.0, 0.0, 10.0, 100.0])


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
    """Voc/nnsvth runs from 12 in hot or amorphous cells to 28 in the best and coldest."""
    return Prior(float(points.v.max()) / 19, 0.3, "what is common in solar cells")


def estimate(points: Points, prior: Prior) -> Estimate:
    volts, amperes = float(points.v.max()), float(points.i.max())
    order = np.lexsort((-points.i, points.v))
    v, i = points.v[order] / volts, points.i[order] / amperes
    expected = float(np.clip(math.log(prior.nnsvth / volts), _LOWER[2], _UPPER[2]))
    problem = _Problem(v, i, expected, prior.spread)
    spare = len(np.unique(v)) - len(PARAMETERS)
    noise = np.divide(points.noise or (_assumed(points.v), _assumed(points.i)), (volts, amperes))

    starts = [problem.guess(), _unknowns(fit_diode(v, i))]
    best = min((problem.solve(x, noise) for x in starts), key=lambda each: each.cost)
    scatter = math.sqrt(float(best.fun[:-1] @ best.fun[:-1]) / spare) if spare > 0 else 1.0
    shows_scatter = not points.noise and spare >= _SPARE_FOR_SCATTER
    noise = np.maximum(noise * (scatter if shows_scatter else max(scatter, 1)), _EXACT)
    best = problem.solve(best.x, noise)
    covariance = _covariance(best.jac)
    if not points.noise and 0 <= spare < _SPARE_FOR_SCATTER:
        # Points may be far better than is assumed. If they alone give a likely nnsvth, it stands.
        exact = min((problem.solve(x, noise / 1e3) for x in starts), key=lambda each: each.cost)
        if abs(exact.fun[-1]) < 2.5 and not exact.active_mask.any():
            best = exact
            covariance = _covariance(exact.jac[:-1] / 1e3)
    leans = best.jac[-1, 2] ** 2 * covariance[2, 2] > 0.1

    diode, ohms = _diode(best.x), volts / amperes
    spread = np.sqrt(covariance.diagonal())
    values = np.multiply(astuple(diode), (amperes, amperes, volts, ohms, ohms))
    towards_saturation = np.array([0, 1, 1 / diode.nnsvth, 0, 0])
    shares = np.array(
        [
            spread[0] / best.x[0],
            math.sqrt(abs(towards_saturation @ covariance @ towards_saturation)),
            spread[2],
            spread[3] / max(best.x[3], 1e-300),
            spread[4] / best.x[4],
        ]
    )
    is_open = shares > (0.5, math.log(10) / 2, 0.5, 0.5, 0.5)
    with np.errstate(over="ignore"):
        errors = values * np.hypot(shares, _GAIN_ERROR if points.noise else 0)
    fit = Fit(
        **dict(zip(PARAMETERS, values.tolist(), strict=True)),
        rmse=amperes * float(np.sqrt(np.mean((diode.current(v) - i) ** 2))),
        undetermined=tuple(name for name, left in zip(PARAMETERS, is_open, strict=True) if left),
        uncertainty=dict(zip(PARAMETERS, errors.tolist(), strict=True)),
    )
    # Noise of a file is judged by the fit, which a step spoils, so it cannot excuse a dip.
    limit = _DIP_MEASURED + 5 * points.noise[1] / amperes if points.noise else _DIP_UNKNOWN
    misfit = np.sqrt(np.mean(((diode.current(v) - i) / np.hypot(1, _slope(diode, v))) ** 2))
    stepped = _deepest_dip(v, i) > limit or misfit > max(_MISFIT, limit / 2)
    least = ohms / float(best.x[4] + 2 * spread[4])
    assumed = not points.noise and not shows_scatter
    return Estimate(fit, bool(stepped), bool(leans), assumed, least)


@dataclass(frozen=True, eq=False)
class _Problem:
    v: Floats
    i: Floats
    log_nnsvth: float
    spread: float

    def guess(self) -> Floats:
        """Given nnsvth and the series resistance, the equation is linear in the other three."""
        nnsvth, tried = math.exp(self.log_nnsvth), []
        for series in np.linspace(0, 0.95, 39):
            junction = self.v + self.i * series
            top = junction.max()
            terms = np.c_[np.ones_like(junction), -np.exp((junction - top) / nnsvth), -junction]
            light, size, leak = found = np.linalg.lstsq(terms, self.i)[0]
            log_size = math.log(max(size, 1e-9)) + (1 - top) / nnsvth
            x = np.clip([light, log_size, self.log_nnsvth, series, leak], _LOWER, _UPPER)
            if np.isfinite(found).all():
                tried.append((float(np.sum((_diode(x).current(self.v) - self.i) ** 2)), x))
        return min(tried, key=lambda each: each[0])[1]

    def solve(self, start: Floats, noise: Floats) -> Any:
        """Noise on the voltage counts by the slope of the curve at each point."""
        start = np.clip(start, _LOWER, _UPPER)
        sigma = np.hypot(noise[1], noise[0] * _slope(_diode(start), self.v))

        def residuals(x: Floats) -> Floats:
            misses = (_diode(x).current(self.v) - self.i) / sigma
            return np.append(misses, (x[2] - self.log_nnsvth) / self.spread)

        def jacobian(x: Floats) -> Floats:
            d = _diode(x)
            current = d.current(self.v)
            junction = self.v + current * d.series_resistance
            diode = np.exp(x[1] + (junction - 1) / d.nnsvth)
            conductance = diode / d.nnsvth + x[4]
            by_nnsvth = (diode * (junction - 1) + d.saturation_current) / d.nnsvth
            by_size = d.saturation_current - diode
            rows = np.c_[np.ones_like(diode), by_size, by_nnsvth, -conductance * current, -junction]
            rows /= ((1 + conductance * d.series_resistance) * sigma)[:, None]
            return np.vstack([rows, [0, 0, 1 / self.spread, 0, 0]])

        bounds = (_LOWER, _UPPER)
        return least_squares(
            residuals, start, jacobian, bounds, x_scale="jac", xtol=1e-12, max_nfev=300
        )


def _assumed(values: Floats) -> float:
    """Values rounded to two or three decimals may be worse than a 12-bit reading."""
    digit = next((d for d in (0.01, 0.001) if np.abs(np.sin(np.pi * values / d)).max() < 1e-6), 0)
    return max(ASSUMED_NOISE * float(values.max()), digit / math.sqrt(12))


def _diode(x: Floats) -> Diode:
    light, log_size, log_nnsvth, series, leak = x.tolist()
    nnsvth = math.exp(log_nnsvth)
    return Diode(light, math.exp(log_size - 1 / nnsvth), nnsvth, series, 1 / leak)


def _unknowns(d: Diode) -> Floats:
    size = math.log(d.saturation_current) + 1 / d.nnsvth
    leak = 1 / d.shunt_resistance
    return np.array([d.photocurrent, size, math.log(d.nnsvth), d.series_resistance, leak])


def _slope(diode: Diode, v: Floats) -> Floats:
    return (diode.current(v - 1e-4) - diode.current(v + 1e-4)) / 2e-4


def _covariance(jacobian: Floats) -> Floats:
    """A direction that the points do not see stays finite, and far beyond any limit."""
    _, singular, directions = np.linalg.svd(jacobian, full_matrices=False)
    return np.asarray((directions.T / np.maximum(singular, 1e-6) ** 2) @ directions)


def _deepest_dip(v: Floats, i: Floats) -> float:
    """How far any point lies inside the concave hull of all, at right angles to it."""
    hull: list[int] = []

    def inside(a: int, k: Any, b: int) -> Any:
        cross = (i[b] - i[a]) * (v[k] - v[a]) - (v[b] - v[a]) * (i[k] - i[a])
        return cross / max(math.hypot(v[b] - v[a], i[b] - i[a]), _EXACT)

    for k in range(len(v)):
        while len(hull) > 1 and inside(hull[-2], hull[-1], k) >= 0:
            hull.pop()
        hull.append(k)
    return max(float(inside(a, slice(a, b), b).max()) for a, b in pairwise(hull))
