"""From the store to a report: the verdict, the work list, and then the strings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from importlib.metadata import version
from itertools import groupby
from typing import TypeVar

from dcu.core.documents import from_document
from dcu.core.faults import Kind
from dcu.core.options import Reference
from dcu.core.simulated import NOT_MEASURED, said_of_left_out
from dcu.core.wording import counted
from dcu.methods.registry import load, method
from dcu.output.blocks import Block, Callout, Heading, Report, Text
from dcu.site.history.changes import Change
from dcu.site.history.follow import History, follow
from dcu.site.history.insulation import InsulationTrend
from dcu.site.history.trends import LinkTrend, PanelTrend
from dcu.site.pricing import Prices
from dcu.site.report.overview import for_the_owner, state, string_rows, totals, verdict, yearly_loss
from dcu.site.report.site_map import site_map
from dcu.site.report.string_tests import results_blocks
from dcu.site.report.strings import String, latest_strings
from dcu.site.report.trends import curve_trend_blocks, trend_blocks
from dcu.site.report.work import Work, closed_blocks, gather
from dcu.store.records import DEFAULT_SITE, IMPORT, SCAN, Selection, measured_first
from dcu.store.store import Store

T = TypeVar("T", Change, InsulationTrend, LinkTrend, PanelTrend)

# A string's detail takes two pages. More strings than this are a plant, whose sound ones get none.
FEW = 6
_ONLY_FAULTY = "Only faulty strings have plots below. A report on one string shows all its detail."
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
    "A job stays open until its place is measured sound. Its ID is its number in the store, which "
    "never changes.",
    "A PVM is the monitor on a panel, and the UID its number. A link is the cable between two "
    "panels, and a home run the cable from an end of the string.",
)


def compose(
    store: Store,
    selection: Selection,
    prices: Prices | None = None,
    tester: str | None = None,
    instrument: str | None = None,
) -> Report:
    strings = latest_strings(store, selection)
    history = follow(store, selection)
    work = gather(store, selection, strings, history, prices)
    plant = len(strings) > FEW
    detailed = [
        string
        for string in strings
        if not plant or any(job.kind != Kind.NOT_MEASURED for job in work.own[string.name])
    ]
    anchors = {string.name: string.anchor for string in detailed}

    blocks: list[Block] = [
        _with_practice(verdict(strings, work), strings),
        totals(strings, work),
        *yearly_loss(work),
    ]
    entries = store.entries(selection)
    if left_out := len(entries) - len(measured_first(entries)):
        blocks.append(Text(said_of_left_out(left_out), small=True))
    if plant:
        blocks += for_the_owner(work, anchors)
    if work.jobs:
        blocks.append(Heading("Work list", new_page=plant))
        blocks += [work.callout(job, anchors.get(job.source.string, "")) for job in work.jobs]
    blocks += closed_blocks(work)
    if not (selection.string or selection.ids):  # A map would show the other strings as sound.
        blocks += _maps(store, strings, work)
    if len(strings) > 1:
        blocks.append(Heading("Strings", new_page=plant))
        if plant:
            blocks.append(Text(_ONLY_FAULTY, small=True))
        blocks.append(string_rows(strings, work, anchors))
    histories = _histories(history, detailed)
    imported = {(trend.site, trend.string): trend for trend in history.imported}
    for string in detailed:
        jobs = work.own[string.name]
        blocks += _section(store, string, work, new_page=len(strings) > 1)
        if string.entry.method == SCAN:
            blocks += trend_blocks(histories[string.where], *string.where, jobs)
        if trend := imported.get(string.where):
            blocks += curve_trend_blocks(trend)
    blocks.append(Heading("Test results", new_page=plant))
    blocks += results_blocks(store, strings, tester, instrument)
    blocks += [Heading("How to read this report"), *(Text(term, small=True) for term in _TERMS)]

    sites = list(dict.fromkeys(string.entry.site for string in strings))
    title = ", ".join(sites) if len(sites) <= 3 else counted(len(sites), "site")
    days = sorted({r.entry.time.date().isoformat() for s in strings for r in s.records})
    when = days[0] if len(days) == 1 else f"{days[0]} to {days[-1]}"
    return Report(
        "Solar strings" if sites == [DEFAULT_SITE] else title,
        f"{_kind(strings)} · {when}",
        tuple(blocks),
        f"Written by pulse-plc {version('pulse-plc')}",
    )


def _kind(strings: Sequence[String]) -> str:
    """It stands at the foot of every page."""
    sorts = {record.entry.simulated for string in strings for record in string.records}
    if True not in sorts:
        return "Inspection report"
    return (
        "Inspection report, partly simulated" if False in sorts else "Simulated inspection report"
    )


def _with_practice(told: Callout, strings: Sequence[String]) -> Callout:
    if all(record.entry.simulated for string in strings for record in string.records):
        return replace(told, lines=(*told.lines, ("Simulated", NOT_MEASURED)))
    if not (count := sum(string.simulated for string in strings)):
        return told
    said = (
        f"The simulator gave figures for {count:,} of {counted(len(strings), 'string')}, marked "
        "(simulated) below. The verdict and the totals include them."
    )
    return replace(told, lines=(*told.lines, ("Partly simulated", said)))


def _maps(store: Store, strings: Sequence[String], work: Work) -> Iterator[Block]:
    for site, own in groupby(strings, lambda string: string.entry.site):
        yield from site_map(store, site, {each.entry.string: work.own[each.name] for each in own})


def _histories(history: History, strings: Sequence[String]) -> dict[tuple[str, str], History]:
    """Each string's own, so that none searches the whole plant's."""

    def split(items: Iterable[T]) -> dict[tuple[str, str], list[T]]:
        parts = defaultdict(list)
        for item in items:
            parts[item.site, item.string].append(item)
        return parts

    changes, panels, links = split(history.changes), split(history.panels), split(history.links)
    insulation = split(history.insulation)
    return {
        where: replace(
            history,
            changes=(*changes[where],),
            panels=(*panels[where],),
            links=(*links[where],),
            insulation=(*insulation[where],),
        )
        for where in (string.where for string in strings)
    }


def _section(store: Store, string: String, work: Work, new_page: bool) -> list[Block]:
    blocks: list[Block] = [Heading(string.name, 2, string.anchor, new_page)]
    if jobs := work.own[string.name]:
        listed = "; ".join(f"{job.number}. {job.title}" for job in jobs)
        blocks.append(Text(f"{state(jobs)}. On the work list: {listed}."))
    elif string.name in work.accepted:
        blocks.append(Text("No open job: what was found here has been accepted."))
    else:
        blocks.append(Text(f"{state(jobs)}: no fault found."))
    # A later scan may be of other panels, so a job is drawn on the scan that last saw it.
    latest = [each.entry for each in string.records]
    earlier = defaultdict(list)
    for job in jobs:
        if (seen := work.origins[job.number].entry) and seen not in latest:
            earlier[seen].append(job)
    current = [job for job in jobs if work.origins[job.number].entry not in earlier]
    for record in load(store, [*latest, *earlier]):
        entry = record.entry
        if entry in earlier:
            blocks.append(Heading(f"Earlier {entry.method}, whose jobs are still open", 3))
        elif entry.method == IMPORT:
            blocks.append(Heading("Imported curve", 3))
        elif entry.method != SCAN:
            blocks.append(Heading(f"{entry.method.capitalize()} measurement", 3))
        how = "simulated" if entry.simulated else "measured"
        blocks.append(Text(f"Scan {entry.id} in the store, {how} {entry.when}.", small=True))
        reference = from_document(Reference, store.raw(entry).get("reference", {}))
        marked = earlier.get(entry, current)
        blocks += method(entry.method).section(record.result, reference, marked)
    if later := string.passed_over:
        sick = sum(entry.findings > 0 for entry in later)
        blocks.append(
            Text(
                f"Passed over as dim, incomplete or briefly shaded: "
                f"{counted(len(later), 'later curve')}, {sick or 'none'} with findings."
            )
        )
    return blocks
