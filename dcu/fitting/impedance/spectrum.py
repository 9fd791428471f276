"""A spectrum, and what was known when it was measured. Units are SI; `None` is not known."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pv_modules.diode import Floats

Complexes = NDArray[np.complex128]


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
