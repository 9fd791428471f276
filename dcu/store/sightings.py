"""Which panels were seen under which names."""

import json
from collections import defaultdict
from collections.abc import Iterable

from dcu.core.documents import Document
from dcu.store.store import Store

Roster = dict[str, int]
"""The position of each UID that a measurement heard."""


def roster_of(result: Document) -> Roster:
    return {p["uid"]: p["position"] for p in result.get("panels", []) if p.get("uid")}


def uids_of(store: Store, scans: Iterable[int]) -> list[str]:
    sql = "SELECT DISTINCT uid FROM sightings WHERE scan IN (SELECT value FROM json_each(?))"
    return [uid for (uid,) in store.query(sql, json.dumps(list(scans)))]


def rosters(store: Store, site: str, string: str) -> dict[int, Roster]:
    """By the number of each measurement under that name that heard a panel."""
    found: dict[int, Roster] = defaultdict(dict)
    for scan, uid, position in store.query(
        "SELECT scan, uid, position FROM sightings "
        "WHERE scan IN (SELECT id FROM scans WHERE site = ? AND string = ?)",
        site,
        string,
    ):
        found[scan][uid] = position
    return dict(found)


def names_of(store: Store, uids: Iterable[str]) -> list[tuple[str, str]]:
    """Each site and string that had any of them: the one that had most first, then the latest."""
    return store.query(
        "SELECT site, string FROM sightings JOIN scans ON scan = id "
        "WHERE uid IN (SELECT value FROM json_each(?)) "
        "GROUP BY site, string ORDER BY count(DISTINCT uid) DESC, max(utc) DESC, max(id) DESC",
        json.dumps(list(uids)),
    )
