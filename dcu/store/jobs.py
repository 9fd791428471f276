"""The store's jobs and notes.

Notes are a user's, and are only ever added. Jobs are derived from scans and notes. A save marks its
scan unread, and the mark goes in the same transaction that writes the jobs which follow from it.
"""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass
from datetime import datetime

from dcu.core.documents import Document
from dcu.store.records import Entry
from dcu.store.store import Store

NOTE, ACCEPT, REOPEN = "note", "accept", "reopen"
_OF_STRING = "site = ? AND string = ?"
_UNREAD = "unread CROSS JOIN scans ON id = scan"

Name = tuple[str, str]
"""A site, and a string of it."""


@dataclass(frozen=True)
class Note:
    key: str
    """Unique in the world."""
    site: str
    string: str
    finding: str
    """The anchor of the job's latest finding when the note was written."""
    time: str
    act: str
    """`note`, `accept` or `reopen`."""
    text: str

    @property
    def order(self) -> tuple[datetime, str]:
        return datetime.fromisoformat(self.time), self.key


@dataclass(frozen=True)
class Row:
    id: int | None
    """`None` until it is written."""
    key: str
    """The anchor of the finding that opened it in this store."""
    state: str | None
    """`None` for a number that older scans, merged in later, left without a job of its own."""
    document: Document


def anchor(entry: Entry, finding: int) -> str:
    """A name for a scan's finding that is the same in every store."""
    return f"{entry.key}/{finding}"


def behind(store: Store) -> list[Name]:
    """The strings that have unread scans."""
    return store._query(f"SELECT site, string FROM {_UNREAD} GROUP BY 1, 2 ORDER BY min(id)")


def unread(store: Store, name: Name) -> set[int]:
    sql = f"SELECT id FROM scans CROSS JOIN unread ON id = scan WHERE {_OF_STRING}"
    return {row[0] for row in store._query(sql, *name)}


def rows(store: Store, name: Name) -> list[Row]:
    sql = f"SELECT id, key, state, document FROM jobs WHERE {_OF_STRING} ORDER BY id"
    found = store._query(sql, *name)
    return [Row(k, key, state, json.loads(text)) for k, key, state, text in found]


def documents(
    store: Store, wanted: Sequence[str], site: str | None, string: str | None
) -> list[tuple[int, Document]]:
    """By number."""
    where, values = _where(site, string)
    where += f" AND state IN ({', '.join('?' * len(wanted))})"
    found = store._query(
        f"SELECT id, document FROM jobs WHERE {where} ORDER BY id", *values, *wanted
    )
    return [(row[0], json.loads(row[1])) for row in found]


def states(store: Store, site: str | None, string: str | None) -> Counter[str]:
    where, values = _where(site, string)
    sql = f"SELECT state, count(*) FROM jobs WHERE {where} GROUP BY state"
    return Counter(dict(store._query(sql, *values)))


def _where(site: str | None, string: str | None) -> tuple[str, list[str]]:
    given = {k: v for k, v in {"site": site, "string": string}.items() if v is not None}
    return " AND ".join(["state NOT NULL", *(f"{k} = ?" for k in given)]), list(given.values())


def document(store: Store, number: int) -> Document | None:
    found = store._query("SELECT document FROM jobs WHERE id = ?", number)
    return json.loads(found[0][0]) if found else None


def write(store: Store, name: Name, changed: Iterable[Row]) -> None:
    """Within a transaction. The string's scans then count as read."""
    for row in changed:
        values = row.id, row.key, *name, row.state, json.dumps(row.document, separators=(",", ":"))
        store._query("INSERT OR REPLACE INTO jobs VALUES (?, ?, ?, ?, ?, ?)", *values)
    store._query(
        f"DELETE FROM unread WHERE scan IN (SELECT id FROM scans WHERE {_OF_STRING})", *name
    )


def notes(store: Store, name: Name | None = None) -> list[Note]:
    found = store._query(f"SELECT * FROM notes WHERE {_OF_STRING if name else 1}", *name or ())
    return [Note(*row) for row in found]


def add_notes(store: Store, new: Iterable[Note]) -> int:
    """How many were not there yet. Their strings are read again from the start."""
    count = 0
    with store.writing():
        for note in new:
            if not store._query("SELECT 1 FROM notes WHERE key = ?", note.key):
                count += 1
                store._query("INSERT INTO notes VALUES (?, ?, ?, ?, ?, ?, ?)", *astuple(note))
                sql = f"INSERT OR IGNORE INTO unread SELECT id FROM scans WHERE {_OF_STRING}"
                store._query(sql, note.site, note.string)
    return count
