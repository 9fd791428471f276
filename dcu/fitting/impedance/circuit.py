"""Fit Z = Rs + sL + Rp / (1 + s·Rp·Cp) to a spectrum, with no starting values.

Given the time constant Rp·Cp the circuit is linear in Rs, L and Rp. So the one hard parameter is
searched over every decade that the spectrum can see, and no local minimum can hold the fit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dcu.core.errors import DcuError
from dcu.core.typical import UNDETERMINED
from dcu.fitting.least_squares import deviations, non_negative
from pv_modules.diode import Floats

Complexes = NDArray[np.complex128]
PARAMETERS = ("series_resistance", "inductance", "parallel_resistance", "capacitance")

# Two numbers a frequency: three leave two over to judge four parameters by.
MIN_FREQUENCIES = 3
# No channel's gain is flat to better than this, so no one point may outweigh the others by more.
GAIN_FLOOR = 1e-3
# Sensors and unequal cells bend a healthy arc by a percent or two; a second arc bends it by more.
MAX_DEPARTURE = 0.03
# An arc whose corner lies further than this outside the band is a plain resistor or capacitor.
_DECADES_BEYOND = 4
_STEPS_PER_DECADE = 8
# Files hold about six digits, so even a perfect fit knows no more.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Frequencies rise. An inductance has a positive `imaginary` part."""

    frequency: Floats
    real: Floats
    imaginary: Floats
    uncertainty: Floats | None = None
    """One standard deviation of each of the two parts, in ohms."""

    @property
    def z(self) -> Complexes:
        return (self.real + 1j * self.imaginary).astype(np.complex128)


@dataclass(frozen=True, eq=False)
class Measured:
    spectrum: Spectrum
    """Of the panel or string alone."""
    panel: int | None = None
    """`None` for a whole string or a file."""
    capacitor: Spectrum | None = None
    """Of the converter's input capacitor, where the current was read on both its sides."""
    voltage: float | None = None
    """At the operating point, as is `current`."""
    current: float | None = None
    open_voltage: float | None = None
    short_current: float | None = None
    irradiance: float | None = None
    temperature: float | None = None
    distortion: float | None = None
    """The response at frequencies that were not excited, over that at those that were."""
    line_time: float | None = None
    remarks: tuple[str, ...] = ()
    simulated: bool = False


@dataclass(frozen=True)
class CircuitFit:
    series_resistance: float
    inductance: float
    parallel_resistance: float
    capacitance: float
    uncertainty: dict[str, float]
    """One standard deviation, by parameter; infinite where the spectrum says nothing."""
    undetermined: tuple[str, ...]
    """The parameters whose values above only serve to draw the curve."""
    misfit: float
    """The root mean square of |fit - Z| / |Z|, with the points weighted as in the fit."""
    adequate: bool
    """Whether noise explains all but `MAX_DEPARTURE` of the misfit."""

    def z(self, frequency: Floats) -> Complexes:
        s = 2j * np.pi * frequency
        arc = self.parallel_resistance / (1 + s * self.parallel_resistance * self.capacitance)
        return np.asarray(self.series_resistance + s * self.inductance + arc, np.complex128)


@dataclass(frozen=True)
class CapacitorFit:
    capacitance: float
    resistance: float
    uncertainty: dict[str, float]
    misfit: float


def fit_circuit(spectrum: Spectrum) -> CircuitFit:
    """Fit Z = Rs + sL + Rp / (1 + s·Rp·Cp), in ohms, henries and farads.

    Parameters
    ----------
    spectrum : Spectrum
        In hertz and ohms, at `MIN_FREQUENCIES` or more. Points are weighted by their stated
        uncertainty, or else by their modulus.
    """
    from scipy.optimize import minimize_scalar

    s, z, sigma = usable(spectrum)

    def solve(log_tau: float) -> tuple[Floats, float]:
        return _solve([np.ones_like(s), s, 1 / (1 + s * 10**log_tau)], z, sigma)

    low, high = -np.log10(s.imag.max()) - _DECADES_BEYOND, _DECADES_BEYOND - np.log10(s.imag.min())
    step = 1 / _STEPS_PER_DECADE
    start = min(np.arange(low, high, step), key=lambda log_tau: solve(log_tau)[1])
    shift = minimize_scalar(
        lambda shift: solve(start + shift)[1] ** 2,
        bounds=(-step, step),
        method="bounded",
        options={"xatol": 1e-9},
    ).x
    rs, inductance, rp = (float(x) for x in solve(start + shift)[0])
    capacitance = float(10 ** (start + shift) / rp) if rp > 0 else 0.0
    lag = 1 / (1 + s * rp * capacitance)
    residual = rs + s * inductance + rp * lag - z
    stated = spectrum.uncertainty is not None
    slopes = [np.ones_like(s), s, lag**2, -s * (rp * lag) ** 2]
    spread = dict(zip(PARAMETERS, _spread(slopes, residual, sigma, stated), strict=True))
    if start > high - 1:
        # The search ran out of decades: any larger Rp would do as well.
        spread["parallel_resistance"] = np.inf
    values = (rs, inductance, rp, capacitance)
    undetermined = tuple(
        name
        for name, value in zip(PARAMETERS, values, strict=True)
        if not spread[name] < UNDETERMINED * value
    )
    adequate = _departure(residual, z, sigma, stated) <= MAX_DEPARTURE
    return CircuitFit(*values, spread, undetermined, _misfit(residual, z, sigma), adequate)


def fit_capacitor(spectrum: Spectrum) -> CapacitorFit:
    """Z = R + 1 / sC. A spectrum with nothing capacitive in it gives an infinite capacitance."""
    s, z, sigma = usable(spectrum)
    terms = [np.ones_like(s), 1 / s]
    resistance, elastance = (float(x) for x in _solve(terms, z, sigma)[0])
    residual = resistance + elastance / s - z
    of_resistance, of_elastance = _spread(terms, residual, sigma, spectrum.uncertainty is not None)
    capacitance = 1 / elastance if elastance > 0 else np.inf
    spread = {"capacitance": of_elastance * capacitance**2, "resistance": of_resistance}
    return CapacitorFit(capacitance, resistance, spread, _misfit(residual, z, sigma))


def usable(spectrum: Spectrum) -> tuple[Complexes, Complexes, Floats]:
    """s, Z and the standard deviation to weight by, of the points that say something."""
    frequency, z = spectrum.frequency, spectrum.z
    sigma = np.abs(z)
    if spectrum.uncertainty is not None:
        sigma = np.hypot(spectrum.uncertainty, GAIN_FLOOR * sigma)
    good = np.isfinite(frequency) & np.isfinite(sigma) & (frequency > 0) & (np.abs(z) > 0)
    if (count := len(np.unique(frequency[good]))) < MIN_FREQUENCIES:
        raise DcuError(
            f"a fit needs an impedance other than zero at {MIN_FREQUENCIES} or more frequencies, "
            f"and this spectrum has {count}"
        )
    return np.asarray(2j * np.pi * frequency[good], np.complex128), z[good], sigma[good]


def stack(terms: list[Complexes], sigma: Floats) -> Floats:
    """A weighted column for each term: its real parts, then its imaginary ones."""
    weighted = np.array(terms) / sigma
    return np.hstack([weighted.real, weighted.imag]).T


def _solve(terms: list[Complexes], z: Complexes, sigma: Floats) -> tuple[Floats, float]:
    columns = stack([*terms, z], sigma)
    return non_negative(columns[:, :-1], columns[:, -1])


def _spread(
    slopes: list[Complexes], residual: Complexes, sigma: Floats, stated: bool
) -> list[float]:
    """Standard deviations. A misfit widens them; luck does not narrow them below the stated."""
    variance = np.sum(np.abs(residual / sigma) ** 2) / (2 * len(sigma) - len(slopes))
    variance = max(variance, 1.0 if stated else _ROUNDING**2)
    matrix = stack(slopes, sigma)
    spread = np.sqrt(variance) * deviations(matrix)
    return [float(x) for x in np.where(matrix.any(axis=0), spread, np.inf)]


def _misfit(residual: Complexes, z: Complexes, sigma: Floats) -> float:
    return float(np.linalg.norm(residual / sigma) / np.linalg.norm(z / sigma))


def _departure(residual: Complexes, z: Complexes, sigma: Floats, stated: bool) -> float:
    """The part of the misfit that noise cannot explain, as a share of |Z|."""
    scaled, count = residual / sigma, len(z)
    # Noise differs from one frequency to the next, while a wrong circuit errs smoothly.
    noise = 2.0 if stated else float(np.mean(np.abs(np.diff(scaled)) ** 2)) / 2
    excess = np.sum(np.abs(scaled) ** 2) - noise * (count + np.sqrt(count) * (3 if stated else 1))
    return float(np.sqrt(max(excess, 0.0)) / np.linalg.norm(z / sigma))
