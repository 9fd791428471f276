"""What a report says of all its strings together."""

from collections.abc import Sequence

from dcu.core.wording import counted, watts
from dcu.methods.impedance import IMPEDANCE
from dcu.methods.scan.present.section import UNKNOWN
from dcu.output.blocks import (
    TONES,
    Callout,
    Column,
    Facts,
    Row,
    Table,
)
from dcu.report.work import Job
from dcu.site.report.strings import String
from dcu.store.records import SCAN


def verdict(strings: Sequence[String], jobs: Sequence[Job]) -> Callout:
    faults = [job for job in jobs if job.tone != "incomplete"]
    urgent = sum(job.tone == "critical" for job in faults)
    unknown = sum(not string.complete for string in strings)

    def share(count: int) -> str:
        return "The string" if len(strings) == 1 else f"{count} of {len(strings)} strings"

    said = []
    if faults:
        title = f"{counted(len(faults), 'fault')} found"
        title += f", {urgent} critical: act now" if urgent else ", none critical"
        sick = len({job.origin.anchor for job in faults})
        said.append(f"{share(sick)} {'needs' if sick == 1 else 'need'} work.")
        lead = "The worst: " if len(faults) > 1 else ""
        where = f" ({faults[0].origin.string})" if len(strings) > 1 else ""
        said.append(f"{lead}{faults[0].title}{where}.")
    elif unknown:
        title = "Incomplete: no fault found in what was measured"
    else:
        title = "Healthy: no fault found"
        said.append("No work is needed.")
    if unknown:
        said.append(f"{share(unknown)} could not be fully measured.")
    spectra = (r for s in strings for r in s.records if r.entry.method == IMPEDANCE)
    if alone := sum(not r.result["baseline"] for r in spectra if r.result["frequency"]):
        noun = "spectrum" if alone == 1 else "spectra"
        said.append(f"{alone} {noun} had no baseline, and so could show no fault.")
    tone = (faults or jobs)[0].tone if jobs else "healthy"
    return Callout(tone, title, (("", " ".join(said)),), large=True)


def totals(strings: Sequence[String], jobs: Sequence[Job]) -> Facts:
    scans = [string.records[0] for string in strings if string.entry.method == SCAN]
    panels = [panel for scan in scans for panel in scan.result["panels"]]
    powers = [panel["pmp"] for panel in panels if panel["pmp"] is not None]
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
    tone = jobs[0].tone if jobs else "healthy"
    return f"{TONES[tone][0]} {tone.capitalize()}"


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
        rows.append(Row(cells, jobs[0].tone if jobs else "", string.anchor))
    return Table(columns, tuple(rows))
