"""`track`, for the registry."""

from dcu.methods.base import FINDINGS_TABLE, Method
from dcu.methods.track.acquire import acquire
from dcu.methods.track.diagnose import diagnose
from dcu.methods.track.present import TABLES, section, summary, verdict
from dcu.methods.track.readings import TrackReadings
from dcu.methods.track.result import TrackResult

METHOD = Method(
    "track",
    TrackReadings,
    TrackResult,
    acquire,
    diagnose,
    summary,
    verdict,
    section,
    (*TABLES, FINDINGS_TABLE),
)
