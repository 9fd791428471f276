"""What a technician reads of one result: where to walk, and what a repair has changed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from dcu.core.faults import ISOLATE, Kind
from dcu.core.results import Outcome
from dcu.core.wording import along, capitalised, place
from dcu.core.work import Job, Source, by_place, work_list
from dcu.methods.registry import Stored, method
from dcu.output.blocks import TONES, Callout, Text, tone
from dcu.site.jobs import present
from dcu.site.jobs.job import State, StoredJob
from dcu.store.records import SCAN, Entry

_FROM_WHERE = "Count from the negative (−) end."


@dataclass(frozen=True)
class Card:
    told: Callout
    job: int = 0
    """Its number in the store, if it has one."""
    evidence: Sequence[Text] = ()


@dataclass(frozen=True)
class Place:
    """A panel or a link in the drawing of the string."""

    part: str
    number: int
    label: str
    """For a screen reader."""
    tone: str
    sign: str


@dataclass(frozen=True)
class Answer:
    entry: Entry
    first: Sequence[Card]
    """They stand above the drawing."""
    places: Sequence[Place]
    rest: Sequence[Card]
    earlier: Sequence[StoredJob]
    """Open jobs of the string that this result does not show."""
    notes: Sequence[str]


def answer(stored: Stored[Any], kept: Sequence[StoredJob] = ()) -> Answer:
    """`kept` are all the jobs of its string."""
    entry, result = stored.entry, stored.result
    jobs = jobs_of(result)
    matches = [_kept_as(job, entry, kept) for job in jobs]
    found = [_card(job, match, result) for job, match in zip(jobs, matches, strict=True)]
    fixed = [Card(fixed_callout(job), job.id) for job in kept if _was_fixed_by(job, entry)]
    verdict = Card(Callout(result.status, method(entry.method).verdict(result), large=True))
    if result.why_incomplete:
        why = Card(Callout(result.status, "Incomplete", (("", result.why_incomplete),)))
        # Findings of another string's panels must not pass for this one's.
        stray = stored.to_json().get("other_string")
        first, rest = [why, *found[:1]] if stray else [*found[:1], why], [*fixed, *found[1:]]
    elif found:
        first, rest = found[:1], [*fixed, *found[1:]]
    else:
        first, rest = [*fixed, verdict], []
    earlier = [job for job in kept if job.state is State.OPEN and job not in matches]
    notes = [said for said in result.warnings if said not in (result.why_incomplete or "")]
    places = list(_places(result, jobs)) if entry.method == SCAN else []
    return Answer(entry, first, places, rest, earlier, notes)


def jobs_of(result: Outcome) -> list[Job]:
    return work_list([Source(result.findings, panels=len(result.string_panels))])


def for_the_roof(job: Job, told: Callout | None = None) -> tuple[Callout, *tuple[Text, ...]]:
    """The place, the precaution and the work; and after that the evidence."""
    *evidence, (label, action) = (told or Callout.of(job)).lines
    placed = job.source.panels > 1 and (job.panels or job.link is not None)
    lines = [("", _FROM_WHERE)] if placed else []
    first, _, work = action.rpartition(ISOLATE)
    lines.append(("Before you touch it", first + ISOLATE))
    lines.append((label, capitalised(work.strip().removeprefix("Then "))))
    return (
        Callout(tone(job), job.title, tuple(lines), tone(job).capitalize(), large=True),
        *(Text(said, label=name or "Why") for name, said in evidence),
    )


def fixed_callout(job: StoredJob) -> Callout:
    lines = tuple(present.before_and_after(job))
    return Callout("healthy", f"Fixed: {job.title}", lines, f"Job {job.id} is closed", large=True)


def _card(job: Job, kept: StoredJob | None, result: Outcome) -> Card:
    told, *evidence = for_the_roof(job)
    beside = job.panels[:1] if job.link is None else (job.link, job.link + 1)
    on_the_ground = [
        (f"Panel {panel.position}", where)
        for panel in result.string_panels
        if panel.position in beside and (where := place(panel.serial, panel.row, panel.column))
    ]
    told = replace(told, lines=(*on_the_ground, *told.lines))
    if kept and kept.state is not State.OPEN:
        told = replace(told, tag=f"{told.tag} · now {kept.state}")
    return Card(told, kept.id if kept else 0, evidence)


def _kept_as(job: Job, entry: Entry, kept: Sequence[StoredJob]) -> StoredJob | None:
    """A job remembers only the last scan that saw it, and those that changed it."""

    def has(each: StoredJob) -> bool:
        seen = {spot.scan for spot in each.spots} | {event.scan for event in each.history}
        places = {(s.finding.kind, s.finding.link, s.finding.panel) for s in each.spots}
        here = any((f.kind, f.link, f.panel) in places for f in job.findings)
        return here and min(seen) <= entry.id <= max(seen)

    return next(filter(has, kept), None)


def _was_fixed_by(job: StoredJob, entry: Entry) -> bool:
    return job.state is State.FIXED and job.history[-1].scan == entry.id


def _places(result: Any, jobs: Sequence[Job]) -> Iterator[Place]:
    (at_panel, at_link), count = by_place(jobs), len(result.panels)

    def drawn(part: str, number: int, label: str, job: Job | None, unseen: bool = False) -> Place:
        if not job:
            return Place(part, number, label + ": not measured" * unseen, "", "?" * unseen)
        sign = "×" if job.kind == Kind.OPEN_CABLE else TONES[tone(job)][0]
        return Place(part, number, f"{label}: {job.kind.fault.name}, {tone(job)}", tone(job), sign)

    for k in range(count + 1 if count else 0):
        if k:
            unseen = result.panels[k - 1].pmp is None
            yield drawn("panel", k, f"Panel {k}", at_panel.get(k), unseen)
        yield drawn("link", k, f"Link {k}, {along(k, count)}", at_link.get(k))
