"""The methods by name, and the one way from readings to a record and back."""

import importlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from dcu.core.documents import Document, from_document, to_document
from dcu.core.errors import DcuError
from dcu.methods.known.identity import with_other_string
from dcu.store.file import DamagedError
from dcu.store.records import IMPORT, Entry, Place, Record, new_record, with_layout
from dcu.store.store import Store

if TYPE_CHECKING:
    from dcu.core.results import Outcome
    from dcu.methods.base import Method

METHODS = ("scan", "transient", "track", "impedance")
"""Each has `METHOD` in its folder's `method`, and a command in `dcu.cli`. Where several find one
fault, the earlier speaks for it."""

Raw = TypeVar("Raw")
R = TypeVar("R", bound="Outcome", covariant=True)


@dataclass(frozen=True)
class Stored(Generic[R]):
    """A result with its place in the store. Its panels are named by the site's layout.

    Attributes
    ----------
    entry : Entry
        Its `id` (0 if it was not saved), `method`, `site`, `string`, `time` and `simulated`.
    result : Result, TransientResult, TrackResult or ImpedanceResult
    not_saved : str or None
        Why the store did not take it, and where it was kept instead.
    """

    entry: Entry
    result: R
    _document: Document = field(repr=False)
    not_saved: str | None = None

    def to_json(self) -> Document:
        """What `dcu show --json` prints."""
        saving = {"saved": bool(self.entry.id), "not_saved": self.not_saved}
        return self._document | stamp(self.entry) | saving


def method(name: str) -> "Method[Any, Any, Any]":
    """Loaded on first use, so that `dcu --help` does not wait for numpy."""
    if name == IMPORT:
        return importlib.import_module("dcu.methods.scan.imported").METHOD
    if name not in METHODS:
        from dcu.methods.base import later_method

        return later_method(name)
    return importlib.import_module(f"dcu.methods.{name}.method").METHOD


def stamp(entry: Entry) -> Document:
    where = {"site": entry.site, "string": entry.string, "time": entry.time.isoformat()}
    return {"scan": entry.id or None, "method": entry.method, **where, "simulated": entry.simulated}


def record_of(
    how: "Method[Any, Raw, Any]",
    readings: Raw,
    site: str,
    string: str,
    time: datetime | None = None,
    simulated: bool = False,
) -> Record:
    """Diagnoses the readings, and keeps both."""
    result = how.diagnose(readings).to_json()
    result["simulated"] |= simulated
    return new_record(how.name, site, string, result, to_document(readings), time)


def as_stored(entry: Entry, result: Document, layout: Mapping[str, Place]) -> Stored[Any]:
    kind = method(entry.method).result
    try:
        document = with_layout(result, layout)
        return Stored(entry, kind.from_json(document), document)
    except (AttributeError, KeyError, TypeError, ValueError):
        raise DamagedError(f"scan {entry.id} is damaged; restore a backup") from None


def load(store: Store, entries: Iterable[Entry]) -> Iterator[Stored[Any]]:
    """One at a time."""
    layout = cache(store.layout)
    return (as_stored(entry, store.result(entry), layout(entry.site)) for entry in entries)


def diagnose_again(record: Record, **stated: Mapping[str, object]) -> Document:
    """`stated` overrides fields of the options that were stored, such as `cabling`."""
    entry, how = record.entry, method(record.entry.method)
    try:
        readings = from_document(how.readings, record.raw)
    except (KeyError, TypeError, ValueError) as error:
        raise DcuError(
            f"the raw readings of scan {entry.id}, from version {entry.version}, cannot be read "
            f"({error}); `dcu show {entry.id}` shows what was concluded then"
        ) from None
    for part, changes in stated.items():
        if (old := getattr(readings, part, None)) is None:
            raise DcuError(f"`dcu {entry.method}` has no use for the {part} options that you gave")
        merged = {k: getattr(old, k) | v if isinstance(v, dict) else v for k, v in changes.items()}
        readings = replace(readings, **{part: replace(old, **merged)})
    result = how.diagnose(readings).to_json() | {"simulated": entry.simulated}
    return with_other_string(result, record.result.get("other_string"))
