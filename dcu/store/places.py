"""Keeps a site's layout, and joins it to the panels that were scanned.

A place with a UID is that panel's wherever it is scanned. One without is a *slot*: it is of
whichever panel was last seen at that position of that string.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import fields, replace
from operator import attrgetter

from dcu.store.records import Place

_NAMES = [each.name for each in fields(Place)]
_COLUMNS = ", ".join(f'"{name}"' for name in _NAMES)
_SLOT_COLUMNS = _COLUMNS.replace('"uid"', "NULL")
_after_uid = attrgetter(*_NAMES[1:])

_Seen = dict[str, tuple[str, int]]


def stated(connection: sqlite3.Connection, site: str) -> list[Place]:
    """As they were imported."""
    rows = connection.execute(
        f"SELECT {_COLUMNS} FROM places WHERE site = :site "
        f"UNION ALL SELECT {_SLOT_COLUMNS} FROM slots WHERE site = :site",
        {"site": site},
    )
    return [Place(*row) for row in rows]


def sites(connection: sqlite3.Connection) -> list[str]:
    rows = connection.execute("SELECT site FROM places UNION SELECT site FROM slots ORDER BY site")
    return [site for (site,) in rows]


def put(connection: sqlite3.Connection, site: str, places: Iterable[Place], only: bool) -> None:
    rows = [(site, *vars(place).values()) for place in places]
    if only:
        connection.execute("DELETE FROM places WHERE site = ?", (site,))
        connection.execute("DELETE FROM slots WHERE site = ?", (site,))
    marks = ", ".join("?" * len(_NAMES))
    connection.executemany(
        f"INSERT OR REPLACE INTO places (site, {_COLUMNS}) VALUES (?, {marks})",
        (row for row in rows if row[1]),
    )
    connection.executemany(
        f"INSERT OR REPLACE INTO slots (site, {_COLUMNS.partition(', ')[2]}) VALUES ({marks})",
        ((site, *row[2:]) for row in rows if not row[1]),
    )


def joined(connection: sqlite3.Connection, site: str) -> list[Place]:
    """Each slot has the UID of its panel, where one is known."""
    places = stated(connection, site)
    if all(place.uid for place in places):
        return places
    return _joined(places, _last_seen(connection, site))


def as_scanned(connection: sqlite3.Connection, site: str) -> list[Place]:
    """A place for each panel that is there now, with the string and position that scans gave it.

    A place that no scan has seen has no UID.
    """
    if not (places := stated(connection, site)):
        return []
    seen = _last_seen(connection, site)
    holder = {where: uid for uid, where in seen.items()}
    places = _joined(places, seen)
    by_uid = {place.uid: place for place in places if place.uid in seen}
    # A panel that was swapped for one that the layout lacks leaves its place to that one.
    held = {where: by_uid[uid] for uid, where in seen.items() if uid in by_uid}
    found = [replace(p, uid=holder[at], string=at[0], position=at[1]) for at, p in held.items()]
    taken = {(string.casefold(), position) for string, position in held}
    return found + [
        replace(place, uid=None)
        for place in places
        if place.uid not in seen and place.slot not in taken
    ]


def module_types(connection: sqlite3.Connection, site: str) -> dict[str, set[str]]:
    """By the name of the string, in lower case."""
    rows = connection.execute(
        "SELECT string, module_type FROM slots WHERE site = :site AND module_type NOT NULL UNION "
        "SELECT scans.string, module_type FROM places CROSS JOIN sightings USING (uid) "
        "CROSS JOIN scans ON id = scan "
        "WHERE places.site = :site AND scans.site = :site AND module_type NOT NULL",
        {"site": site},
    )
    found = defaultdict(set)
    for string, name in rows:
        found[string.casefold()].add(name)
    return found


def _last_seen(connection: sqlite3.Connection, site: str) -> _Seen:
    """Each UID's string and position, the most recently seen last. Practice displaces no panel."""
    # Scans of the same second are told apart by their numbers.
    rows = connection.execute(
        "SELECT uid, string, position, max(CAST(utc AS INTEGER) * (1 << 24) + id) AS latest "
        "FROM sightings CROSS JOIN scans ON id = scan WHERE site = :site AND (NOT simulated OR "
        "string NOT IN (SELECT string FROM scans WHERE site = :site AND NOT simulated "
        "AND id IN (SELECT scan FROM sightings))) GROUP BY uid ORDER BY latest",
        {"site": site},
    )
    return {uid: (string, position) for uid, string, position, _ in rows}


def _joined(places: list[Place], seen: _Seen) -> list[Place]:
    named = {place.uid: place for place in places if place.uid}
    holders = defaultdict(list)
    for uid, (string, position) in seen.items():
        holders[string.casefold(), position].append(uid)
    planned = {place.slot: [uid] for uid, place in named.items() if place.slot and uid not in seen}
    empty = []
    for slot in (place for place in places if not place.uid):
        where = slot.slot or ("", 0)
        uids = holders.get(where) or planned.get(where, [])
        empty += [slot] * (not uids)
        # A panel was swapped, and nothing tells whether the serial is the old one's or the new.
        known = slot if len(uids) == 1 else replace(slot, serial=None)
        for uid in uids:
            own = named.get(uid)
            named[uid] = own.filled_from(known) if own else Place(uid, *_after_uid(known))
    return [*named.values(), *empty]
