"""What users changed of saved scans.

Edits are only ever added, and travel with a merge. Of each field of a scan, the latest holds.
"""

import time
import uuid
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass

from dcu.store.records import Entry
from dcu.store.store import Store

FIELDS = ("site", "string", "simulated", "removed")
"""The columns of `scans` that can be edited."""
# In seconds: a colleague's clock may be ahead, and an edit must still outrank those that it saw.
_LATER = 1e-3

Values = Mapping[str, str | int]


@dataclass(frozen=True)
class Edit:
    key: str
    """Unique in the world."""
    scan: str
    """Its key."""
    utc: float
    field: str
    value: str | int
    was: str | int


def edits(store: Store, entry: Entry | None = None) -> list[Edit]:
    """The oldest first."""
    where, values = ("scan = ?", [entry.key]) if entry else ("1", [])
    rows = store.query(f"SELECT * FROM edits WHERE {where} ORDER BY utc, key", *values)
    return [Edit(*row) for row in rows]


def count(store: Store) -> int:
    return store.query("SELECT coalesce(max(rowid), 0) FROM edits")[0][0]


def add(store: Store, new: Iterable[Edit]) -> None:
    """Within a transaction, as are the next two."""
    for edit in new:
        store.query("INSERT OR IGNORE INTO edits VALUES (?, ?, ?, ?, ?, ?)", *astuple(edit))


def propose(store: Store, entry: Entry, values: Values) -> None:
    """Adds an edit for each value that differs."""
    row = store.query(f"SELECT {', '.join(FIELDS)} FROM scans WHERE id = ?", entry.id)[0]
    now = max([time.time(), *(edit.utc + _LATER for edit in edits(store, entry))])
    for field, was in zip(FIELDS, row, strict=True):
        if (value := values.get(field, was)) != was:
            add(store, [Edit(uuid.uuid4().hex, entry.key, now, field, value, was)])


def apply(store: Store, number: int, values: Values) -> None:
    """A removed scan keeps its row and documents, but no longer places any panel."""
    for field in FIELDS:
        if field in values:
            store.query(f"UPDATE scans SET {field} = ? WHERE id = ?", values[field], number)
    if values.get("removed"):
        store.unindex(number)


def pending(store: Store) -> dict[int, dict[str, str | int]]:
    """By the number of each scan, the values in which it is behind its edits."""
    found: dict[int, dict[str, str | int]] = defaultdict(dict)
    for number, field, value, *row in store.query(
        f"SELECT id, field, value, {', '.join(FIELDS)} FROM edits "
        "JOIN scans ON scans.key = edits.scan ORDER BY edits.utc, edits.key"
    ):
        found[number].pop(field, None)
        if dict(zip(FIELDS, row, strict=True)).get(field, value) != value:
            found[number][field] = value
    return {number: values for number, values in found.items() if values}
