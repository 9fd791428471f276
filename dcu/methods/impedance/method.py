"""`impedance`, for the registry."""

from dcu.methods.base import FINDINGS_TABLE, Method
from dcu.methods.impedance.acquire.session import acquire
from dcu.methods.impedance.diagnose.assess import diagnose
from dcu.methods.impedance.present import TABLES, caveat, picture, section, summary, verdict
from dcu.methods.impedance.readings import ImpedanceReadings
from dcu.methods.impedance.result import ImpedanceResult

METHOD = Method(
    "impedance",
    ImpedanceReadings,
    ImpedanceResult,
    acquire,
    diagnose,
    summary,
    verdict,
    section,
    (*TABLES, FINDINGS_TABLE),
    caveat,
    picture,
)
