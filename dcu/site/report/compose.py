"""From the store to a report: the verdict, the work list, and then each string."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version

from dcu.core.documents import from_document
from dcu.core.faults import Severity
from dcu.core.options import Reference
from dcu.core.wording import counted
from dcu.core.work import Job, Source, not_measured, work_list
from dcu.methods.registry import method
from dcu.output.blocks import (
    Block,
    Callout,
    Heading,
    Report,
    Text,
)
from dcu.site.history.follow import History, follow
from dcu.site.report.strings import String, latest_strings
from dcu.site.report.summary import overview, state, totals, verdict
from dcu.site.report.trends import trend_blocks
from dcu.store.records import DEFAULT_SITE, SCAN, Selection
from dcu.store.store import Store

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
    for string in strings:
        blocks += _section(store, string, own[string.anchor], new_page=len(strings) > 1)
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


def _sources(string: String, history: History) -> Iterator[Source]:
    panels, where = string.entry.panels, (string.entry.site, string.entry.string)
    for record in string.records:
        entry, result = record.entry, record.result
        # A critical fault that stopped the scan already says to scan again.
        told = result.stopped and any(f.severity is Severity.CRITICAL for f in result.findings)
        findings = (*result.findings, *([] if told else not_measured(result)))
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
        if entry.method != SCAN:
            blocks.append(Heading(f"{entry.method.capitalize()} measurement", 3))
        blocks.append(Text(f"Scan {entry.id} in the store, measured {entry.when}.", small=True))
        reference = from_document(Reference, store.raw(entry).get("reference", {}))
        blocks += method(entry.method).section(record.result, reference, jobs)
    return blocks
