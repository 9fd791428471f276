"""Finds, checks and opens the store's file."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from dcu.core.errors import DcuError
from dcu.core.names import normal_name
from dcu.core.simulated import UNMARKED_UIDS

# "PPLC", in the place that SQLite's header keeps for the owner of a file.
APPLICATION_ID = 0x50504C43
_HEADER = b"SQLite format 3\0"
_WAIT_FOR_LOCK = 30.0

# Step n takes a file from version n to n + 1. A released step never changes.
_MIGRATIONS = (
    (
        """CREATE TABLE scans (
            id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL UNIQUE, method TEXT NOT NULL,
            site TEXT NOT NULL, string TEXT NOT NULL, time TEXT NOT NULL, zone TEXT NOT NULL,
            utc REAL NOT NULL, version TEXT NOT NULL, status TEXT NOT NULL, irradiance REAL,
            temperature REAL, panels INTEGER NOT NULL, findings INTEGER NOT NULL, pmp REAL)""",
        "CREATE INDEX scans_by_time ON scans (utc)",
        """CREATE TABLE documents (
            scan INTEGER PRIMARY KEY REFERENCES scans, result BLOB NOT NULL, raw BLOB NOT NULL)""",
        """CREATE TABLE sightings (
            uid TEXT NOT NULL, scan INTEGER NOT NULL REFERENCES scans, position INTEGER NOT NULL,
            PRIMARY KEY (uid, scan, position)) WITHOUT ROWID""",
        """CREATE TABLE places (
            site TEXT NOT NULL, uid TEXT NOT NULL, serial TEXT, "row" TEXT, "column" TEXT,
            PRIMARY KEY (site, uid)) WITHOUT ROWID""",
    ),
    (
        "UPDATE scans SET site = normal_name(site), string = normal_name(string)",
        # Where two spellings of a site place one panel, the normal one's place holds.
        "UPDATE OR IGNORE places SET site = normal_name(site)",
        """CREATE TABLE jobs (
            id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL, site TEXT NOT NULL,
            string TEXT NOT NULL, state TEXT, document TEXT NOT NULL)""",
        "CREATE INDEX jobs_by_string ON jobs (site, string)",
        """CREATE TABLE notes (
            key TEXT PRIMARY KEY, site TEXT NOT NULL, string TEXT NOT NULL, finding TEXT NOT NULL,
            time TEXT NOT NULL, act TEXT NOT NULL, text TEXT NOT NULL)""",
        "CREATE INDEX notes_by_finding ON notes (finding)",
        "CREATE INDEX scans_by_string ON scans (site, string, utc)",
        # Scans under a wrong name, by the string whose panels they are of.
        """CREATE TABLE strays (
            site TEXT NOT NULL, string TEXT NOT NULL, scan INTEGER NOT NULL REFERENCES scans,
            PRIMARY KEY (site, string, scan)) WITHOUT ROWID""",
        # The scans that a string's jobs do not yet take account of.
        """CREATE TABLE unread (
            site TEXT NOT NULL, string TEXT NOT NULL, scan INTEGER NOT NULL REFERENCES scans,
            PRIMARY KEY (site, string, scan)) WITHOUT ROWID""",
        "INSERT INTO unread SELECT site, string, id FROM scans",
        "ALTER TABLE places ADD inverter TEXT",
        "ALTER TABLE places ADD combiner TEXT",
        "ALTER TABLE places ADD string TEXT",
        "ALTER TABLE places ADD position INTEGER",
        "ALTER TABLE places ADD module_type TEXT",
        """CREATE TABLE slots (
            site TEXT NOT NULL, string TEXT NOT NULL COLLATE NOCASE, position INTEGER NOT NULL,
            serial TEXT, "row" TEXT, "column" TEXT, inverter TEXT, combiner TEXT, module_type TEXT,
            PRIMARY KEY (site, string, position)) WITHOUT ROWID""",
        "ALTER TABLE scans ADD simulated INTEGER NOT NULL DEFAULT 0",
        f"""UPDATE scans SET simulated = 1 WHERE id IN
            (SELECT scan FROM sightings WHERE uid IN {tuple(sorted(UNMARKED_UIDS))})""",
        "ALTER TABLE scans ADD removed INTEGER NOT NULL DEFAULT 0",
        """CREATE TABLE edits (
            key TEXT PRIMARY KEY, scan TEXT NOT NULL, utc REAL NOT NULL, field TEXT NOT NULL,
            value NOT NULL, was NOT NULL)""",
        "CREATE INDEX edits_by_scan ON edits (scan)",
        "CREATE INDEX sightings_by_scan ON sightings (scan)",
        "CREATE TABLE levels (scan INTEGER PRIMARY KEY REFERENCES scans, level TEXT NOT NULL)",
    ),
)
VERSION = len(_MIGRATIONS)


class StoreError(DcuError):
    """The store cannot be read or written."""


class DamagedError(StoreError):
    """One record cannot be read. The others may."""


class ForeignStoreError(StoreError):
    """The file is not ours to touch."""


def store_path(given: str | os.PathLike[str] | None = None) -> Path:
    if chosen := given or os.environ.get("DCU_STORE"):
        return Path(chosen).expanduser()
    from platformdirs import user_data_path

    return user_data_path("pulse-plc", appauthor=False) / "scans.sqlite"


def check_ours(path: Path) -> None:
    """Goes by the header's bytes, as SQLite may write to a file that it only opens."""
    if path.is_dir():
        raise ForeignStoreError(f"{path} is a folder. Give --store a file, as {path / 'scans.db'}")
    if not path.is_file():
        return
    with as_store_error(path):
        if not (header := _header(path)):
            return
        ours = header.startswith(_HEADER) and int.from_bytes(header[68:72]) == APPLICATION_ID
        _check_version(path, ours, int.from_bytes(header[60:64]))
        if _is_cut_short(path, header):
            raise ForeignStoreError(
                f"{path} is cut short, as by a copy that did not finish, and was left untouched. "
                "Copy it again, or restore a backup"
            )


def is_database(path: Path) -> bool:
    with as_store_error(path):
        return _header(path).startswith(_HEADER)


def copy_store(path: Path, copy: Path) -> None:
    """Never writes to `path`, which may be in use, read-only, or left by a killed writer."""
    check_ours(path)
    with as_store_error(path):
        address = _read_only_address(path.resolve().as_uri())
        try:
            with closing(sqlite3.connect(address, timeout=_WAIT_FOR_LOCK, uri=True)) as source:
                # A backup waits for a lock for ever; a query gives up.
                source.execute("BEGIN").execute("SELECT count(*) FROM sqlite_master").fetchall()
                with closing(sqlite3.connect(copy)) as target:
                    source.backup(target)
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY or not _journal(path).exists():
                raise
            # Half a save has to be rolled back first, which is done in the copy.
            shutil.copyfile(path, copy)
            if _journal(path).exists():
                shutil.copyfile(_journal(path), _journal(copy))


def _read_only_address(uri: str) -> str:
    """SQLite refuses a host in a URI, but takes a network share as a path that starts with //."""
    rest = uri.removeprefix("file://")
    return f"file://{rest if rest.startswith('/') else f'//{rest}'}?mode=ro"


def connect(path: Path, create: bool) -> sqlite3.Connection:
    check_ours(path)
    with as_store_error(path):
        if create:
            path.parent.mkdir(parents=True, exist_ok=True)
        elif not path.exists():
            raise StoreError(f"there is no store at {path}. Run `dcu scan`, or give --store FILE")
        connection = sqlite3.connect(path.absolute(), timeout=_WAIT_FOR_LOCK, isolation_level=None)
        try:
            if _version(connection) != VERSION:
                with deriving(connection) as writable:
                    connection = writable
                    _migrate(connection, path)
        except BaseException:
            connection.close()
            raise
    return connection


@contextmanager
def deriving(connection: sqlite3.Connection) -> Iterator[sqlite3.Connection]:
    """A transaction for what follows from the file's own contents.

    A read-only file gives way to a private copy, which refuses all other writing as the file did.
    """
    private = not connection.execute("PRAGMA database_list").fetchone()[2]
    if not private and not _is_writable(connection):
        with closing(connection) as source:
            connection, private = sqlite3.connect("", isolation_level=None), True
            source.backup(connection)
    connection.execute("PRAGMA query_only = 0")
    try:
        with transaction(connection):
            yield connection
    finally:
        connection.execute(f"PRAGMA query_only = {private:d}")


def _is_writable(connection: sqlite3.Connection) -> bool:
    """Only a write tells: the folder may refuse the journal."""
    try:
        with transaction(connection):
            connection.execute(f"PRAGMA user_version = {_version(connection)}")
            connection.rollback()
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN):
            raise
        return False
    return True


@contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    """Takes the write lock first, so that two writers queue and never deadlock."""
    connection.execute("BEGIN IMMEDIATE")
    with connection:
        yield


@contextmanager
def as_store_error(path: Path) -> Iterator[None]:
    try:
        yield
    except UnicodeEncodeError as error:
        raise StoreError(f"{error.object!a} is not valid text. Type it again") from None
    except (OSError, sqlite3.Error, UnicodeDecodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise StoreError(f"cannot use the store {path}: {cause}") from None


def _header(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(100)


def _journal(path: Path) -> Path:
    return Path(f"{path.resolve()}-journal")


def _is_cut_short(path: Path, header: bytes) -> bool:
    """During a save, and after a killed one, the header may rightly be ahead of the file."""
    stated = int.from_bytes(header[16:18]) * int.from_bytes(header[28:32])
    return not _journal(path).exists() and path.stat().st_size < stated and _header(path) == header


def _version(connection: sqlite3.Connection) -> int:
    return connection.execute("PRAGMA user_version").fetchone()[0]


def _migrate(connection: sqlite3.Connection, path: Path) -> None:
    """Under the lock, since another process may have got there first."""
    found = _version(connection)
    _check_version(path, True, found)
    connection.create_function(
        "normal_name", 1, lambda name: normal_name(name) if isinstance(name, str) else name
    )
    for statements in _MIGRATIONS[found:]:
        for statement in statements:
            connection.execute(statement)
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {VERSION}")


def _check_version(path: Path, ours: bool, version: int) -> None:
    if not ours:
        raise ForeignStoreError(
            f"{path} is not a store of scans, and was left untouched. Give --store another file"
        )
    if version > VERSION:
        raise ForeignStoreError(
            f"{path} was written by a newer program (store version {version}, and this one reads "
            f"up to {VERSION}). It was left untouched; update pulse-plc"
        )
