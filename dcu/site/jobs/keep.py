"""Brings the store's jobs up to date with its scans, lists them, and takes notes on them."""

import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import cache

from dcu.core.errors import DcuError
from dcu.core.names import is_name
from dcu.core.results import urgency
from dcu.site.jobs.job import State, StoredJob, job_of
from dcu.site.jobs.reading import read_string
from dcu.site.pricing import Prices, yearly_costs
from dcu.store import edits
from dcu.store import jobs as table
from dcu.store.jobs import ACCEPT, NOTE, REOPEN, Name, Note
from dcu.store.records import BATCH, Entry, Place, with_places
from dcu.store.store import Store


def jobs(
    store: Store, site: str | None = None, all: bool = False, string: str | None = None
) -> list[StoredJob]:
    """The open ones, worst first; with `all`, then the accepted and the fixed."""
    catch_up(store)
    states, layout = list(State) if all else [State.OPEN], cache(store.layout)
    found = (
        _placed(job_of(store, number, document), layout(document["site"]))
        for number, document in table.documents(store, states, site, string)
    )
    return sorted(
        found,
        key=lambda j: (states.index(j.state), urgency(j.kind, j.severity, j.work.lost_watts)),
    )


def job(store: Store, number: int) -> StoredJob:
    catch_up(store)
    document = table.document(store, number)
    if document and "same_as" in document:
        return job(store, document["same_as"])
    if not document:
        raise DcuError(f"{store.path} has no job {number}; `dcu jobs --all` shows what it has")
    return _placed(job_of(store, number, document), store.layout(document["site"]))


def add_notes(store: Store, number: int, texts: Mapping[str, str]) -> StoredJob:
    """`texts` are by act: a note, or the reason to accept the job or to take that back."""
    known = job(store, number)
    for act, text in texts.items():
        if not is_name(text.replace("\n", " ")):
            raise DcuError(
                f"a {'note' if act == NOTE else 'reason'} must be printable, and not empty"
            )
    if ACCEPT in texts and known.state is State.FIXED:
        raise DcuError(f"job {number} is fixed, so there is nothing to accept")
    if REOPEN in texts and not known.accepted:
        raise DcuError(f"job {number} is {known.state}, and only an accepted job can be reopened")
    if not texts:
        return known
    where = (
        known.site,
        known.string,
        _latest_finding(known),
        datetime.now().astimezone().isoformat(),
    )
    table.add_notes(
        store, [Note(uuid.uuid4().hex, *where, act, text.strip()) for act, text in texts.items()]
    )
    return job(store, number)


def carry_notes(store: Store, before: StoredJob, after: StoredJob) -> None:
    """A job that outlives one of its scans keeps the notes that were tied to that scan."""
    kept = {note.said for note in after.notes}
    overtaken, finding = REOPEN if before.accepted else ACCEPT, _latest_finding(after)
    lost = [note for note in before.notes if note.said not in kept and note.act != overtaken]
    table.add_notes(store, [replace(n, key=f"{n.key}/{finding}", finding=finding) for n in lost])


def _latest_finding(job: StoredJob) -> str:
    return max(job.spots, key=lambda spot: (datetime.fromisoformat(spot.time), spot.scan)).anchor


def yearly_kwh(store: Store, jobs: Iterable[StoredJob], prices: Prices) -> dict[int, float]:
    """By number, for each job that is not fixed and can be priced."""
    standing = (each for each in jobs if each.state is not State.FIXED)
    return yearly_costs(store, ((each.work, store.entry(each.scan)) for each in standing), prices)


def after_save(store: Store, entry: Entry) -> None:
    """The scan is safe by now. If its jobs cannot be written, the next to list them does it."""
    with suppress(DcuError):
        catch_up(store, (entry.site, entry.string))


def catch_up(store: Store, only: Name | None = None) -> None:
    """Reads without the lock, so that a scan being saved meanwhile hardly waits."""
    while names := [name for name in table.behind(store) if only in (None, name)]:
        for batch in _batches(names):
            read = [(name, _pending(store, name), read_string(store, name)) for name in batch]
            with store.deriving():
                for name, pending, rows in read:
                    if pending == _pending(store, name):  # Or else it is read again.
                        table.write(store, name, rows)


def _batches(names: Sequence[Name]) -> Iterator[Sequence[Name]]:
    return (names[start : start + BATCH] for start in range(0, len(names), BATCH))


def _pending(store: Store, name: Name) -> tuple[set[int], int, int]:
    return table.unread(store, name), len(table.notes(store, name)), edits.count(store)


def _placed(job: StoredJob, layout: dict[str, Place]) -> StoredJob:
    spots = (
        replace(s, finding=replace(s.finding, message=with_places(s.finding.message, layout)))
        for s in job.spots
    )
    return replace(job, spots=tuple(spots)) if layout else job
