"""Reduces a spectrum to its two ends, Rs and Rp, also where a weak cell adds a second arc."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from dcu.fitting.impedance import circuit
from dcu.fitting.impedance.circuit import CircuitFit, fit_circuit, stack, usable
from dcu.fitting.impedance.spectrum import Measured, Spectrum
from pv_modules.diode import Floats

GAIN_ERROR = 0.003
"""Of the sensors. It is common to all points, so no fit averages it away."""
# Noise alone lets two more parameters take this much off χ² once in 100,000 spectra.
_SECOND_ARC = 23.0
# Fewer frequencies than this cannot show the shape of two arcs.
_FREQUENCIES_FOR_TWO = 12


@dataclass(frozen=True)
class Estimate:
    value: float
    sigma: float
    """One standard deviation."""


@dataclass(frozen=True)
class Reading:
    measured: Measured
    fit: CircuitFit
    series: Estimate
    parallel: Estimate
    """Of all arcs together: with `series`, the slope of the I-V curve."""
    described: bool
    """Whether one arc, or two, describe the spectrum."""


def read(measured: Measured) -> Reading:
    fit = fit_circuit(measured.spectrum)
    series = Estimate(fit.series_resistance, fit.uncertainty["series_resistance"])
    parallel = Estimate(fit.parallel_resistance, fit.uncertainty["parallel_resistance"])
    two = _two_arcs(measured.spectrum, fit)
    if two is None:
        return Reading(measured, fit, series, parallel, fit.adequate)
    return Reading(measured, fit, two[0], two[1], fit.adequate or two[2])


def _two_arcs(spectrum: Spectrum, one: CircuitFit) -> tuple[Estimate, Estimate, bool] | None:
    """`None` unless they fit clearly better. One arc forced on two misreads Rs."""
    from scipy.optimize import least_squares, nnls

    s, z, sigma = usable(spectrum)
    if len(np.unique(s)) < _FREQUENCIES_FOR_TWO:
        return None
    frequency, s, target = s.imag / (2 * np.pi), s / s.imag.max(), stack([z], sigma)[:, 0]

    def solve(log_taus: Floats) -> tuple[Floats, Floats]:
        matrix = stack([s**0, s, *(1 / (1 + s * math.exp(t)) for t in log_taus)], sigma)
        x = nnls(matrix, target, maxiter=200)[0]
        return x, matrix @ x - target

    # Above the band an arc is part of Rs, and far below it a plain capacitor.
    bounds = (0.0, math.log(10 / s.imag.min()))
    pairs = np.array(list(combinations(np.linspace(*bounds, 14)[1:-1], 2)))
    start = min(pairs, key=lambda pair: float(np.linalg.norm(solve(pair)[1])))
    log_taus = least_squares(lambda pair: solve(pair)[1], start, bounds=bounds).x
    x, residual = solve(log_taus)
    stated, left = spectrum.uncertainty is not None, float(residual @ residual)
    variance = max(left / (len(target) - 6), 1.0 if stated else circuit.GAIN_FLOOR**2)
    if np.sum(stack([one.z(frequency) - z], sigma) ** 2) - left < _SECOND_ARC * variance:
        return None

    lags = [1 / (1 + s * math.exp(t)) for t in log_taus]
    slopes = stack([s**0, s, *lags, *(lag * (1 - lag) for lag in lags)], sigma)
    inverse = np.linalg.pinv(slopes, 1e-9)
    spread = math.sqrt(variance) * np.linalg.norm([inverse[0], inverse[2] + inverse[3]], axis=1)
    noise = 1.5 * len(target) if stated else float(np.sum(np.diff(residual) ** 2)) / 2
    departure = math.sqrt(max(left - noise, 0.0)) / float(np.linalg.norm(target))
    return (
        Estimate(float(x[0]), float(spread[0])),
        Estimate(float(x[2] + x[3]), float(spread[1])),
        departure <= circuit.MAX_DEPARTURE,
    )
