"""`import`, for the registry: a curve from a tracer's file, kept and judged like a scan."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NoReturn

from dcu.core.errors import DcuError
from dcu.core.options import Cabling, Reference
from dcu.core.work import Job
from dcu.methods.base import FINDINGS_TABLE, Method
from dcu.methods.scan.present.section import curve_section
from dcu.methods.scan.present.summary import summary, verdict
from dcu.methods.scan.present.tables import TABLES
from dcu.methods.scan.result import Result
from dcu.output.blocks import Block
from dcu.store.records import IMPORT
from dcu.tables.file_curve import FileCurve

UNDATED = "The file gives no time, so this is when it was last changed."
_TIME_NOTES = {"modified": UNDATED, "stated": "The file gives no time, so this is the one stated."}


@dataclass(frozen=True)
class ImportedReadings:
    curves: tuple[FileCurve, ...]
    """As they were read: one, or the panels of one sweep."""
    time_from: str = "file"
    """`file`, `stated` or `modified`."""
    cabling: Cabling = field(default_factory=Cabling)
    """Only its number of panels."""
    reference: Reference = field(default_factory=Reference)


def diagnose(readings: ImportedReadings) -> Result:
    from dcu.methods.scan.diagnose.files import analyze_curves

    if readings.cabling != Cabling(readings.cabling.panels):
        raise DcuError("an imported curve has no links, so the options on cables do not apply")
    result = analyze_curves(
        readings.curves, readings.reference, False, panels=readings.cabling.panels
    )
    note = _TIME_NOTES.get(readings.time_from)
    return replace(result, warnings=(*result.warnings, note)) if note else result


def _acquire(*_: object) -> NoReturn:
    raise DcuError("`dcu import` reads files, and measures nothing")


def _section(result: Result, reference: Reference, jobs: Sequence[Job]) -> list[Block]:
    return curve_section(result, reference)


def _caveat(results: Sequence[Result]) -> str | None:
    return "Where curves came from files, the cables were not checked." if results else None


METHOD: Method[None, ImportedReadings, Result] = Method(
    IMPORT,
    ImportedReadings,
    Result,
    _acquire,
    diagnose,
    summary,
    verdict,
    _section,
    (*(table for table in TABLES if table.name != "links"), FINDINGS_TABLE),
    _caveat,
)
