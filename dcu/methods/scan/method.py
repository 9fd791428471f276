"""`scan`, for the registry."""

from typing import TYPE_CHECKING

from dcu.methods.base import FINDINGS_TABLE, Method
from dcu.methods.scan.present.section import section
from dcu.methods.scan.present.summary import summary, verdict
from dcu.methods.scan.present.tables import TABLES
from dcu.methods.scan.readings import ScanOptions, ScanReadings
from dcu.methods.scan.result import Result

if TYPE_CHECKING:  # Showing or exporting a scan does not wait for the device's code or the fits.
    from dcu.device.front_end import FrontEnd
    from dcu.device.session import Progress


def acquire(front_end: "FrontEnd", options: ScanOptions, progress: "Progress") -> ScanReadings:
    from dcu.methods.scan.acquire import acquire

    return acquire(front_end, options, progress)


def diagnose(readings: ScanReadings) -> Result:
    from dcu.methods.scan.diagnose.sweep import diagnose

    return diagnose(readings)


METHOD = Method(
    "scan",
    ScanReadings,
    Result,
    acquire,
    diagnose,
    summary,
    verdict,
    section,
    (*TABLES, FINDINGS_TABLE),
)
