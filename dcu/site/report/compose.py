"""From the store to a report: the verdict, the work list, and then each string."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from itertools import groupby

from dcu.core.documents import from_document
from dcu.core.errors import DcuError
from dcu.core.faults import Kind, Severity
from dcu.core.options import Reference
from dcu.core.results import Outcome, Status
from dcu.core.wording import UNKNOWN, counted, natural, watts
from dcu.core.work import Job, Source, not_measured, work_list
from dcu.methods.registry import METHODS, Stored, as_stored, load, method
from dcu.methods.scan.result import Result
from dcu.output.blocks import (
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
    tone,
)
from dcu.site.history.follow import History, follow
from dcu.site.report.trends import curve_trend_blocks, trend_blocks
from dcu.site.standing import standing
from dcu.store.records import DEFAULT_SITE, IMPORT, SCAN, Entry, Selection
from dcu.store.store import Store

# A refused measurement is of no panel, so any later one of its string takes its place.
_REFUSED = "refused"
_TERMS = (
    "Pmp is a panel's maximum power, at the voltage Vmp and the current Imp. Voc is its voltage "
    "with no load, Isc its current when shorted, and the fill factor Pmp over Voc × Isc.",
    "STC, the standard test conditions, are 1,000 W/m² and 25 °C. Curves are translated to them "
    "by IEC 60891, and are only as good as the irradiance and temperature that were recorded.",
    "Against peers: Pmp over the median of its string. Against the model: Pmp over that of the "
    "module type in the same light and temperature. Against rated: Pmp at STC over the nameplate.",
    "▲ Critical: it may burn or shock, so isolate it today. ◆ Major: it costs real energy, or will "
    "become critical. ● Minor: for the next visit. These are judged as in full sun. Power lost is "
    "that at the time of the measurement.",
    "A PVM is the monitor on a panel, and the UID its number. A link is the cable between two "
    "panels, and a home run the cable from an end of the string.",
)


@dataclass(frozen=True)
class String:
    name: str
    anchor: str
    records: tuple[Stored[Outcome], ...]
    """The latest of each method and panel, in the registry's order."""
    passed_over: tuple[Entry, ...] = ()
    """Imported curves that are newer, but tell less."""

    @property
    def entry(self) -> Entry:
        return self.records[0].entry

    @property
    def complete(self) -> bool:
        return all(record.entry.status != Status.INCOMPLETE for record in self.records)


def latest_strings(store: Store, selection: Selection) -> list[String]:
    latest: dict[tuple[str, str], dict[object, Entry]] = defaultdict(dict)
    imported: dict[tuple[str, str], list[Entry]] = defaultdict(list)
    for entry in store.entries(selection):
        own = latest[where := (entry.site, entry.string)]
        if entry.method == IMPORT:
            imported[where].append(entry)
            continue
        if entry.method == SCAN and entry.status != Status.INCOMPLETE:
            imported.pop(where, None)  # It saw all that an earlier curve of the string could.
        own.pop((entry.method, _REFUSED), None)
        own[entry.method, _subject(store, entry)] = entry
    newer = {}
    for where, curves in imported.items():
        chosen = standing(store, curves)
        latest[where] |= {(IMPORT, entry.id): entry for entry in chosen}
        newer[where] = tuple(entry for entry in curves if entry.time > chosen[0].time)
    if not latest:
        raise DcuError(f"no scan in {store.path} matches; `dcu list` shows what it has")
    several = len({site for site, _ in latest}) > 1
    names = sorted(latest, key=lambda where: [*map(natural, where)])
    order = {name: k for k, name in enumerate(METHODS)}
    entries = (
        entry
        for where in names
        for entry in sorted(latest[where].values(), key=lambda e: order.get(e.method, len(order)))
    )
    by_string = groupby(load(store, entries), lambda each: (each.entry.site, each.entry.string))
    return [
        String(
            f"{site}, string {name}" if several else f"String {name}",
            f"string-{k}",
            tuple(own),
            newer.get((site, name), ()),
        )
        for k, ((site, name), own) in enumerate(by_string, 1)
    ]


def _subject(store: Store, entry: Entry) -> int | str | None:
    """A method that measures one panel leaves what it found on the others standing."""
    if entry.method == SCAN:
        return None
    result: Outcome = as_stored(entry, store.result(entry), {}).result
    return _REFUSED if result.refused else result.only_panel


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
    for name in (*METHODS, IMPORT):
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
    if scanned := [panel for panel in panels if panel.source != "file"]:
        measured = sum(panel.pmp is not None for panel in scanned)
        items.append((f"{measured:,} of {len(scanned):,}", "known panels measured"))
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


def compose(store: Store, selection: Selection) -> Report:
    strings = latest_strings(store, selection)
    history = follow(store, selection)
    jobs = work_list(source for string in strings for source in _sources(string, history))
    anchors = {string.name: string.anchor for string in strings}
    own: dict[str, list[Job]] = {anchor: [] for anchor in anchors.values()}
    for job in jobs:
        own[anchors[job.source.string]].append(job)
    blocks: list[Block] = [verdict(strings, jobs), totals(strings, jobs)]
    if jobs:
        blocks += [Heading("Work list"), *(Callout.of(j, anchors[j.source.string]) for j in jobs)]
    if len(strings) > 1:
        blocks += [Heading("Strings"), overview(strings, own)]
    imported = {(trend.site, trend.string): trend for trend in history.imported}
    for string in strings:
        blocks += _section(store, string, own[string.anchor], new_page=len(strings) > 1)
        if string.entry.method == SCAN:
            entry = string.entry
            blocks += trend_blocks(history, entry.site, entry.string, own[string.anchor])
        if trend := imported.get((string.entry.site, string.entry.string)):
            blocks += curve_trend_blocks(trend)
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


def _sources(string: String, history: History) -> Iterator[Source]:
    panels, where = string.entry.panels, (string.entry.site, string.entry.string)
    for record in string.records:
        entry, result = record.entry, record.result
        # A critical fault that stopped the scan already says to scan again.
        told = result.stopped and any(f.severity is Severity.CRITICAL for f in result.findings)
        findings = (*result.findings, *([] if told else not_measured(result)))
        if entry.method == IMPORT and len(result.string_panels) == 1:
            # Its number is the curve's, and not that of a panel in the string.
            findings = tuple(replace(finding, panel=None) for finding in findings)
        yield Source(findings, string.name, f"{entry.method} of {entry.time:%Y-%m-%d}", panels)
    concerns = [each.finding for each in history.concerns if (each.site, each.string) == where]
    yield Source(concerns, string.name, "trend", panels)


def _section(store: Store, string: String, jobs: Sequence[Job], new_page: bool) -> list[Block]:
    blocks: list[Block] = [Heading(string.name, 2, string.anchor, new_page)]
    if jobs:
        listed = "; ".join(f"{job.number}. {job.title}" for job in jobs)
        blocks.append(Text(f"{state(jobs)}. On the work list: {listed}."))
    else:
        blocks.append(Text(f"{state(jobs)}: no fault found."))
    for record in string.records:
        entry = record.entry
        if entry.method == IMPORT:
            blocks.append(Heading("Imported curve", 3))
        elif entry.method != SCAN:
            blocks.append(Heading(f"{entry.method.capitalize()} measurement", 3))
        blocks.append(Text(f"Scan {entry.id} in the store, measured {entry.when}.", small=True))
        reference = from_document(Reference, store.raw(entry).get("reference", {}))
        blocks += method(entry.method).section(record.result, reference, jobs)
    if later := string.passed_over:
        sick = sum(entry.findings > 0 for entry in later)
        blocks.append(
            Text(
                f"Passed over as dim, incomplete or briefly shaded: "
                f"{counted(len(later), 'later curve')}, {sick or 'none'} with findings."
            )
        )
    return blocks
