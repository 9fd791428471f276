"""Fits the end of a recovery, where stored charge rules: nnsvth × ln(1 − a × exp(−t/τ))."""

import math

import numpy as np

from dcu.core.typical import MODULE_PRIOR_NNSVTH
from dcu.fitting.least_squares import deviations
from dcu.fitting.recovery.trace import EARLIEST, NNSVTH_SPREAD, Estimate, Trace, misfit
from pv_modules.diode import Floats

# After this many time constants 0.03 % is left, and the baseline has shown itself.
TIME_CONSTANTS = 8.0
# The nnsvth of one substring, as a share of Voc. Deeper than this a shaded one may be nearly
# empty, and its junction capacitance shows.
_DEEPEST = 0.013
# Substrings in unequal light start from unequal depths, but end with the same time constant. So
# a recovery that misfits is tried again from half a time constant later.
_MISFIT, _RESTARTS = 1.6, 6
_SHAPE_ERROR = 5e-4
# The junction capacitance lengthens the tail, and the shunt shortens it, by about this.
_MODEL_ERROR = 0.005
_LEAST_SAMPLES = 50


def fit_tail(trace: Trace) -> Estimate | None:
    times, deficit, noise = trace.times, trace.deficit, trace.noise
    deep = times[deficit > max(_DEEPEST * trace.voc, 10 * noise)]
    start = first = max(EARLIEST, float(deep.max(initial=0)))
    estimate = None
    for _ in range(_RESTARTS):
        used = times > start
        if used.sum() < _LEAST_SAMPLES:
            break
        tau, error, wrong = _fit(times[used] - start, deficit[used], noise, trace.voc)
        error = math.hypot(error * max(wrong, 1), _MODEL_ERROR)
        estimate = Estimate(tau, error, first + TIME_CONSTANTS * tau)
        if wrong < _MISFIT:
            break
        start += tau / 2
    return estimate


def _fit(t: Floats, deficit: Floats, noise: float, voc: float) -> tuple[float, float, float]:
    """The time constant, its relative error and the misfit. A straight baseline is free."""
    from scipy.optimize import least_squares

    baseline = np.linalg.qr(np.column_stack([np.ones_like(t), t / t[-1]]))[0]

    def levelled(values: Floats) -> Floats:
        return np.asarray(values - baseline @ (baseline.T @ values))

    def residuals(p: Floats) -> Floats:
        tau, depth, nnsvth = np.exp(p)
        model = -nnsvth * np.log1p(np.expm1(-depth / nnsvth) * np.exp(-t / tau))
        return np.append(levelled(deficit - model) / noise, (p[2] - usual) / NNSVTH_SPREAD)

    usual = math.log(MODULE_PRIOR_NNSVTH * voc)
    taus = np.geomspace(2 * (t[1] - t[0]), t[-1], 24)
    shapes = levelled(np.exp(-t[:, None] / taus))
    sizes = np.linalg.norm(shapes, axis=0)
    best = int(np.argmax(deficit @ shapes / sizes))
    depth = float(np.clip(deficit @ shapes[:, best] / sizes[best] ** 2, noise, 0.1 * voc))
    low = [math.log(taus[0] / 2), math.log(depth / 100), usual - 3]
    high = [math.log(4 * t[-1]), math.log(voc), usual + 2]
    start = [math.log(taus[best]), math.log(depth), usual]
    found = least_squares(residuals, start, bounds=(low, high), max_nfev=60)
    wrong = misfit(found.fun[:-1] * noise, noise, _SHAPE_ERROR * depth)
    return math.exp(found.x[0]), float(deviations(found.jac)[0]), wrong
