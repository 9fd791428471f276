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
from dcu.store.file import DamagedError
from dcu.store.records import Entry, Selection
from dcu.store.store import Store

NOTE, ACCEPT, REOPEN = "note", "accept", "reopen"
_OF_STRING = "site = ? AND string = ?"
_SCANS = """SELECT id AS scan FROM scans WHERE site = ?1 AND string = ?2
    UNION SELECT scan FROM strays WHERE site = ?1 AND string = ?2"""
_ALL_UNREAD = f"INSERT OR IGNORE INTO unread SELECT ?1, ?2, scan FROM ({_SCANS})"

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
    def said(self) -> tuple[str, str, str]:
        return self.time, self.act, self.text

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

    @property
    def anchors(self) -> list[str]:
        """Its first finding, and its latest."""
        return [self.key, *(spot["anchor"] for spot in self.document.get("spots", ()))]


def anchor(entry: Entry, finding: int) -> str:
    """A name for a scan's finding that is the same in every store."""
    return f"{entry.key}/{finding}"


def behind(store: Store) -> list[Name]:
    """The strings that have unread scans."""
    return store.query("SELECT site, string FROM unread GROUP BY 1, 2 ORDER BY min(scan)")


def unread(store: Store, name: Name) -> set[int]:
    return {row[0] for row in store.query(f"SELECT scan FROM unread WHERE {_OF_STRING}", *name)}


def scans(store: Store, name: Name) -> list[Entry]:
    """Those under that name, and those of its panels under a wrong one. The oldest first."""
    numbers = tuple(row[0] for row in store.query(_SCANS, *name))
    return store.entries(Selection(ids=numbers)) if numbers else []


def rows(store: Store, name: Name) -> list[Row]:
    sql = f"SELECT id, key, state, document FROM jobs WHERE {_OF_STRING} ORDER BY id"
    found = store.query(sql, *name)
    return [Row(k, key, state, _parsed(store, k, text)) for k, key, state, text in found]


def documents(
    store: Store, wanted: Sequence[str], site: str | None, string: str | None
) -> list[tuple[int, Document]]:
    """By number."""
    where, values = _where(site, string)
    where += f" AND state IN ({', '.join('?' * len(wanted))})"
    found = store.query(
        f"SELECT id, document FROM jobs WHERE {where} ORDER BY id", *values, *wanted
    )
    return [(row[0], _parsed(store, *row)) for row in found]


def states(store: Store, site: str | None, string: str | None) -> Counter[str]:
    where, values = _where(site, string)
    sql = f"SELECT state, count(*) FROM jobs WHERE {where} GROUP BY state"
    return Counter(dict(store.query(sql, *values)))


def damaged(store: Store, number: int | None) -> DamagedError:
    return DamagedError(
        f"job {number} in {store.path} is damaged. `dcu merge` into a new store works the jobs "
        "out again"
    )


def _parsed(store: Store, number: int, text: str) -> Document:
    try:
        return dict(json.loads(text))
    except (TypeError, ValueError):
        raise damaged(store, number) from None


def _where(site: str | None, string: str | None) -> tuple[str, list[str]]:
    which = Selection(site, string)
    given = {k: v for k in ("site", "string") if (v := getattr(which, k)) is not None}
    return " AND ".join(["state NOT NULL", *(f"{k} = ?" for k in given)]), list(given.values())


def document(store: Store, number: int) -> Document | None:
    found = store.query("SELECT document FROM jobs WHERE id = ?", number)
    return _parsed(store, number, found[0][0]) if found else None


def write(store: Store, name: Name, changed: Iterable[Row]) -> None:
    """Within a transaction. The string's scans then count as read."""
    for row in changed:
        values = row.id, row.key, *name, row.state, json.dumps(row.document, separators=(",", ":"))
        store.query("INSERT OR REPLACE INTO jobs VALUES (?, ?, ?, ?, ?, ?)", *values)
    store.query(f"DELETE FROM unread WHERE {_OF_STRING}", *name)


def notes(store: Store, name: Name | None = None) -> list[Note]:
    """A string's are those on its scans' findings, under whatever name they were written."""
    # An anchor begins with its scan's key and a slash, and "0" is the character after that.
    own = f"""SELECT notes.* FROM ({_SCANS}) CROSS JOIN scans ON id = scan CROSS JOIN notes
        ON finding > scans.key || '/' AND finding < scans.key || '0'"""
    return [Note(*row) for row in store.query(own if name else "SELECT * FROM notes", *name or ())]


def add_notes(store: Store, new: Iterable[Note]) -> int:
    """How many were not there yet. Their strings are read again from the start."""
    count = 0
    with store.writing():
        for note in new:
            if not store.query("SELECT 1 FROM notes WHERE key = ?", note.key):
                count += 1
                store.query("INSERT INTO notes VALUES (?, ?, ?, ?, ?, ?, ?)", *astuple(note))
                for name in _homes(store, note.finding):
                    store.query(_ALL_UNREAD, *name)
    return count


def start_afresh(store: Store, names: Iterable[Name], edited: Entry) -> None:
    """Within a transaction, once scans have changed their names or were removed.

    A job whose findings have all gone to another string goes there too, and so keeps its number.
    """
    for name in names:
        store.query(_ALL_UNREAD, *name)
        # The string may have no scan left, and its jobs must still be read.
        store.query("INSERT OR IGNORE INTO unread VALUES (?, ?, ?)", *name, edited.id)
        for row in rows(store, name):
            homes = {home for each in row.anchors for home in _homes(store, each)[:1]}
            if len(homes) == 1 and name not in homes:
                store.query(
                    "UPDATE jobs SET site = ?, string = ? WHERE id = ?", *homes.pop(), row.id
                )


def _homes(store: Store, finding: str) -> list[Name]:
    """The string whose job a finding is; and for a stray, then the one that it stands under."""
    return [
        (site, string)
        for site, string, _ in store.query(
            "SELECT strays.site, strays.string, 0 FROM strays JOIN scans ON id = scan "
            "WHERE key = ?1 UNION SELECT site, string, 1 FROM scans WHERE key = ?1 AND NOT removed "
            "ORDER BY 3",
            finding.rpartition("/")[0],
        )
    ]
