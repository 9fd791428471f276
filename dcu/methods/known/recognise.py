"""Brings what the store knows of a string to bear on new readings, and marks their record."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

from dcu.core.documents import to_document
from dcu.core.options import Reference
from dcu.methods.known.identity import OtherString, other_string, with_other_string
from dcu.methods.known.past import KNOWN, Mark, past
from dcu.methods.known.said import Said, applied, note, recall
from dcu.store.records import Record
from dcu.store.sightings import Roster
from dcu.store.store import Store

Raw = TypeVar("Raw")


@dataclass(frozen=True)
class Known:
    """What the user says of a measurement's string, and then what the store adds."""

    site: str
    string: str
    forget: tuple[str, ...] = ()
    new_panels: bool = False
    simulated: bool = False
    other: OtherString | None = None
    used: tuple[Said, ...] = ()

    @property
    def stray(self) -> bool:
        return self.other is not None and self.other.certain

    @property
    def note(self) -> str | None:
        whose = self.other.string if self.other and self.stray else None
        return note(whose or self.string, self.used) if self.used else None

    def marked(self, record: Record) -> Record:
        result = record.result
        if self.used:
            warnings = [*result["warnings"], self.note]
            result = result | {"remembered": to_document(self.used), "warnings": warnings}
        result = with_other_string(result, to_document(self.other))
        keys, doubted = tuple(said.key for said in self.used), bool(self.other) and not self.stray
        mark = Mark(keys, self.forget, self.new_panels, self.stray, doubted)
        raw = record.raw if mark == Mark() else record.raw | {KNOWN: to_document(mark)}
        return Record(replace(record.entry, status=result["status"]), result, raw)


def recognise(store: Store, known: Known, readings: Raw) -> tuple[Raw, Known]:
    """Another string's panels get what was said of that string, and nothing of the named one."""
    if known.new_panels:
        return readings, known
    now, forget = _roster(readings), known.forget
    earlier = list(past(store, known.site, known.string, known.simulated))
    other = other_string(store, known.site, known.string, earlier, now, known.simulated)
    if other and other.certain:
        site, string = other.site, other.string
        earlier = list(past(store, site, string, known.simulated)) if site and string else []
    # A method that does not judge links has no use for the cables' lengths.
    only_panels = not hasattr(readings, "measurement") and hasattr(readings, "cabling")
    readings, used = applied(readings, recall(earlier, now, forget), only_panels)
    # A later version may have known a module that this one lacks.
    getattr(readings, "reference", Reference()).module_type()
    return readings, replace(known, other=other, used=tuple(used))


def _roster(readings: Any) -> Roster:
    """Empty for a method that does not wake the PVMs."""
    from dcu.fitting.topology.graph import lay_out

    measurement = getattr(getattr(readings, "readings", readings), "measurement", None)
    if measurement is None:
        return {}
    string = lay_out(measurement, readings.cabling.panels)
    return {uid: k for k in string.positions if (uid := string.uid(k))}
