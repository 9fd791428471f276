"""`scan`, for the registry."""

from dcu.methods.base import FINDINGS_TABLE, Method
from dcu.methods.scan.acquire import acquire
from dcu.methods.scan.diagnose.sweep import diagnose
from dcu.methods.scan.present.section import section
from dcu.methods.scan.present.summary import summary, verdict
from dcu.methods.scan.present.tables import TABLES
from dcu.methods.scan.readings import ScanReadings
from dcu.methods.scan.result import Result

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
