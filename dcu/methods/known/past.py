"""The earlier measurements of a string, and whether two measurements are of the same panels."""

from collections.abc import Iterator
from dataclasses import dataclass

from dcu.core.documents import Document
from dcu.store.records import DEFAULT_SITE, IMPORT, Entry, Selection
from dcu.store.sightings import Roster, rosters
from dcu.store.store import Store

KNOWN = "known"
"""The key of a `Mark` among a record's raw readings."""
# So many new panels are a repair, however short the string.
_REPLACED = 2


@dataclass(frozen=True)
class Mark:
    """What a record keeps beside its options, to tell later measurements how to read them."""

    remembered: tuple[str, ...] = ()
    """The options that were not typed, but taken from an earlier record."""
    forgotten: tuple[str, ...] = ()
    new_panels: bool = False
    """Nothing before it is of the string as it is now."""
    stray: bool = False
    """It is not of the string under whose name it stands."""
    doubted: bool = False
    """Its name was new, and its panels were known under another."""
    cleared: bool = False
    """It was one of those two until scans were relabelled or removed."""


@dataclass(frozen=True)
class Earlier:
    entry: Entry
    roster: Roster
    mark: Mark
    cabling: Document
    reference: Document


def is_named(site: str, string: str) -> bool:
    """A bare number is a channel's, and on the next roof another string hangs on it."""
    return site != DEFAULT_SITE or not string.isdecimal()


def mark_of(raw: Document) -> Mark:
    return Mark(**{k: v for k, v in raw.get(KNOWN, {}).items() if k in vars(Mark())})


def past(
    store: Store, site: str, string: str, simulated: bool, before: Entry | None = None
) -> Iterator[Earlier]:
    """The newest first, back to when the string got its panels. Practice has a past of its own."""
    heard = rosters(store, site, string)
    for entry in reversed(store.entries(Selection(site, string, simulated=simulated))):
        if entry.method == IMPORT:  # Its options are of a file, which may hold a single panel.
            continue
        if before and entry.order >= before.order:
            continue
        raw = store.raw(entry)
        mark = mark_of(raw)
        if not mark.stray:
            options = raw.get("cabling", {}), raw.get("reference", {})
            yield Earlier(entry, heard.get(entry.id, {}), mark, *options)
        if mark.new_panels:
            return


def same_panels(one: Roster, other: Roster) -> bool | None:
    """`None` if too few were heard to tell. An open cable hides panels, so the fewer count."""
    shared, fewer = len(one.keys() & other.keys()), min(len(one), len(other))
    if not shared:
        return False if fewer > _REPLACED else None
    return 2 * shared >= fewer or fewer - shared <= _REPLACED
