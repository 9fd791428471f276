"""Chooses the records that a report is about, string by string."""

from collections import defaultdict
from dataclasses import dataclass, replace

from dcu.core.errors import DcuError
from dcu.core.results import Status
from dcu.core.wording import natural
from dcu.device.safety import NOT_SAFE
from dcu.methods.impedance import IMPEDANCE
from dcu.store.naming import with_layout
from dcu.store.records import SCAN, Entry, Record, Selection
from dcu.store.store import Store

# A refused spectrum is of no panel, so any later spectrum of its string takes its place.
_REFUSED = "refused"


@dataclass(frozen=True)
class String:
    name: str
    anchor: str
    records: tuple[Record, ...]
    """The latest of each method and panel, the scan first."""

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
    layouts = {site: store.layout(site) for site, _ in latest}
    strings = []
    for number, (site, name) in enumerate(sorted(latest, key=lambda k: [*map(natural, k)]), 1):
        entries = sorted(latest[site, name].values(), key=lambda e: (e.method != SCAN, e.method))
        records = tuple(
            replace(record, result=with_layout(record.result, layouts[site]))
            for record in map(store.record, entries)
        )
        title = f"{site}, string {name}" if len(layouts) > 1 else f"String {name}"
        strings.append(String(title, f"string-{number}", records))
    return strings


def _subject(store: Store, entry: Entry) -> int | str | None:
    """A method that measures one panel leaves what it found on the others standing."""
    if entry.method == SCAN:
        return None
    result = store.result(entry)
    refused = entry.method == IMPEDANCE and result["stopped"] == NOT_SAFE
    return _REFUSED if refused else result.get("panel")
