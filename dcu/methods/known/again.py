"""Asks again whose panels a saved scan is of, once names in the store have changed."""

from dataclasses import replace

from dcu.core.documents import to_document
from dcu.methods.known.identity import other_string, with_other_string, without_other_string
from dcu.methods.known.past import KNOWN, is_named, mark_of, past
from dcu.methods.registry import as_stored
from dcu.store.records import Record
from dcu.store.sightings import roster_of
from dcu.store.store import Store


def was_questioned(record: Record) -> bool:
    mark = mark_of(record.raw)
    return mark.stray or mark.doubted or mark.cleared


def recognise_again(store: Store, record: Record) -> Record:
    """As if it had been saved under its present name. What was diagnosed stays as it is."""
    entry, mark, other = record.entry, mark_of(record.raw), None
    name = entry.site, entry.string
    if (now := roster_of(record.result)) and is_named(*name) and not mark.new_panels:
        earlier = past(store, *name, entry.simulated, entry)
        other = other_string(store, *name, earlier, now, entry.simulated, entry)
    if to_document(other) == record.result.get("other_string"):
        return record
    plain = without_other_string(record.result)
    plain["status"] = as_stored(entry, plain, {}).result.status.value
    result = with_other_string(plain, to_document(other))
    stray = bool(other and other.certain)
    mark = replace(mark, stray=stray, doubted=bool(other) and not stray, cleared=not other)
    raw = record.raw | {KNOWN: to_document(mark)}
    return Record(replace(entry, status=result["status"]), result, raw)
