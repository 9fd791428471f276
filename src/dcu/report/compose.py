"""From the store to a report: the verdict, the work list, and then each string."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version

from dcu.documents import revive
from dcu.errors import DcuError
from dcu.history import History, follow
from dcu.report.blocks import (
    TONES,
    Block,
    Callout,
    Column,
    Facts,
    Heading,
    Report,
    Row,
    Table,
    Text,
)
from dcu.report.impedance_section import impedance_blocks
from dcu.report.scan_section import UNKNOWN, scan_blocks
from dcu.report.track_section import track_blocks
from dcu.report.transient_section import transient_blocks
from dcu.report.trends import trend_blocks
from dcu.report.work import Job, Origin, callout, jobs_for, measure_again, ranked
from dcu.result import Finding, Status
from dcu.store.naming import with_layout
from dcu.store.records import DEFAULT_SITE, SCAN, Entry, Record, Selection
from dcu.store.store import Store
from dcu.wording import counted, watts
from dcu.work_list import why_incomplete

Section = Callable[[Record, Sequence[Job]], list[Block]]

SECTIONS: dict[str, Section] = {
    SCAN: scan_blocks,
    "transient": transient_blocks,
    "impedance": impedance_blocks,
    "track": track_blocks,
}
"""By `Entry.method`. Any other method gets its findings on the work list, and its warnings."""

_TERMS = (
    "Pmp is a panel's maximum power, at the voltage Vmp and the current Imp. Voc is its voltage "
    "with no load, Isc its current when shorted, and the fill factor Pmp over Voc × Isc.",
    "STC, the standard test conditions, are 1,000 W/m² and 25 °C. Curves are translated to them "
    "by IEC 60891, and are only as good as the irradiance and temperature that were recorded.",
    "Against peers: Pmp over the median of its string. Against the model: Pmp over that of the "
    "module type in the same light and temperature. Against rated: Pmp at STC over the nameplate.",
    "▲ Critical: it can burn, or the whole string is out. ◆ Major: plan a repair. ● Minor: for the "
    "next visit. Power lost is that at the time of the measurement.",
    "A PVM is the monitor on a panel, and the UID its number. A link is the cable between two "
    "panels, and a home run the cable from an end of the string.",
)


@dataclass(frozen=True)
class _String:
    name: str
    anchor: str
    records: tuple[Record, ...]
    """The latest of each method and panel, the scan first."""

    @property
    def entry(self) -> Entry:
        return self.records[0].entry

    @property
    def complete(self) -> bool:
        return all(record.entry.status != Status.INCOMPLETE for record in self.records)


def compose(store: Store, selection: Selection) -> Report:
    strings = _latest(store, selection)
    history = follow(store, selection)
    jobs = ranked(job for string in strings for job in _jobs(string, history))
    own = {s.anchor: [job for job in jobs if job.origin.anchor == s.anchor] for s in strings}
    blocks: list[Block] = [_verdict(strings, jobs), _totals(strings, jobs)]
    if jobs:
        blocks += [Heading("Work list"), *map(callout, jobs)]
    if len(strings) > 1:
        blocks += [Heading("Strings"), _overview(strings, own)]
    for string in strings:
        blocks += _section(string, own[string.anchor], new_page=len(strings) > 1)
        if string.entry.method == SCAN:
            entry = string.entry
            blocks += trend_blocks(history, entry.site, entry.string, own[string.anchor])
    blocks += [Heading("How to read this report"), *(Text(term, small=True) for term in _TERMS)]

    sites = list(dict.fromkeys(string.entry.site for string in strings))
    title = ", ".join(sites) if len(sites) <= 3 else counted(len(sites), "site")
    days = sorted({r.entry.time.date().isoformat() for s in strings for r in s.records})
    when = days[0] if len(days) == 1 else f"{days[0]} to {days[-1]}"
    return Report(
        "Solar strings" if sites == [DEFAULT_SITE] else title,
        f"Inspection report · {when}",
        tuple(blocks),
        f"Written by pulse-plc {version('pulse-plc')}",
    )


def _latest(store: Store, selection: Selection) -> list[_String]:
    latest: dict[tuple[str, str], dict[object, Entry]] = defaultdict(dict)
    for entry in store.entries(selection):
        latest[entry.site, entry.string][entry.method, _subject(store, entry)] = entry
    if not latest:
        raise DcuError(f"no scan in {store.path} matches; `dcu list` shows what it has")
    layouts = {site: store.layout(site) for site, _ in latest}
    strings = []
    for number, (site, name) in enumerate(sorted(latest, key=lambda k: [*map(_natural, k)]), 1):
        entries = sorted(latest[site, name].values(), key=lambda e: (e.method != SCAN, e.method))
        records = tuple(
            replace(record, result=with_layout(record.result, layouts[site]))
            for record in map(store.record, entries)
        )
        title = f"{site}, string {name}" if len(layouts) > 1 else f"String {name}"
        strings.append(_String(title, f"string-{number}", records))
    return strings


def _subject(store: Store, entry: Entry) -> int | None:
    """A method that measures one panel leaves what it found on the others standing."""
    return None if entry.method == SCAN else store.result(entry).get("panel")


def _natural(name: str) -> list[str]:
    """Sorts string 2 before string 10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _jobs(string: _String, history: History) -> list[Job]:
    where = string.entry.site, string.entry.string
    concerns = [each.finding for each in history.concerns if (each.site, each.string) == where]
    jobs = jobs_for(concerns, Origin(string.name, string.anchor, "trend"), string.entry.panels)
    for record in string.records:
        entry, result = record.entry, record.result
        origin = Origin(string.name, string.anchor, f"{entry.method} of {entry.time:%Y-%m-%d}")
        findings = [revive(Finding, finding) for finding in result.get("findings", [])]
        jobs += jobs_for(findings, origin, string.entry.panels)
        # A critical fault that stopped the scan already says to scan again.
        told = result.get("stopped") and any(f.severity == "critical" for f in findings)
        if entry.status == Status.INCOMPLETE and not told:
            jobs.append(measure_again(why_incomplete(result), origin))
    return jobs


def _verdict(strings: Sequence[_String], jobs: Sequence[Job]) -> Callout:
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
    spectra = (r for s in strings for r in s.records if r.entry.method == "impedance")
    if alone := sum(not record.result["baseline"] for record in spectra):
        noun = "spectrum" if alone == 1 else "spectra"
        said.append(f"{alone} {noun} had no baseline, and so could show no fault.")
    tone = (faults or jobs)[0].tone if jobs else "healthy"
    return Callout(tone, title, (("", " ".join(said)),), large=True)


def _totals(strings: Sequence[_String], jobs: Sequence[Job]) -> Facts:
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


def _state(jobs: Sequence[Job]) -> str:
    tone = jobs[0].tone if jobs else "healthy"
    return f"{TONES[tone][0]} {tone.capitalize()}"


def _overview(strings: Sequence[_String], own: dict[str, list[Job]]) -> Table:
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
            _state(jobs),
            str(len(jobs)),
            f"{lost:,.0f}" if lost or string.complete else UNKNOWN,
            str(entry.panels or UNKNOWN),
            UNKNOWN if entry.pmp is None else f"{entry.pmp:,.0f}",
            f"{entry.time:%Y-%m-%d %H:%M}",
        )
        rows.append(Row(cells, jobs[0].tone if jobs else "", string.anchor))
    return Table(columns, tuple(rows))


def _section(string: _String, jobs: Sequence[Job], new_page: bool) -> list[Block]:
    blocks: list[Block] = [Heading(string.name, 2, string.anchor, new_page)]
    if jobs:
        listed = "; ".join(f"{job.number}. {job.title}" for job in jobs)
        blocks.append(Text(f"{_state(jobs)}. On the work list: {listed}."))
    else:
        blocks.append(Text(f"{_state(jobs)}: no fault found."))
    for record in string.records:
        entry = record.entry
        if entry.method != SCAN:
            blocks.append(Heading(f"{entry.method.capitalize()} measurement", 3))
        when = f"{entry.time:%Y-%m-%d %H:%M} {entry.zone}".strip()
        blocks.append(Text(f"Scan {entry.id} in the store, measured {when}.", small=True))
        blocks += SECTIONS.get(entry.method, _in_brief)(record, jobs)
    return blocks


def _in_brief(record: Record, jobs: Sequence[Job]) -> list[Block]:
    count = record.entry.findings
    said = f"{counted(count, 'finding')}, on the work list." if count else "No finding."
    return [Text(said), *map(Text, record.result.get("warnings", []))]
