"""A report's work list: the jobs of all its strings, with what each costs in a year."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

from dcu.core.faults import Kind
from dcu.core.work import Job, Source, work_list
from dcu.output.blocks import Callout
from dcu.site.history.follow import History
from dcu.site.pricing import Prices, basis, passes
from dcu.site.report.strings import String
from dcu.store.records import Entry
from dcu.store.store import Store


@dataclass(frozen=True)
class Work:
    jobs: Sequence[Job]
    """The worst first."""
    own: Mapping[str, Sequence[Job]]
    """By the name of each string."""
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
        told = Callout.of(job, anchor)
        if not (self.prices and (kwh := self.kwh.get(job.number))):
            return told
        cost = f"About {self.prices.said(kwh)}{', if it stays all year' * passes(job.kind)}."
        return replace(told, lines=(*told.lines[:-1], ("Costs", cost), told.lines[-1]))


def gather(
    store: Store, strings: Sequence[String], history: History, prices: Prices | None
) -> Work:
    concerns = defaultdict(list)
    for concern in history.concerns:
        concerns[concern.site, concern.string].append(concern.finding)
    sources: list[tuple[Source, Entry | None]] = []
    for string in strings:
        panels = string.entry.panels
        for record in string.records:
            name = f"{record.entry.method} of {record.entry.time:%Y-%m-%d}"
            sources.append((Source(record.findings, string.name, name, panels), record.entry))
        sources.append((Source(concerns[string.where], string.name, "trend", panels), None))
    jobs = work_list(source for source, _ in sources)
    own: dict[str, list[Job]] = {string.name: [] for string in strings}
    for job in jobs:
        own[job.source.string].append(job)
    measured = {id(source): entry for source, entry in sources if entry}
    return Work(jobs, own, prices, _priced(store, own, measured, prices) if prices else {})


def _priced(
    store: Store, own: Mapping[str, Sequence[Job]], measured: Mapping[int, Entry], prices: Prices
) -> dict[int, float]:
    basis_of, kwh = cache(partial(basis, store)), {}
    for jobs in own.values():
        # A string that is open gives nothing, however many other faults it has.
        for job in [job for job in jobs if job.kind == Kind.OPEN_CABLE][:1] or jobs:
            if entry := measured.get(id(job.source)):
                lost = job.lost_watts if any(f.price is not None for f in job.findings) else None
                if (cost := basis_of(entry).yearly_kwh(job.kind, lost, prices)) is not None:
                    kwh[job.number] = cost
    return kwh
