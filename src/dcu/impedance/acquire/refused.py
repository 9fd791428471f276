"""What stands in for a spectrum when the string was not safe to load."""

from dcu.acquire.safety import NOT_SAFE
from dcu.impedance.document import Assessed
from dcu.impedance.files.own import IMPEDANCE
from dcu.impedance.spectrum import Measured, Spectrum
from dcu.measurement import no_steps
from dcu.result import Finding
from dcu.store.records import Record, new_record


def refused_record(site: str, string: str, finding: Finding, line_time: float) -> Record:
    """It has no readings to diagnose again, so it is not for the store."""
    nothing = Measured(Spectrum(no_steps(), no_steps(), no_steps()), line_time=line_time)
    result = Assessed(nothing, None, findings=(finding,), stopped=NOT_SAFE)
    return new_record(IMPEDANCE, site, string, result.to_json(), {})
