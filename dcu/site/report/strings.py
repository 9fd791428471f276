"""Chooses the records that a report is about, string by string."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby

from dcu.core.errors import DcuError
from dcu.core.results import Outcome, Status
from dcu.core.wording import natural
from dcu.methods.registry import METHODS, Stored, as_stored, load
from dcu.store.records import SCAN, Entry, Selection
from dcu.store.store import Store

# A refused measurement is of no panel, so any later one of its string takes its place.
_REFUSED = "refused"


@dataclass(frozen=True)
class String:
    name: str
    anchor: str
    records: tuple[Stored[Outcome], ...]
    """The latest of each method and panel, in the registry's order."""

    @property
    def entry(self) -> Entry:
        return self.records[0].entry

    @property
    def complete(self) -> bool:
        return all(record.entry.status != Status.INCOMPLETE for record in self.records)


def latest_strings(store: Store, selection: Selection) -> list[String]:
    latest: dict[tuple[str, str], dict[object, Entry]] = defaultdict(dict)
    for entry in store.entries(selection):
        own = latest[entry.site, entry.string]
        own.pop((entry.method, _REFUSED), None)
        own[entry.method, _subject(store, entry)] = entry
    if not latest:
        raise DcuError(f"no scan in {store.path} matches; `dcu list` shows what it has")
    several = len({site for site, _ in latest}) > 1
    names = sorted(latest, key=lambda where: [*map(natural, where)])
    order = {name: k for k, name in enumerate(METHODS)}
    entries = (
        entry
        for where in names
        for entry in sorted(latest[where].values(), key=lambda e: order.get(e.method, len(order)))
    )
    by_string = groupby(load(store, entries), lambda each: (each.entry.site, each.entry.string))
    return [
        String(f"{site}, string {name}" if several else f"String {name}", f"string-{k}", (*own,))
        for k, ((site, name), own) in enumerate(by_string, 1)
    ]


def _subject(store: Store, entry: Entry) -> int | str | None:
    """A method that measures one panel leaves what it found on the others standing."""
    if entry.method == SCAN:
        return None
    result: Outcome = as_stored(entry, store.result(entry), {}).result
    return _REFUSED if result.refused else result.only_panel
