"""From the store to a report: the verdict, the work list, and then each string."""

from collections.abc import Callable, Sequence
from importlib.metadata import version

from dcu.core.documents import from_document
from dcu.core.results import Finding, Status
from dcu.core.wording import counted
from dcu.methods.impedance import IMPEDANCE
from dcu.methods.scan.present.section import scan_blocks
from dcu.methods.track import TRACK
from dcu.methods.transient import TRANSIENT
from dcu.output.blocks import (
    Block,
    Heading,
    Report,
    Text,
)
from dcu.report.impedance_section import impedance_blocks
from dcu.report.track_section import track_blocks
from dcu.report.transient_section import transient_blocks
from dcu.report.work import Job, Origin, callout, jobs_for, measure_again, ranked
from dcu.site.history.follow import History, follow
from dcu.site.report.strings import String, latest_strings
from dcu.site.report.summary import overview, state, totals, verdict
from dcu.site.report.trends import trend_blocks
from dcu.store.records import DEFAULT_SITE, SCAN, Record, Selection
from dcu.store.store import Store
from dcu.work_list import why_incomplete

Section = Callable[[Record, Sequence[Job]], list[Block]]

SECTIONS: dict[str, Section] = {
    SCAN: scan_blocks,
    TRANSIENT: transient_blocks,
    IMPEDANCE: impedance_blocks,
    TRACK: track_blocks,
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


def compose(store: Store, selection: Selection) -> Report:
    strings = latest_strings(store, selection)
    history = follow(store, selection)
    jobs = ranked(job for string in strings for job in _jobs(string, history))
    own = {s.anchor: [job for job in jobs if job.origin.anchor == s.anchor] for s in strings}
    blocks: list[Block] = [verdict(strings, jobs), totals(strings, jobs)]
    if jobs:
        blocks += [Heading("Work list"), *map(callout, jobs)]
    if len(strings) > 1:
        blocks += [Heading("Strings"), overview(strings, own)]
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


def _jobs(string: String, history: History) -> list[Job]:
    where = string.entry.site, string.entry.string
    concerns = [each.finding for each in history.concerns if (each.site, each.string) == where]
    jobs = jobs_for(concerns, Origin(string.name, string.anchor, "trend"), string.entry.panels)
    for record in string.records:
        entry, result = record.entry, record.result
        origin = Origin(string.name, string.anchor, f"{entry.method} of {entry.time:%Y-%m-%d}")
        findings = [from_document(Finding, finding) for finding in result.get("findings", [])]
        jobs += jobs_for(findings, origin, string.entry.panels)
        # A critical fault that stopped the scan already says to scan again.
        told = result.get("stopped") and any(f.severity == "critical" for f in findings)
        if entry.status == Status.INCOMPLETE and not told:
            jobs.append(measure_again(why_incomplete(result), origin))
    return jobs


def _section(string: String, jobs: Sequence[Job], new_page: bool) -> list[Block]:
    blocks: list[Block] = [Heading(string.name, 2, string.anchor, new_page)]
    if jobs:
        listed = "; ".join(f"{job.number}. {job.title}" for job in jobs)
        blocks.append(Text(f"{state(jobs)}. On the work list: {listed}."))
    else:
        blocks.append(Text(f"{state(jobs)}: no fault found."))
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
