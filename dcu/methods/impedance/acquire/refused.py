"""What stands in for a spectrum when the string was not safe to load."""

from dataclasses import dataclass

from dcu.core.measurement import no_steps
from dcu.core.results import Finding
from dcu.device.safety import NOT_SAFE
from dcu.fitting.impedance.spectrum import Measured, Spectrum
from dcu.methods.impedance.result import Assessed


@dataclass(frozen=True)
class Refusal:
    finding: Finding
    line_time: float


def refused(refusal: Refusal) -> Assessed:
    nothing = Measured(Spectrum(no_steps(), no_steps(), no_steps()), line_time=refusal.line_time)
    return Assessed(nothing, None, findings=(refusal.finding,), stopped=NOT_SAFE)
