"""Which measurements speak for each string, and what a report keeps of them."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache

from dcu.core.errors import DcuError
from dcu.core.faults import Severity
from dcu.core.results import Finding, Outcome, Status
from dcu.core.simulated import marked
from dcu.core.wording import natural
from dcu.core.work import not_measured
from dcu.methods.registry import METHODS, Stored, as_stored
from dcu.methods.scan.result import Result
from dcu.site.standing import standing
from dcu.store.records import IMPORT, SCAN, Entry, Selection, measured_first
from dcu.store.store import Store

# A refused measurement is of no panel, so any later one of its string takes its place.
_REFUSED = "refused"


@dataclass(frozen=True)
class Digest:
    """A measurement without its curves: a plant's would not fit in memory."""

    entry: Entry
    again: tuple[Finding, ...]
    """The job of measuring again, if it is incomplete."""
    rest: Outcome
    """The result. A scan's has lost its panels and links."""
    known: int = 0
    """How many panels a scan found, of which `measured` have a curve."""
    measured: int = 0
    power: float = 0.0
    voc: float | None = None
    """The string's, as is `isc`."""
    isc: float | None = None


@dataclass(frozen=True)
class String:
    name: str
    anchor: str
    records: tuple[Digest, ...]
    """The latest of each method and panel, in the registry's order."""
    passed_over: tuple[Entry, ...] = ()
    """Imported curves that are newer, but tell less."""

    @property
    def entry(self) -> Entry:
        return self.records[0].entry

    @property
    def where(self) -> tuple[str, str]:
        return self.entry.site, self.entry.string

    @property
    def simulated(self) -> bool:
        return any(record.entry.simulated for record in self.records)

    @property
    def complete(self) -> bool:
        return all(record.entry.status != Status.INCOMPLETE for record in self.records)


def latest_strings(store: Store, selection: Selection) -> list[String]:
    latest: dict[tuple[str, str], dict[object, Entry]] = defaultdict(dict)
    imported: dict[tuple[str, str], list[Entry]] = defaultdict(list)
    for entry in measured_first(store.entries(selection)):
        own = latest[where := (entry.site, entry.string)]
        if entry.method == IMPORT:
            imported[where].append(entry)
            continue
        if entry.method == SCAN and entry.status != Status.INCOMPLETE:
            imported.pop(where, None)  # It saw all that an earlier curve of the string could.
        own.pop((entry.method, _REFUSED), None)
        own[entry.method, _subject(store, entry)] = entry
    newer = {}
    for where, curves in imported.items():
        chosen = standing(store, curves)
        latest[where] |= {(IMPORT, entry.id): entry for entry in chosen}
        newer[where] = tuple(entry for entry in curves if entry.time > chosen[0].time)
    if not latest:
        raise DcuError(f"no scan in {store.path} matches; `dcu list` shows what it has")
    several = len({site for site, _ in latest}) > 1
    # Where all is simulated the report's title says so.
    mixed = not all(entry.simulated for own in latest.values() for entry in own.values())
    names = sorted(latest, key=lambda where: [*map(natural, where)])
    layout = cache(store.layout)
    order = {name: k for k, name in enumerate(METHODS)}
    strings = []
    for k, where in enumerate(names, 1):
        site, name = where
        entries = sorted(latest[where].values(), key=lambda e: order.get(e.method, len(order)))
        title = f"{site}, string {name}" if several else f"String {name}"
        strings.append(
            String(
                marked(title, mixed and any(entry.simulated for entry in entries)),
                f"string-{k}",
                tuple(_digest(as_stored(e, store.result(e), layout(site))) for e in entries),
                newer.get(where, ()),
            )
        )
    return strings


def _digest(record: Stored[Outcome]) -> Digest:
    entry, result = record.entry, record.result
    # A critical fault that stopped the scan already says to scan again.
    told = result.stopped and any(f.severity is Severity.CRITICAL for f in result.findings)
    again = () if told else (*not_measured(result),)
    if not isinstance(result, Result):
        return Digest(entry, again, result)
    panels = result.panels
    scanned = [panel for panel in panels if panel.source != "file"]
    alone = panels[0] if len(panels) == 1 and not scanned else None
    return Digest(
        entry,
        again,
        replace(result, panels=(), links=()),
        known=len(scanned),
        measured=sum(panel.pmp is not None for panel in scanned),
        power=sum(panel.pmp or 0 for panel in panels),
        voc=alone.voc if alone else result.open_voltage,
        isc=alone.isc if alone else None,
    )


def _subject(store: Store, entry: Entry) -> int | str | None:
    """A method that measures one panel leaves what it found on the others standing."""
    if entry.method == SCAN:
        return None
    result: Outcome = as_stored(entry, store.result(entry), {}).result
    return _REFUSED if result.refused else result.only_panel
