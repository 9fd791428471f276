"""What stands in for a spectrum when the string was not safe to load."""

from dataclasses import dataclass

from dcu.acquire.safety import NOT_SAFE
from dcu.impedance.document import Assessed
from dcu.impedance.spectrum import Measured, Spectrum
from dcu.measurement import no_steps
from dcu.result import Finding


@dataclass(frozen=True)
class Refusal:
    finding: Finding
    line_time: float


def refused(refusal: Refusal) -> Assessed:
    nothing = Measured(Spectrum(no_steps(), no_steps(), no_steps()), line_time=refusal.line_time)
    return Assessed(nothing, None, findings=(refusal.finding,), stopped=NOT_SAFE)
