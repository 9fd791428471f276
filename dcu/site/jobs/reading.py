"""Works out one string's jobs from its scans in the store, and keeps their numbers."""

from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

from dcu.core.documents import to_document
from dcu.core.faults import Kind
from dcu.core.results import Outcome
from dcu.methods.registry import as_stored
from dcu.site.jobs.job import job_of
from dcu.store import jobs as table
from dcu.store.file import DamagedError
from dcu.store.jobs import Name, Row
from dcu.store.records import IMPORT, Entry, owner_of
from dcu.store.store import Store

if TYPE_CHECKING:
    from dcu.site.jobs.follow import Ledger

# A day of a tracer's curves, at one a minute: enough to tell dusk from noon.
_LOOK_BACK = 1440


def read_string(store: Store, name: Name) -> list[Row]:
    """Goes on from the jobs as they stand if all unread scans are the newest; or starts afresh."""
    unread, rows = table.unread(store, name), table.rows(store, name)
    entries, notes = table.scans(store, name), table.notes(store, name)
    start = next((k for k, entry in enumerate(entries) if entry.id in unread), len(entries))
    new = entries[start:]
    tied = start and new and new[0].method == IMPORT and entries[start - 1].time == new[0].time
    if tied or len(new) > len(unread):
        start = 0
    if not (rows or any(entry.findings for entry in entries)):
        return []
    from dcu.site.jobs.follow import Ledger  # A sound string does not wait for every method.
    from dcu.site.standing import speaking

    kept = [row for row in rows if row.state and start]
    ledger = Ledger((job_of(store, row.id, row.document) for row in kept), notes)
    ledger.owners |= {row.key: k for k, row in enumerate(kept)}

    @lru_cache(maxsize=32)
    def result(entry: Entry) -> Outcome | None:
        try:
            document = store.result(entry)
            if owner_of(document) not in (None, name):  # Its findings are that string's jobs.
                document |= {"findings": []}
            outcome: Outcome = as_stored(entry, document, {}).result
        except DamagedError:  # It judges nothing, and `dcu show` names it.
            return None
        return outcome

    def kinds(entry: Entry) -> frozenset[Kind]:
        known = result(entry) if entry.findings else None
        return frozenset(finding.kind for finding in known.findings) if known else frozenset()

    curves = {
        simulated: [e for e in entries if e.method == IMPORT and e.simulated == simulated]
        for simulated in (False, True)
    }
    noted = {note.finding.rpartition("/")[0] for note in notes}
    for entry in entries[start:]:
        if not entry.findings and ledger.all_fixed:
            continue
        own = curves[entry.simulated]
        passed_over = entry.method == IMPORT and entry not in speaking(_up_to(entry, own), kinds)
        if (entry.key in noted or not passed_over) and (known := result(entry)):
            ledger.read(replace(entry, site=name[0], string=name[1]), known)
    return list(_numbered(ledger, kept if start else rows))


def _up_to(entry: Entry, curves: Sequence[Entry]) -> Sequence[Entry]:
    """The curves as they were when that one was the newest."""
    end = bisect(curves, entry.time, key=lambda each: each.time)
    return curves[max(end - _LOOK_BACK, 0) : end]


def _numbered(ledger: "Ledger", rows: Sequence[Row]) -> Iterator[Row]:
    """A number stays with the finding that first had it; if that has gone, with its latest."""
    numbers: dict[int, int | None] = {}
    for row in rows:
        k = next((ledger.owners[each] for each in row.anchors if each in ledger.owners), None)
        if k is None or k in numbers:
            yield replace(row, state=None, document={} if k is None else {"same_as": numbers[k]})
        else:
            numbers[k] = row.id
            yield Row(row.id, row.key, ledger.jobs[k].state, to_document(ledger.jobs[k]))
    for key, k in ledger.owners.items():
        if k not in numbers:
            numbers[k] = None
            yield Row(None, key, ledger.jobs[k].state, to_document(ledger.jobs[k]))
