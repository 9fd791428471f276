"""What a report says of all its strings together."""

from collections.abc import Sequence

from dcu.core.faults import Kind, Severity
from dcu.core.units import UNKNOWN, watts
from dcu.core.wording import counted
from dcu.core.work import Job
from dcu.methods.registry import METHODS, method
from dcu.methods.scan.result import Result
from dcu.output.blocks import (
    TONES,
    Callout,
    Column,
    Facts,
    Row,
    Table,
    tone,
)
from dcu.site.report.strings import String


def verdict(strings: Sequence[String], jobs: Sequence[Job]) -> Callout:
    faults = [job for job in jobs if job.kind != Kind.NOT_MEASURED]
    urgent = sum(job.severity is Severity.CRITICAL for job in faults)
    unknown = sum(not string.complete for string in strings)

    def share(count: int) -> str:
        return "The string" if len(strings) == 1 else f"{count} of {len(strings)} strings"

    said = []
    if faults:
        title = f"{counted(len(faults), 'fault')} found"
        title += f", {urgent} critical: act now" if urgent else ", none critical"
        sick = len({job.source.string for job in faults})
        said.append(f"{share(sick)} {'needs' if sick == 1 else 'need'} work.")
        lead = "The worst: " if len(faults) > 1 else ""
        where = f" ({faults[0].source.string})" if len(strings) > 1 else ""
        said.append(f"{lead}{faults[0].title}{where}.")
    elif unknown:
        title = "Incomplete: no fault found in what was measured"
    else:
        title = "Healthy: no fault found"
        said.append("No work is needed.")
    if unknown:
        said.append(f"{share(unknown)} could not be fully measured.")
    for name in METHODS:
        results = [r.result for s in strings for r in s.records if r.entry.method == name]
        said += filter(None, [method(name).caveat(results)])
    return Callout(
        tone((faults or jobs)[0]) if jobs else "healthy", title, (("", " ".join(said)),), large=True
    )


def totals(strings: Sequence[String], jobs: Sequence[Job]) -> Facts:
    firsts = (string.records[0].result for string in strings)
    panels = [panel for scan in firsts if isinstance(scan, Result) for panel in scan.panels]
    powers = [panel.pmp for panel in panels if panel.pmp is not None]
    items = [(str(len(strings)), "string" if len(strings) == 1 else "strings")]
    if panels:
        items.append((f"{len(powers):,} of {len(panels):,}", "known panels measured"))
    if powers:
        items.append((_power(sum(powers)), "measured in all"))
    if lost := sum(job.lost_watts for job in jobs):
        out = any(not string.complete for string in strings)
        items.append((_power(lost), "lost to faults" + ", where measured" * out))
    return Facts(tuple(items))


def _power(value: float) -> str:
    return f"{value / 1e3:,.1f} kW" if value >= 1e3 else watts(value)


def state(jobs: Sequence[Job]) -> str:
    worst = tone(jobs[0]) if jobs else "healthy"
    return f"{TONES[worst][0]} {worst.capitalize()}"


def overview(strings: Sequence[String], own: dict[str, list[Job]]) -> Table:
    columns = (
        Column("String", words=True),
        Column("State", words=True),
        *map(Column, ("Jobs", "Lost W", "Panels", "Power W", "Measured")),
    )
    rows = []
    for string in strings:
        entry, jobs = string.entry, own[string.anchor]
        lost = sum(job.lost_watts for job in jobs)
        cells = (
            string.name,
            state(jobs),
            str(len(jobs)),
            f"{lost:,.0f}" if lost or string.complete else UNKNOWN,
            str(entry.panels or UNKNOWN),
            UNKNOWN if entry.pmp is None else f"{entry.pmp:,.0f}",
            f"{entry.time:%Y-%m-%d %H:%M}",
        )
        rows.append(Row(cells, tone(jobs[0]) if jobs else "", string.anchor))
    return Table(columns, tuple(rows))
