"""Works out one string's jobs from its scans in the store, and keeps their numbers."""

from bisect import bisect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

from dcu.core.documents import from_document, to_document
from dcu.core.faults import Kind
from dcu.core.results import Outcome
from dcu.methods.registry import as_stored
from dcu.site.jobs.follow import Ledger
from dcu.site.jobs.job import StoredJob
from dcu.site.standing import speaking
from dcu.store import jobs as table
from dcu.store.file import DamagedError
from dcu.store.jobs import Name, Row
from dcu.store.records import IMPORT, Entry, Selection
from dcu.store.store import Store

# A day of a tracer's curves, at one a minute: enough to tell dusk from noon.
_LOOK_BACK = 1440


def read_string(store: Store, name: Name) -> list[Row]:
    """Goes on from the jobs as they stand if all unread scans are the newest; or starts afresh."""
    unread, rows = table.unread(store, name), table.rows(store, name)
    entries, notes = store.entries(Selection(*name)), table.notes(store, name)
    start = next((k for k, entry in enumerate(entries) if entry.id in unread), len(entries))
    new = entries[start:]
    tied = start and new and new[0].method == IMPORT and entries[start - 1].time == new[0].time
    if tied or len(new) > len(unread):
        start = 0
    kept = [row for row in rows if row.state and start]
    ledger = Ledger((from_document(StoredJob, row.document) for row in kept), notes)
    ledger.owners |= {row.key: k for k, row in enumerate(kept)}

    @lru_cache(maxsize=32)
    def result(entry: Entry) -> Outcome | None:
        try:
            outcome: Outcome = as_stored(entry, store.result(entry), {}).result
        except DamagedError:  # It judges nothing, and `dcu show` names it.
            return None
        return outcome

    def kinds(entry: Entry) -> frozenset[Kind]:
        known = result(entry) if entry.findings else None
        return frozenset(finding.kind for finding in known.findings) if known else frozenset()

    curves = [entry for entry in entries if entry.method == IMPORT]
    noted = {note.finding.rpartition("/")[0] for note in notes}
    for entry in entries[start:]:
        if not entry.findings and ledger.all_fixed:
            continue
        passed_over = entry.method == IMPORT and not _speaks(entry, curves, kinds)
        if (entry.key in noted or not passed_over) and (known := result(entry)):
            ledger.read(entry, known)
    return list(_numbered(ledger, kept if start else rows))


def _speaks(
    entry: Entry, curves: Sequence[Entry], kinds: Callable[[Entry], frozenset[Kind]]
) -> bool:
    """Whether the curve told the string's state when it was the newest."""
    end = bisect(curves, entry.time, key=lambda each: each.time)
    return entry in speaking(curves[max(end - _LOOK_BACK, 0) : end], kinds)


def _numbered(ledger: Ledger, rows: Sequence[Row]) -> Iterator[Row]:
    """A number stays with the finding that first had it."""
    numbers: dict[int, int | None] = {}
    for row in rows:
        k = ledger.owners.get(row.key)
        if k is None or k in numbers:
            yield replace(row, state=None, document={} if k is None else {"same_as": numbers[k]})
        else:
            numbers[k] = row.id
            yield Row(row.id, row.key, ledger.jobs[k].state, to_document(ledger.jobs[k]))
    for key, k in ledger.owners.items():
        if k not in numbers:
            numbers[k] = None
            yield Row(None, key, ledger.jobs[k].state, to_document(ledger.jobs[k]))
