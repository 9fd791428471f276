"""Saves and finds records. No read holds its lock for longer than one query."""

import json
import math
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Self, TypeVar, get_type_hints

from dcu.core.documents import Document
from dcu.store import places
from dcu.store.file import DamagedError, StoreError, as_store_error, connect, deriving, transaction
from dcu.store.levels import Level, packed_level, unpacked_level
from dcu.store.records import SCAN, Entry, Place, Record, Selection, owner_of

T = TypeVar("T")

_COLUMNS = [each.name for each in fields(Entry)]
_KINDS = get_type_hints(Entry)
_EVERYTHING = Selection()
_KEEP_LEVEL = "INSERT OR REPLACE INTO levels VALUES (?, ?)"
_CONDITIONS = {
    "site": "site = ?",
    "string": "string = ?",
    "method": "method = ?",
    "simulated": "simulated = ?",
    "removed": "removed = ?",
    "since": "substr(time, 1, 10) >= ?",
    "until": "substr(time, 1, 10) <= ?",
    "uid": "id IN (SELECT scan FROM sightings WHERE uid = ?)",
}


class Store:
    def __init__(self, path: Path, *, create: bool = False) -> None:
        self.path = path
        self._connection = connect(path, create)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()

    def save(self, record: Record) -> Entry:
        """Whole or not at all. A record that is already there is not saved again."""
        return self.save_all([record])[0]

    def save_all(self, records: Iterable[Record]) -> list[Entry]:
        with self.writing():
            return [replace(record.entry, id=self._insert(record)) for record in records]

    def entries(self, which: Selection = _EVERYTHING, last: int | None = None) -> list[Entry]:
        """The oldest first; with `last`, only that many of the newest."""
        condition, values = _where(which)
        rows = self.query(
            f"SELECT {', '.join(_COLUMNS)} FROM scans WHERE {condition} "
            "ORDER BY utc DESC, id DESC LIMIT ?",
            *values,
            -1 if last is None else last,
        )
        return [self._entry(row) for row in reversed(rows)]

    def count(self, which: Selection = _EVERYTHING) -> int:
        condition, values = _where(which)
        return self.query(f"SELECT count(*) FROM scans WHERE {condition}", *values)[0][0]

    def latest(self, which: Selection = _EVERYTHING) -> Entry:
        if found := self.entries(which, last=1):
            return found[0]
        if self.count():
            raise StoreError(f"{self.path} has no such scan; `dcu list` shows what it has")
        raise StoreError(f"{self.path} has no scans yet. Run `dcu scan`")

    def has(self, entry: Entry) -> bool:
        """Under whatever number, and even if it was removed."""
        return bool(self.query("SELECT 1 FROM scans WHERE key = ?", entry.key))

    def uids(self, site: str | None = None) -> set[str]:
        """Of every panel that was ever seen there, or anywhere."""
        condition, values = _where(Selection(site))
        scans = f"SELECT id FROM scans WHERE {condition}"
        rows = self.query(f"SELECT DISTINCT uid FROM sightings WHERE scan IN ({scans})", *values)
        return {row[0] for row in rows}

    def entry(self, number: int, removed: bool | None = False) -> Entry:
        if found := self.entries(Selection(ids=(number,), removed=removed)):
            return found[0]
        if self.count(Selection(ids=(number,), removed=True)):
            raise StoreError(f"scan {number} was removed; `dcu restore {number}` brings it back")
        raise StoreError(f"{self.path} has no scan {number}; `dcu list` shows what it has")

    def result(self, entry: Entry) -> Document:
        document = self._document("result", entry)
        if "status" not in document:
            raise self._damaged(entry.id)
        return document | {"simulated": entry.simulated}

    def raw(self, entry: Entry) -> Document:
        return self._document("raw", entry)

    def record(self, entry: Entry) -> Record:
        return Record(entry, self.result(entry), self.raw(entry))

    def layout(self, site: str) -> dict[str, Place]:
        """By UID."""
        return {place.uid: place for place in self.read(places.joined, site) if place.uid}

    def read(self, query: Callable[[sqlite3.Connection, str], T], site: str) -> T:
        """Runs one of the queries in `places`."""
        with as_store_error(self.path):
            return query(self._connection, site)

    def levels(self, entries: Iterable[Entry]) -> dict[Entry, Level]:
        """Of the scans that have one. Those saved without theirs are given it now."""
        known = dict(self.query("SELECT scan, level FROM levels"))
        entries = list(entries)
        new = {e.id: packed_level(self.record(e)) for e in entries if e.id not in known}
        if new:
            with self.deriving():
                self._connection.executemany(_KEEP_LEVEL, new.items())
        known |= new
        return {e: level for e in entries if (level := unpacked_level(known[e.id]))}

    def sites_with_layout(self) -> list[str]:
        with as_store_error(self.path):
            return places.sites(self._connection)

    def set_places(self, site: str, new: Iterable[Place], *, only: bool = False) -> None:
        """Other panels keep their places, unless these are to be the `only` ones."""
        with self.writing():
            places.put(self._connection, site, new, only)

    @contextmanager
    def writing(self) -> Iterator[None]:
        with as_store_error(self.path), transaction(self._connection):
            yield

    @contextmanager
    def deriving(self) -> Iterator[None]:
        """A transaction that works on a read-only store too, and then lasts until it is closed."""
        with as_store_error(self.path), deriving(self._connection) as self._connection:
            yield

    def _insert(self, record: Record) -> int:
        entry, execute = record.entry, self._connection.execute
        if known := self.query("SELECT id FROM scans WHERE key = ?", entry.key):
            return known[0][0]
        row = vars(entry) | {"id": None, "time": entry.time.isoformat()}
        row["utc"] = entry.time.timestamp()
        marks = ", ".join("?" * len(row))
        sql = f"INSERT INTO scans ({', '.join(row)}) VALUES ({marks})"
        number = execute(sql, list(row.values())).lastrowid or 0
        execute(
            "INSERT INTO documents VALUES (?, ?, ?)",
            (number, _pack(record.result), _pack(record.raw)),
        )
        self._index(number, record)
        return number

    def rewrite(self, record: Record) -> None:
        """Within a transaction: a saved record's documents, and all that is taken from them."""
        entry, packed = record.entry, (_pack(record.result), _pack(record.raw))
        self.query("UPDATE scans SET status = ? WHERE id = ?", entry.status, entry.id)
        self.query("UPDATE documents SET result = ?, raw = ? WHERE scan = ?", *packed, entry.id)
        self.unindex(entry.id)
        self._index(entry.id, record)

    def unindex(self, number: int) -> None:
        for table in ("sightings", "strays", "unread"):
            self.query(f"DELETE FROM {table} WHERE scan = ?", number)

    def _index(self, number: int, record: Record) -> None:
        entry, execute = record.entry, self._connection.execute
        execute("INSERT INTO unread VALUES (?, ?, ?)", (entry.site, entry.string, number))
        if owner := owner_of(record.result):
            for table in ("strays", "unread"):
                execute(f"INSERT OR IGNORE INTO {table} VALUES (?, ?, ?)", (*owner, number))
        self._connection.executemany(
            "INSERT OR IGNORE INTO sightings VALUES (?, ?, ?)",
            [
                (p["uid"], number, p["position"])
                for p in record.result.get("panels", [])
                if p.get("uid")
            ],
        )
        if entry.method == SCAN:
            execute(_KEEP_LEVEL, (number, packed_level(record)))

    def _document(self, column: str, entry: Entry) -> Document:
        rows = self.query(f"SELECT {column} FROM documents WHERE scan = ?", entry.id)
        try:
            return json.loads(zlib.decompress(rows[0][0]))
        except (IndexError, TypeError, ValueError, zlib.error):
            raise self._damaged(entry.id) from None

    def _entry(self, row: tuple[Any, ...]) -> Entry:
        """SQLite has no checksum, and lets any column hold any type."""
        named = dict(zip(_COLUMNS, row, strict=True))
        named |= {flag: bool(named[flag]) for flag in ("simulated", "removed")}
        with suppress(TypeError, ValueError):
            named["time"] = datetime.fromisoformat(named["time"])
        if not _is_sound(entry := Entry(**named)):
            raise self._damaged(entry.id)
        return entry

    def _damaged(self, number: int) -> StoreError:
        return DamagedError(f"scan {number} in {self.path} is damaged; restore a backup")

    def query(self, sql: str, *values: object) -> list[Any]:
        """For the modules beside this one, which keep their own tables."""
        with as_store_error(self.path):
            return self._connection.execute(sql, values).fetchall()


def _where(which: Selection) -> tuple[str, list[object]]:
    given = {sql: getattr(which, name) for name, sql in _CONDITIONS.items()}
    if which.ids:
        given["id IN (SELECT value FROM json_each(?))"] = json.dumps(which.ids)
    given = {sql: value for sql, value in given.items() if value is not None}
    return " AND ".join(given) or "1", list(given.values())


def _is_sound(entry: Entry) -> bool:
    return all(
        isinstance(value, _KINDS[name]) and not (isinstance(value, float) and math.isinf(value))
        for name, value in vars(entry).items()
    )


def _pack(document: Document) -> bytes:
    return zlib.compress(json.dumps(document, allow_nan=False, separators=(",", ":")).encode())
