"""Each method's parts, called one at a time with default options."""

from dcu.core.measurement import Measurement
from dcu.core.options import Cabling, Reference
from dcu.device.front_end import FrontEnd
from dcu.device.session import Progress
from dcu.methods.impedance.method import METHOD as IMPEDANCE
from dcu.methods.impedance.options import Plan
from dcu.methods.impedance.readings import Response
from dcu.methods.scan.method import METHOD as SCAN
from dcu.methods.scan.readings import ScanOptions, ScanReadings
from dcu.methods.scan.result import Result
from dcu.methods.transient.method import METHOD as TRANSIENT
from dcu.methods.transient.readings import TransientOptions
from dcu.methods.transient.result import TransientResult


def quietly(doing: str, done: float) -> None:
    pass


def acquire(front_end: FrontEnd, progress: Progress = quietly) -> Measurement:
    return SCAN.acquire(front_end, ScanOptions(), progress).measurement


def diagnose(
    measurement: Measurement, cabling: Cabling | None = None, reference: Reference | None = None
) -> Result:
    return SCAN.diagnose(ScanReadings(measurement, cabling or Cabling(), reference or Reference()))


def transients(front_end: FrontEnd, progress: Progress = quietly) -> TransientResult:
    return TRANSIENT.diagnose(TRANSIENT.acquire(front_end, TransientOptions(), progress))


def respond(front_end: FrontEnd, plan: Plan) -> Response:
    response = IMPEDANCE.acquire(front_end, plan, quietly).raw
    assert response is not None
    return response
