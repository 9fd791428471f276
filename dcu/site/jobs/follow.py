"""What each measurement of a string does to its jobs. It does no I/O."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from dcu.core.results import Finding, Outcome
from dcu.core.work import Source, likeness, work_list
from dcu.site.jobs.job import Event, Figures, Level, Spot, State, StoredJob, Unchecked
from dcu.site.jobs.judged import figures, located, spot_of, why_not_judged
from dcu.store.jobs import ACCEPT, REOPEN, Note, anchor
from dcu.store.records import IMPORT, Entry

# A fault has grown when it is this many times larger, and by more than a scan's scatter: 0.02 Ω
# of a link, or 2 % of a panel's power.
_GROWN, _SCATTER = 1.25, 0.02


class Ledger:
    """The jobs of one string. It is given the measurements in the order of their times."""

    def __init__(self, jobs: Iterable[StoredJob], notes: Iterable[Note]) -> None:
        self.jobs = list(jobs)
        self.owners: dict[str, int] = {}
        """For each finding that was read, by its anchor, the index of its job."""
        self._notes: dict[str, list[Note]] = defaultdict(list)
        for note in notes:
            self._notes[note.finding].append(note)

    @property
    def all_fixed(self) -> bool:
        return all(job.state is State.FIXED for job in self.jobs)

    def read(self, entry: Entry, result: Outcome) -> None:
        seen = [
            replace(
                spot_of(finding, result),
                scan=entry.id,
                time=entry.time.isoformat(),
                anchor=anchor(entry, k),
                string_pmp=entry.pmp,
            )
            for k, finding in enumerate(result.findings)
        ]
        places = {
            k: [located(spot, result) or [] for spot in job.spots]
            for k, job in enumerate(self.jobs)
            if job.simulated == entry.simulated
        }
        found = self._share_out(seen, places)
        for k, at in places.items():
            self.jobs[k] = _after(self.jobs[k], at, found.get(k, []), entry, result)
        for k, spots in found.items():
            if k == len(self.jobs):
                new = StoredJob(entry.site, entry.string, tuple(spots), simulated=entry.simulated)
                self.jobs.append(_with(new, entry))
            self.owners |= {spot.anchor: k for spot in spots}
            self.jobs[k] = _noted(self.jobs[k], spots, self._notes)

    def _share_out(
        self, seen: Sequence[Spot], places: Mapping[int, Sequence[Sequence[Finding]]]
    ) -> dict[int, list[Spot]]:
        """By the index of their job. Those that have none join their group's, or open one."""

        def owner(finding: Finding) -> int | None:
            ranks = [
                (alike, self.jobs[k].state is not State.FIXED, -k)
                for k, spots in places.items()
                if (alike := max((likeness(f, finding) for at in spots for f in at), default=0))
            ]
            return -max(ranks)[2] if ranks else None

        spots = {id(spot.finding): spot for spot in seen}
        found: dict[int, list[Spot]] = defaultdict(list)
        count = len(self.jobs)
        for group in work_list([Source([spot.finding for spot in seen])]):
            owners = [owner(finding) for finding in group.findings]
            shared = next((k for k in owners if k is not None), count)
            count += shared == count
            for finding, k in zip(group.findings, owners, strict=True):
                found[shared if k is None else k].append(spots[id(finding)])
        return found


def _after(
    job: StoredJob,
    places: Sequence[Sequence[Finding]],
    found: Sequence[Spot],
    entry: Entry,
    result: Outcome,
) -> StoredJob:
    """`places` are where the result has each of the job's spots, and `found` what it saw of it."""
    spots, why, time = list(found), None, entry.time.isoformat()
    for spot, at in zip(job.spots, places, strict=True):
        again = [
            new
            for new in found
            if any(likeness(f, new.finding) or likeness(new.finding, f) for f in at)
        ]
        if any(new.method == spot.method for new in again):
            continue
        # Of curves with one time, none is the later.
        if not (again or spot.after or (entry.method == IMPORT and spot.time == time)):
            if reason := why_not_judged(spot, result):
                why = reason
            else:
                kind = spot.finding.kind
                after = figures(result, at[0].panel, at[0].link, kind) if at else Figures()
                spot = replace(spot, after=after)
        spots.append(spot)
    unchecked = Unchecked(time, entry.id, why) if why and not found else None
    return _with(replace(job, spots=tuple(spots), unchecked=unchecked), entry, job)


def _with(job: StoredJob, entry: Entry, was: StoredJob | None = None) -> StoredJob:
    """With what the measurement changed in its history."""
    event = None
    if was is None:
        event = "opened"
    elif job.state is State.FIXED:
        event = None if was.state is State.FIXED else "fixed"
    else:
        if _is_worse(job.level, was.accepted or was.level):
            event, job = "worse", replace(job, accepted=None)
        if was.state is State.FIXED:
            event = "returned"
    if not event:
        return job
    happened = Event(entry.time.isoformat(), entry.id, event, job.severity)
    return replace(job, history=(*job.history, happened))


def _is_worse(now: Level, was: Level) -> bool:
    grown = now.method == was.method and now.size > max(_GROWN * was.size, was.size + _SCATTER)
    return grown or now.severity.rank < was.severity.rank


def _noted(job: StoredJob, spots: Sequence[Spot], notes: Mapping[str, list[Note]]) -> StoredJob:
    """A note belongs to the finding that its writer saw, and accepts the fault at that size."""
    own = (note for spot in spots for note in notes.get(spot.anchor, ()))
    for note in sorted(own, key=lambda note: note.order):
        accepted = {ACCEPT: job.level, REOPEN: None}.get(note.act, job.accepted)
        # One that was carried over from a removed scan meets itself when that is restored.
        new = [note] * all(note.said != other.said for other in job.notes)
        job = replace(job, notes=(*job.notes, *new), accepted=accepted)
    return job
