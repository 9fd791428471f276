"""The single-diode model, in pvlib's names but without its one-second import."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

# Stands in for 0 Ω, where the closed form for the current is 0/0.
LEAST_RESISTANCE = 1e-30
# Far beyond any real junction. It keeps an integrator's trial steps finite.
_MAX_EXPONENT = 150.0


@dataclass(frozen=True)
class Diode:
    """The five parameters of the single-diode equation.

    I = photocurrent − saturation_current × (exp(Vd / nnsvth) − 1) − Vd / shunt_resistance,
    with Vd = V + I × series_resistance.

    Parameters
    ----------
    photocurrent, saturation_current : float
        [A]
    nnsvth : float
        Ideality × cells in series × thermal voltage. [V]
    series_resistance, shunt_resistance : float
        [Ω] The shunt must be finite.

    See Also
    --------
    pvlib.pvsystem.singlediode : The same equation and parameters.
    """

    photocurrent: float
    saturation_current: float
    nnsvth: float
    series_resistance: float
    shunt_resistance: float

    def voltage(self, current: ArrayLike) -> Floats:
        """Solve exactly for the terminal voltage, by the Wright omega function.

        Parameters
        ----------
        current : array_like
            Positive while the panel gives power. [A]

        Returns
        -------
        numpy.ndarray
            Negative beyond short circuit: there is no bypass diode and no breakdown. [V]
        """
        i = np.asarray(current, dtype=float)
        scale = self.shunt_resistance / self.nnsvth
        log_ratio = np.log(self.saturation_current * scale)
        drive = (self.photocurrent + self.saturation_current - i) * scale
        junction = _log_wright_omega(log_ratio + drive) - log_ratio
        return self.nnsvth * junction - i * self.series_resistance

    def current(self, voltage: ArrayLike) -> Floats:
        """Solve exactly for the terminal current, by the same function.

        Parameters
        ----------
        voltage : array_like
            [V]

        Returns
        -------
        numpy.ndarray
            Negative beyond open circuit. [A]
        """
        v = np.asarray(voltage, dtype=float)
        series = max(self.series_resistance, LEAST_RESISTANCE)
        divider = 1 / (1 + series / self.shunt_resistance)
        source = self.photocurrent + self.saturation_current
        scale = divider * series / self.nnsvth
        drive = divider * (v + series * source) / self.nnsvth
        diode = wright_omega(drive + np.log(self.saturation_current) + np.log(scale)) / scale
        return divider * (source - diode - v / self.shunt_resistance)

    @property
    def voc(self) -> float:
        """The open-circuit voltage. [V]"""
        return float(self.voltage(0.0))

    @property
    def pmp(self) -> float:
        """The maximum power, as the best of 1,000 voltages. [W]"""
        v = np.linspace(0, self.voc, 1000)
        return float(np.max(v * self.current(v)))


def diode_current(voltage: float, saturation_current: float, nnsvth: float) -> float:
    """Shockley's equation: the amperes through a bare junction with `voltage` across it."""
    return saturation_current * math.expm1(min(voltage / nnsvth, _MAX_EXPONENT))


def diode_voltage(current: Floats, saturation_current: float, nnsvth: float) -> Floats:
    """The inverse of `diode_current`."""
    return nnsvth * np.log1p(current / saturation_current)


def wright_omega(z: Floats, steps: int = 3) -> Floats:
    """The w with w + ln(w) = z. The guess is within 2 %; two Newton steps give 1e-8, three all."""
    z = np.maximum(z, -700.0)
    soft = np.logaddexp(0.0, z)
    w: Floats = soft - soft * np.log1p(soft) / (soft + 2.0)
    z = z + 1.0
    for _ in range(steps):
        w = (z - np.log(w)) * w / (w + 1.0)
    return w


def _log_wright_omega(z: Floats) -> Floats:
    """The y with exp(y) + y = z. Newton's method falls onto it from this upper bound."""
    y = np.where(z > 1, np.log(np.maximum(z, 1)), z)
    for _ in range(6):
        e = np.exp(y)
        y = y - (e + y - z) / (e + 1)
    return y
