"""Relabels, removes and restores scans, and puts right all that followed from them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from dcu.core.documents import Document
from dcu.core.errors import DcuError
from dcu.core.names import checked_name
from dcu.core.simulated import marked
from dcu.methods.known.again import recognise_again, was_questioned
from dcu.methods.known.past import is_named, same_panels
from dcu.site.jobs import keep
from dcu.site.jobs.job import State, StoredJob
from dcu.store import edits, sightings
from dcu.store import jobs as table
from dcu.store.file import DamagedError
from dcu.store.jobs import Name
from dcu.store.records import Entry, Selection
from dcu.store.store import Store


@dataclass(frozen=True)
class Change:
    before: Entry
    after: Entry

    @property
    def said(self) -> str:
        before, after = self.before, self.after
        was, now = (
            marked(f"site {e.site}, string {e.string}", e.simulated) for e in (before, after)
        )
        if before.removed != after.removed:
            done = "Removed" if after.removed else "Restored"
            return f"{done} scan {after.id}: {now}, {after.when}."
        return f"Scan {after.id} was {was}, and is now {now}."

    def to_json(self) -> Document:
        return {
            "scan": self.after.id,
            "before": self.before.to_json(),
            "after": self.after.to_json(),
        }


@dataclass(frozen=True)
class JobChange:
    job: int
    title: str
    before: str | None
    """Its state, or `None` if there was no such job; `after` likewise."""
    after: str | None


@dataclass(frozen=True)
class Edited:
    """What `relabel`, `remove` or `restore` did.

    Attributes
    ----------
    scans : tuple
        Each scan that changed, with its entry `before` and `after`.
    jobs : tuple
        Each `job` whose state changed, with that state `before` and `after`.
    notes : tuple of str
    """

    scans: tuple[Change, ...]
    jobs: tuple[JobChange, ...]
    notes: tuple[str, ...]


def relabel(
    store: Store,
    numbers: Iterable[int],
    site: str | None = None,
    string: str | None = None,
    simulated: bool | None = None,
) -> Edited:
    names = {"site": site, "string": string}
    values: dict[str, str | int] = {k: checked_name(v) for k, v in names.items() if v is not None}
    if simulated is not None:
        values["simulated"] = bool(simulated)
    if not values:
        raise DcuError("nothing to change. Give --site, --string, --simulated or --measured")
    entries = [store.entry(number) for number in numbers]
    for entry in entries:
        by_hand = any(edit.field == "simulated" for edit in edits.edits(store, entry))
        if entry.simulated and not values.get("simulated", True) and not by_hand:
            raise DcuError(
                f"scan {entry.id} came from the simulator, so it cannot be called measured. "
                "Nothing was changed"
            )
    return _edit(store, entries, values)


def set_removed(store: Store, numbers: Iterable[int], removed: bool) -> Edited:
    return _edit(store, [store.entry(n, removed=None) for n in numbers], {"removed": removed})


def _edit(store: Store, entries: Sequence[Entry], values: edits.Values) -> Edited:
    """All of them or none."""
    if not entries:
        raise DcuError("name at least one scan; `dcu list` shows their numbers")
    moved = [replace(entry, **values) for entry in entries]  # type: ignore[arg-type]
    names = _related(store, [*entries, *moved])
    before = _jobs(store, names)
    with store.writing():
        for entry in entries:
            edits.propose(store, entry, values)
        changes = settle(store)
    for number, job in _jobs(store, names).items():
        if number in before:
            keep.carry_notes(store, before[number], job)
    notes = _doubts(store, [each.after for each in changes if not each.after.removed])
    return Edited(changes, tuple(_job_changes(before, _jobs(store, names))), tuple(notes))


def settle(store: Store) -> tuple[Change, ...]:
    """Within a transaction: brings the scans into line with their edits."""
    if not (pending := edits.pending(store)):
        return ()
    which = Selection(ids=tuple(pending), removed=None)
    before = store.entries(which)
    names = _related(store, before)
    for number, values in pending.items():
        edits.apply(store, number, values)
    for entry in store.entries(replace(which, removed=False)):
        with suppress(DamagedError):
            store.rewrite(store.record(entry))
    names |= _related(store, store.entries(which))
    later = [entry for name in names for entry in store.entries(Selection(*name))]
    for entry in sorted(later, key=lambda each: each.order):
        with suppress(DamagedError):
            if entry.order >= before[0].order:
                record = store.record(entry)
                if entry.id in pending or was_questioned(record):
                    store.rewrite(recognise_again(store, record))
    table.start_afresh(store, names, before[0])
    return tuple(map(Change, before, store.entries(which)))


def _related(store: Store, entries: Sequence[Entry]) -> set[Name]:
    """Their names, and all others under which their panels were seen."""
    uids = sightings.uids_of(store, [entry.id for entry in entries])
    return {(entry.site, entry.string) for entry in entries} | {*sightings.names_of(store, uids)}


def _jobs(store: Store, names: Iterable[Name]) -> dict[int, StoredJob]:
    return {job.id: job for site, string in names for job in keep.jobs(store, site, True, string)}


def _job_changes(before: dict[int, StoredJob], after: dict[int, StoredJob]) -> Iterator[JobChange]:
    def state(job: StoredJob | None) -> State | None:
        return job.state if job else None

    for number, job in sorted((before | after).items()):
        if (was := state(before.get(number))) != (now := state(after.get(number))):
            yield JobChange(number, job.title, was, now)


def _doubts(store: Store, entries: Sequence[Entry]) -> Iterator[str]:
    """Where a scan's panels are not those of the string under whose name it now stands."""
    for entry in entries:
        with suppress(DamagedError):
            result = store.result(entry)
            if other := result.get("other_string"):
                yield f"Scan {entry.id}: {other['message']}"
            elif is_named(entry.site, entry.string) and (own := sightings.roster_of(result)):
                heard = sightings.rosters(store, entry.site, entry.string)
                alike = store.entries(
                    Selection(entry.site, entry.string, simulated=entry.simulated)
                )
                later = (e.id for e in alike if e.order > entry.order and e.id in heard)
                if (after := next(later, None)) and same_panels(own, heard[after]) is False:
                    yield f"Scan {entry.id}: that string has other panels in scan {after}."
