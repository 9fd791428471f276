"""What a measurement keeps: the samples' amplitudes at each frequency, before any correction."""

from dataclasses import dataclass

import numpy as np

from dcu.core.measurement import Traffic
from dcu.core.results import Finding
from dcu.fitting.impedance.circuit import Complexes, Measured
from dcu.methods.impedance.options import Plan
from pv_modules.diode import Floats


@dataclass(frozen=True, eq=False)
class Phasors:
    """Peak amplitudes of one channel. `noise` is one standard deviation of each part."""

    real: Floats
    imaginary: Floats
    noise: Floats

    @property
    def value(self) -> Complexes:
        return (self.real + 1j * self.imaginary).astype(np.complex128)

    @property
    def size(self) -> Floats:
        """No less than the noise, which could hide that much."""
        return np.maximum(np.hypot(self.real, self.imaginary), self.noise)


@dataclass(frozen=True, eq=False)
class Lines:
    """The response to one waveform. Currents count out of the panel."""

    frequency: Floats
    voltage: Phasors
    current: Phasors
    """From the sensor that the plan names."""
    converter_current: Phasors | None
    """Beyond the capacitor, if `current` is the panel's own."""
    distortion: float
    mean_voltage: float
    mean_current: float
    mean_converter_current: float | None = None


@dataclass(frozen=True, eq=False)
class Calibration:
    """The same frequencies, with a stiff supply and a resistor in the panel's place."""

    resistance: float
    capacitance: float
    """From the converter's nameplate, as is `esr`."""
    esr: float
    lines: tuple[Lines, ...]


@dataclass(frozen=True, eq=False)
class Response:
    plan: Plan
    panel: int | None
    lines: tuple[Lines, ...]
    setting: float
    """The converter's mean duty cycle, or the load's mean current."""
    open_voltage: float
    short_current: float
    line_time: float
    calibration: Calibration | None = None
    irradiance: float | None = None
    temperature: float | None = None
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True)
class Baseline:
    measured: Measured
    name: str
    """As in "scan 3 of 2026-05-04", or a file's."""
    scan: int | None = None


@dataclass(frozen=True)
class Refusal:
    finding: Finding
    line_time: float


@dataclass(frozen=True)
class ImpedanceReadings:
    raw: Response | None = None
    baseline: Baseline | None = None
    """It is kept whole, since a file may go and a merge renumbers scans."""
    refusal: Refusal | None = None
    traffic: Traffic | None = None
