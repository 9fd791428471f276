"""Takes another store, or a rescued scan, into ours. The other file is only read."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from dcu.methods.registry import as_stored
from dcu.site.editing import Change, settle
from dcu.site.jobs.keep import catch_up
from dcu.store import edits
from dcu.store.file import StoreError, check_ours, copy_store, is_database
from dcu.store.jobs import add_notes, notes
from dcu.store.places import stated
from dcu.store.records import BATCH, Entry, Place, Record, Selection
from dcu.store.rescue import read_rescue
from dcu.store.store import Store


@dataclass(frozen=True)
class Conflict:
    site: str
    ours: Place
    theirs: Place


@dataclass(frozen=True)
class Merged:
    added: tuple[int, ...] = ()
    """Their numbers in our store."""
    known: int = 0
    damaged: tuple[int, ...] = ()
    """Their numbers in the other store."""
    places: int = 0
    conflicts: tuple[Conflict, ...] = ()
    notes: int = 0
    """On jobs."""
    edited: tuple[Change, ...] = ()
    """Our scans that were relabelled, removed or restored there."""
    removed: tuple[int, ...] = ()
    """Our numbers of the known ones that stay removed."""


def check_source(path: Path) -> None:
    if path.is_dir():
        raise StoreError(f"{path} is a folder. Name the store or the rescued scan in it")
    if is_database(path):
        check_ours(path)
    else:
        _rescued(path)


def merge(ours: Store, path: Path) -> Merged:
    merged = _take(ours, path)
    with ours.writing():
        merged = replace(merged, edited=settle(ours))
    still = set(merged.removed) - {change.after.id for change in merged.edited}
    merged = replace(merged, removed=tuple(sorted(still)))
    catch_up(ours)
    return merged


def _take(ours: Store, path: Path) -> Merged:
    if not is_database(path):
        record = _rescued(path)
        return (
            Merged(known=1, removed=_removed(ours, [record.entry]))
            if ours.has(record.entry)
            else Merged((ours.save(record).id,))
        )
    with tempfile.TemporaryDirectory() as folder:
        # An older store is migrated when it is opened, so it is a copy that is opened.
        copy_store(path, copy := Path(folder) / path.name)
        try:
            with Store(copy) as theirs:
                merged = _with_layouts(_scans(ours, theirs), ours, theirs)
                with ours.writing():
                    edits.add(ours, edits.edits(theirs))
                return replace(merged, notes=add_notes(ours, notes(theirs)))
        except StoreError as error:
            raise StoreError(str(error).replace(str(copy), str(path))) from None


def _rescued(path: Path) -> Record:
    return read_rescue(path, lambda record: as_stored(record.entry, record.result, {}))


def _scans(ours: Store, theirs: Store) -> Merged:
    entries, damaged = theirs.entries(), []
    new = [entry for entry in entries if not ours.has(entry)]

    def readable(batch: list[Entry]) -> Iterator[Record]:
        for entry in batch:
            try:
                yield theirs.record(entry)
            except StoreError:
                damaged.append(entry.id)

    added = []
    for start in range(0, len(new), BATCH):
        added += [entry.id for entry in ours.save_all(readable(new[start : start + BATCH]))]
    return Merged(
        tuple(added), len(entries) - len(new), tuple(damaged), removed=_removed(ours, entries)
    )


def _removed(ours: Store, entries: list[Entry]) -> tuple[int, ...]:
    keys = {entry.key for entry in entries}
    return tuple(entry.id for entry in ours.entries(Selection(removed=True)) if entry.key in keys)


def _with_layouts(merged: Merged, ours: Store, theirs: Store) -> Merged:
    count, conflicts = 0, []
    for site in theirs.sites_with_layout():
        layout, changed = {p.uid or p.slot: p for p in ours.read(stated, site)}, []
        for place in theirs.read(stated, site):
            mine = layout.get(place.uid or place.slot, Place(place.uid))
            if (filled := mine.filled_from(place)) != place.filled_from(mine):
                conflicts.append(Conflict(site, mine, place))
            elif filled != mine:
                changed.append(filled)
        ours.set_places(site, changed)
        count += len(changed)
    return replace(merged, places=count, conflicts=tuple(conflicts))
