"""What a method is, to the commands, the store, the export and the report."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, NoReturn, TypeVar

from dcu.core.documents import to_document
from dcu.core.errors import DcuError
from dcu.core.options import Reference
from dcu.core.results import Finding, Outcome
from dcu.core.simulated import NOT_MEASURED
from dcu.core.work import Job, Source, work_list
from dcu.output.blocks import Block, Callout, Text
from dcu.output.formats.table import (
    ORIGIN,
    PANEL,
    PLACE,
    ExportTable,
    Rows,
    labels,
    of,
    picked,
    words,
)

if TYPE_CHECKING:
    from dcu.device.front_end import FrontEnd
    from dcu.device.session import Progress

# More would push the findings off the screen.
_MOST_NOTES = 12

Options = TypeVar("Options")
Raw = TypeVar("Raw")
R = TypeVar("R", bound=Outcome)


@dataclass(frozen=True)
class Method(Generic[Options, Raw, R]):
    name: str
    """Of its folder and its command, and in the store."""
    readings: type[Raw]
    """A dataclass of the raw readings and the user's options: all that `diagnose` needs."""
    result: type[R]
    acquire: Callable[["FrontEnd", Options, "Progress"], Raw]
    diagnose: Callable[[Raw], R]
    """It does no I/O, so what is stored can be diagnosed again."""
    summary: Callable[[R], list[Block]]
    """For the terminal, above the findings."""
    verdict: Callable[[R], str]
    section: Callable[[R, Reference, Sequence[Job]], list[Block]]
    """For the report. The jobs are all of its string's, the worst first."""
    tables: tuple[ExportTable[R], ...]
    caveat: Callable[[Sequence[R]], str | None] = lambda results: None
    """What a report's verdict must add about these results."""

    picture: Callable[[R, str], bytes | None] | None = None
    """For `--plot`, in the format of that suffix."""

    def in_terminal(self, result: R, addition: str = "") -> list[Block]:
        """The summary, the findings, the notes, and on the last line a verdict and its addition."""
        jobs = work_list([Source(result.findings, panels=len(result.string_panels))])
        told = result.stopped, result.shortfall, addition
        warnings = [said for said in result.warnings if said not in told]
        return [
            *self.summary(result),
            *map(Callout.of, jobs),
            *(Text(said, label="Note") for said in _briefly(warnings)),
            *[Text(NOT_MEASURED, label="Simulated")] * result.simulated,
            Callout(result.status, f"{self.verdict(result)} {addition}".rstrip(), large=True),
        ]


def _briefly(warnings: Sequence[str]) -> list[str]:
    """Of many notes, those that differ only in their curve's name and figures are told once."""
    if len(warnings) <= _MOST_NOTES:
        return list(warnings)
    sorts = defaultdict(list)
    for said in warnings:
        sorts[re.sub(r"[-+]?\d[\d.,e+-]*|s\b", "", said.split(": ", 1)[-1])].append(said)
    shown = sorted(sorts.values(), key=len, reverse=True)[:_MOST_NOTES]
    told = [first + f" And {len(rest):,} more like it." * bool(rest) for first, *rest in shown]
    return [*told, f"--json has all {len(warnings):,} notes."]


def notes(result: Outcome) -> list[Block]:
    """Why it stopped and what it warns of, as a report's paragraphs."""
    return [Text(said) for said in dict.fromkeys((result.stopped, *result.warnings)) if said]


def _finding_rows(result: Outcome) -> Iterator[Rows]:
    panels = {panel.position: panel for panel in result.string_panels}
    for finding in result.findings:
        evidence = to_document(finding.evidence)
        yield {
            **labels(panels.get(finding.panel or 0)),
            **picked(finding, {key: key for key in ("link", "message", "action")}),
            **picked(finding, {"position": "panel", "lost_w": "lost_watts"}),
            **picked(finding, {"string_lost_w": "string_lost_watts", "cause": "cause"}),
            "severity": finding.severity.value,
            "kind": finding.kind.value,
            "alternatives": words(other.message for other in finding.alternatives),
            "evidence": json.dumps(evidence, ensure_ascii=False) if evidence else None,
        }


FINDINGS_TABLE = ExportTable[Any](
    "findings",
    "finding",
    {
        **ORIGIN,
        **of(str, "severity", "kind"),
        "link": int,
        **PANEL,
        **PLACE,
        "lost_w": float,
        **of(str, "message", "action", "alternatives", "evidence"),
        "string_lost_w": float,
        "cause": str,
    },
    _finding_rows,
)


@dataclass(frozen=True)
class _Result(Outcome):
    findings: tuple[Finding, ...] = ()
    warnings: tuple[str, ...] = ()
    stopped: str | None = None
    simulated: bool = False


@dataclass(frozen=True)
class _Readings:
    pass


def later_method(name: str) -> Method[None, _Readings, _Result]:
    """Stands in for one that only a later version has, so that its findings still count."""

    def refuse(*_: object) -> NoReturn:
        raise DcuError(f"this version cannot diagnose a record of `dcu {name}` again")

    return Method(
        name,
        _Readings,
        _Result,
        refuse,
        refuse,
        summary=lambda result: [Text("This version can show the rest only with --json.")],
        verdict=lambda result: result.verdict("no finding", ""),
        section=lambda result, reference, jobs: notes(result),
        tables=(FINDINGS_TABLE,),
    )
