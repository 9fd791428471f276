"""A stored scan, without the points that a history has no use for."""

from dataclasses import dataclass
from datetime import datetime

from dcu.core.documents import from_document
from dcu.core.results import Result
from dcu.store.records import Entry
from dcu.store.store import Store

_SECONDS_PER_YEAR = 365.25 * 86400


@dataclass(frozen=True)
class Sighting:
    entry: Entry
    result: Result

    @classmethod
    def read(cls, store: Store, entry: Entry) -> "Sighting":
        document = store.result(entry)
        panels = [panel | {"v": [], "i": []} for panel in document["panels"]]
        return cls(entry, from_document(Result, document | {"panels": panels}))

    @property
    def uids(self) -> list[str | None]:
        return [panel.uid for panel in self.result.panels]


def years(start: datetime, end: datetime) -> float:
    return (end - start).total_seconds() / _SECONDS_PER_YEAR
