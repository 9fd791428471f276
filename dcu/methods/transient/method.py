"""`transient`, for the registry."""

from dcu.methods.base import FINDINGS_TABLE, Method
from dcu.methods.transient.acquire import acquire
from dcu.methods.transient.diagnose import diagnose
from dcu.methods.transient.present import TABLES, section, summary, verdict
from dcu.methods.transient.readings import TransientReadings
from dcu.methods.transient.result import TransientResult

METHOD = Method(
    "transient",
    TransientReadings,
    TransientResult,
    acquire,
    diagnose,
    summary,
    verdict,
    section,
    (*TABLES, FINDINGS_TABLE),
)
