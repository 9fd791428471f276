"""The columns that several tables have, and how their cells are taken from a document."""

from collections.abc import Iterable, Mapping
from datetime import datetime

from dcu.store.records import Document, Entry

ORIGIN: dict[str, type] = {"site": str, "string": str, "scan": int, "time": datetime}
PANEL: dict[str, type] = {"position": int, "uid": str}
PLACE: dict[str, type] = {"serial": str, "row": str, "column": str}

# Each maps a column to its key in the result's document.
CONDITIONS = {"irradiance_w_m2": "irradiance", "temperature_c": "temperature"}
DIODE = {
    "photocurrent_a": "photocurrent",
    "saturation_current_a": "saturation_current",
    "nnsvth_v": "nnsvth",
    "series_resistance_ohm": "series_resistance",
    "shunt_resistance_ohm": "shunt_resistance",
}


def of(kind: type, *names: str) -> dict[str, type]:
    return dict.fromkeys(names, kind)


def origin(entry: Entry) -> Document:
    return {"site": entry.site, "string": entry.string, "scan": entry.id, "time": entry.time}


def labels(panel: Document) -> Document:
    return {key: panel.get(key) for key in PANEL | PLACE}


def picked(source: Document, keys: Mapping[str, str]) -> Document:
    return {column: source.get(key) for column, key in keys.items()}


def deviations(keys: Mapping[str, str]) -> dict[str, str]:
    return {f"sd_{column}": key for column, key in keys.items()}


def fitted(fit: Document, keys: Mapping[str, str]) -> Document:
    """The parameters, their standard deviations, and which of them are undetermined."""
    spreads = picked(fit.get("uncertainty") or {}, deviations(keys))
    return picked(fit, keys) | spreads | {"fit_undetermined": words(fit.get("undetermined"))}


def kinds(result: Document, **place: int) -> str | None:
    """Of the findings, or only of those at a `panel` or a `link`."""
    return words(f["kind"] for f in result["findings"] if place.items() <= f.items())


def words(parts: Iterable[str] | None) -> str | None:
    return " ".join(parts or ()) or None
