"""The single-diode model, in pvlib's names but without its one-second import."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Diode:
    """I = photocurrent − saturation_current × (exp(Vd / nnsvth) − 1) − Vd / shunt_resistance,

    with Vd = V + I × series_resistance, in amperes, volts and ohms.
    """

    photocurrent: float
    saturation_current: float
    nnsvth: float
    series_resistance: float
    shunt_resistance: float

    def voltage(self, current: ArrayLike) -> Floats:
        """The exact terminal voltage, by the Wright omega function."""
        i = np.asarray(current, dtype=float)
        scale = self.shunt_resistance / self.nnsvth
        log_ratio = np.log(self.saturation_current * scale)
        drive = (self.photocurrent + self.saturation_current - i) * scale
        junction = _log_wright_omega(log_ratio + drive) - log_ratio
        return self.nnsvth * junction - i * self.series_resistance

    @property
    def voc(self) -> float:
        return float(self.voltage(0.0))


def _log_wright_omega(z: Floats) -> Floats:
    """The y with exp(y) + y = z. Newton's method falls onto it from this upper bound."""
    y = np.where(z > 1, np.log(np.maximum(z, 1)), z)
    for _ in range(6):
        e = np.exp(y)
        y = y - (e + y - z) / (e + 1)
    return y
