"""A report's work list: the open jobs of all its strings, with what each costs in a year."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from dcu.core.faults import Kind
from dcu.core.results import urgency
from dcu.core.wording import UNKNOWN, capitalised, ohms, watts
from dcu.core.work import Job, Source, work_list
from dcu.methods.registry import load
from dcu.output.blocks import Block, Callout, Heading, Table
from dcu.site.history.follow import History
from dcu.site.jobs.follow import Ledger
from dcu.site.jobs.job import Figures, State, StoredJob
from dcu.site.jobs.keep import jobs as kept_jobs
from dcu.site.peers import weak_strings
from dcu.site.pricing import Prices, passes, yearly_costs
from dcu.site.report.strings import String
from dcu.store import jobs as table
from dcu.store.records import IMPORT, SCAN, Entry, Selection
from dcu.store.store import Store

# Before the report's last measurement. An owner hears of a repair in that quarter's report.
_LATELY = timedelta(days=92)


@dataclass(frozen=True)
class Origin:
    """Where a job of the list came from. A trend has neither."""

    entry: Entry | None = None
    stored: StoredJob | None = None


@dataclass(frozen=True)
class Work:
    jobs: Sequence[Job]
    """The open ones, numbered from the worst."""
    own: Mapping[str, Sequence[Job]]
    """By the name of each string, as are the next two."""
    accepted: Mapping[str, Sequence[StoredJob]]
    fixed: Mapping[str, Sequence[StoredJob]]
    """Lately."""
    origins: Mapping[int, Origin]
    """By the number of each job."""
    prices: Prices | None
    kwh: Mapping[int, float]
    """A year's, by the number of each job that has a price."""

    @property
    def faults(self) -> list[Job]:
        return [job for job in self.jobs if job.kind != Kind.NOT_MEASURED]

    def yearly(self, jobs: Iterable[Job]) -> float | None:
        priced = [self.kwh[job.number] for job in jobs if job.number in self.kwh]
        return sum(priced) if priced else None

    def callout(self, job: Job, anchor: str) -> Callout:
        told, stored = Callout.of(job, anchor), self.origins[job.number].stored
        more = list(_story(stored)) if stored else []
        if self.prices and (kwh := self.kwh.get(job.number)):
            lasting = ", if it stays all year" * passes(job.kind)
            more.append(("Costs", f"About {self.prices.said(kwh)}{lasting}."))
        tag = told.tag + (f" · ID {stored.id}" if stored and stored.id else "")
        return replace(told, lines=(*told.lines[:-1], *more, told.lines[-1]), tag=tag)


def gather(
    store: Store,
    selection: Selection,
    strings: Sequence[String],
    history: History,
    prices: Prices | None,
) -> Work:
    stored = _stored(store, selection, strings)
    concerns = defaultdict(list)
    for concern in history.concerns:
        concerns[concern.site, concern.string].append(concern.finding)
    # A string's peers are all those of its site, and a scan in the dark says nothing of them.
    sites = sorted({string.entry.site for string in strings})
    peers = (replace(selection, site=site, string=None, method=SCAN) for site in sites)
    lit = [entry for each in peers for entry in store.entries(each) if entry.pmp]
    weak = {
        (entry.site, entry.string, simulated): (entry, finding)
        for simulated in (False, True)
        for entry, finding in weak_strings(
            store, (e for e in lit if e.simulated == simulated)
        ).items()
    }
    last = max(record.entry.time for string in strings for record in string.records)

    found: list[tuple[Job, Origin]] = []
    accepted, fixed = defaultdict(list), defaultdict(list)
    for string in strings:
        name, panels = string.name, string.entry.panels
        sorts = {record.entry.simulated for record in string.records}
        for kept in (job for job in stored[string.where] if job.simulated in sorts):
            if kept.state is State.OPEN:
                found.append((_listed(kept, name), Origin(store.entry(kept.scan), kept)))
            elif kept.state is State.ACCEPTED:
                accepted[name].append(kept)
            elif last - datetime.fromisoformat(kept.history[-1].time) <= _LATELY:
                fixed[name].append(kept)
        # These are not of one scan, or are of no place, so the store keeps no job for them.
        others = [(record.again, record.entry) for record in string.records if record.again]
        if (*string.where, string.simulated) in weak:
            entry, finding = weak[*string.where, string.simulated]
            others.append(((finding,), entry))
        for findings, entry in others:
            source = Source(findings, name, f"{entry.method} of {entry.time:%Y-%m-%d}", panels)
            found += [(job, Origin(entry)) for job in work_list([source])]
        trends = work_list([Source(concerns[string.where], name, "trend", panels)])
        found += [(job, Origin()) for job in trends]

    found.sort(key=lambda pair: urgency(pair[0].kind, pair[0].severity, pair[0].lost_watts))
    jobs = [replace(job, number=number) for number, (job, _) in enumerate(found, 1)]
    origins = {number: origin for number, (_, origin) in enumerate(found, 1)}
    own: dict[str, list[Job]] = {string.name: [] for string in strings}
    for job in jobs:
        own[job.source.string].append(job)
    measured = [(job, seen) for job in jobs if (seen := origins[job.number].entry)]
    kwh = yearly_costs(store, measured, prices) if prices else {}
    return Work(jobs, own, accepted, fixed, origins, prices, kwh)


def _stored(
    store: Store, selection: Selection, strings: Sequence[String]
) -> dict[tuple[str, str], list[StoredJob]]:
    found = defaultdict(list)
    if selection.until or selection.ids:
        for string in strings:
            found[string.where] = _as_they_stood(store, selection, string)
    else:
        for job in kept_jobs(store, selection.site, all=True, string=selection.string):
            found[job.site, job.string].append(job)
    return found


def _as_they_stood(store: Store, selection: Selection, string: String) -> list[StoredJob]:
    """The store has only today's jobs. Of imported curves, those in the report count."""
    site, name = string.where
    shown = {record.entry for record in string.records}
    entries = store.entries(replace(selection, site=site, string=name, since=None))
    notes = table.notes(store, string.where)
    ledger = Ledger((), (n for n in notes if n.time[:10] <= (selection.until or n.time)))
    for entry in entries:
        if (entry.method != IMPORT or entry in shown) and (entry.findings or not ledger.all_fixed):
            ledger.read(entry, next(load(store, [entry])).result)
    return ledger.jobs


def _listed(stored: StoredJob, string: str) -> Job:
    job, first = stored.work, stored.standing[0]
    if first.method == IMPORT and len(first.uids) == 1:
        # Its number is the curve's, and not that of a panel in the string.
        job = replace(job, findings=tuple(replace(each, panel=None) for each in job.findings))
    return replace(job, source=replace(job.source, string=string))


def _story(job: StoredJob) -> Iterator[tuple[str, str]]:
    if len(job.history) > 1 or job.history[0].scan != job.scan:
        events = (f"{each.event} on {each.time[:10]}" for each in job.history)
        yield "History", capitalised(", ".join(events)) + "."
    if later := job.unchecked:
        yield "Still open", f"The measurement of {later.time[:10]} could not judge it: {later.why}."
    for note in job.notes:
        yield "Note", f"{note.time[:10]}: {note.text}"


def closed_blocks(work: Work) -> list[Block]:
    """The jobs that need no work, a row for each."""
    blocks: list[Block] = []
    if accepted := [(name, job) for name, own in work.accepted.items() for job in own]:
        notes = [[n for n in job.notes if n.act == table.ACCEPT][-1] for _, job in accepted]
        columns = _named(accepted) | {
            "Severity": [job.severity.value.capitalize() for _, job in accepted],
            "Lost W": [f"{job.work.lost_watts:,.0f}" for _, job in accepted],
            "Accepted": [note.time[:10] for note in notes],
            "Reason": [note.text for note in notes],
        }
        blocks += [Heading("Accepted as they are"), Table.of(columns, ("Job", "String", "Reason"))]
    if fixed := [(name, job) for name, own in work.fixed.items() for job in own]:
        columns = _named(fixed) | {
            "Found": [job.history[0].time[:10] for _, job in fixed],
            "Measured sound": [job.history[-1].time[:10] for _, job in fixed],
            "Before": [_figure(job.before, job) for _, job in fixed],
            "After": [_figure(job.after, job) for _, job in fixed],
        }
        blocks += [Heading("Lately fixed"), Table.of(columns, ("Job", "String"))]
    return blocks


def _named(jobs: Sequence[tuple[str, StoredJob]]) -> dict[str, list[str]]:
    return {
        "Job": [_listed(job, name).title for name, job in jobs],
        "String": [name for name, _ in jobs],
    }


def _figure(at: Figures | None, job: StoredJob) -> str:
    if at and at.resistance is not None:
        return ohms(at.resistance)
    if not at or at.pmp is None or job.work.link is not None:
        return UNKNOWN
    return watts(at.pmp) + (f" at {at.irradiance:,.0f} W/m²" if at.irradiance else "")
