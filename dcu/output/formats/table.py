"""What an exported table is, to the method that declares it and to the formats that write it."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from itertools import repeat
from types import SimpleNamespace
from typing import Any, Generic, TypeVar

import numpy as np

from dcu.core.curves import PanelLabel
from dcu.core.results import Finding

T = TypeVar("T")
R = TypeVar("R")

Rows = Mapping[str, object]
"""One row by column, or several: a list or float array has a value for each; the rest are shared.

A column left out is empty. Sharing lets a format spell a panel's labels once, not for each point.
"""
RUNS = list, np.ndarray

ORIGIN: dict[str, type] = {"site": str, "string": str, "scan": int, "time": datetime}
"""Every table begins with these. They, `status` and `utc_offset_h` come from the store's entry."""
PANEL: dict[str, type] = {"position": int, "uid": str}
PLACE: dict[str, type] = {"serial": str, "row": str, "column": str}
WIRING: dict[str, type] = {
    "inverter": str,
    "combiner": str,
    "layout_string": str,
    "layout_position": int,
    "module_type": str,
}
# Each maps a column to its attribute.
CONDITIONS = {"irradiance_w_m2": "irradiance", "temperature_c": "temperature"}
DIODE = {
    "photocurrent_a": "photocurrent",
    "saturation_current_a": "saturation_current",
    "nnsvth_v": "nnsvth",
    "series_resistance_ohm": "series_resistance",
    "shunt_resistance_ohm": "shunt_resistance",
}


@dataclass(frozen=True)
class ExportTable(Generic[R]):
    name: str
    row_noun: str
    columns: Mapping[str, type]
    """In order, each `str`, `int`, `float`, `bool` or `datetime`."""
    rows: Callable[[R], Iterable[Rows]]


Contents = list[tuple[ExportTable[Any], Iterable[Rows]]]
"""What a format writes. The rows can be gone through once."""


def of(kind: type, *names: str) -> dict[str, type]:
    return dict.fromkeys(names, kind)


def picked(source: object, attributes: Mapping[str, str]) -> dict[str, object]:
    """What is missing or not finite is an empty cell."""
    values = {column: getattr(source, name, None) for column, name in attributes.items()}
    return {k: v for k, v in values.items() if not isinstance(v, float) or math.isfinite(v)}


def labels(panel: PanelLabel | None) -> dict[str, object]:
    return picked(panel, {name: name for name in PANEL | PLACE})


def deviations(attributes: Mapping[str, str]) -> dict[str, str]:
    return {f"sd_{column}": name for column, name in attributes.items()}


def fitted(fit: object, attributes: Mapping[str, str]) -> dict[str, object]:
    """The parameters, their standard deviations, and which of them are undetermined."""
    spreads = picked(SimpleNamespace(**getattr(fit, "uncertainty", {})), deviations(attributes))
    left_open = {"fit_undetermined": words(getattr(fit, "undetermined", ()))}
    return picked(fit, attributes) | spreads | left_open


def kinds(findings: Iterable[Finding]) -> str | None:
    return words(finding.kind for finding in findings)


def words(parts: Iterable[str]) -> str | None:
    return " ".join(parts) or None


def count(rows: Rows) -> int:
    return next((len(cell) for cell in rows.values() if isinstance(cell, RUNS)), 1)


def spread(
    table: ExportTable[Any], rows: Rows, spell: Callable[[str, Any], T]
) -> Iterator[tuple[T, ...]]:
    """Each row's cells in the table's order, as `spell(column, value)` gives them."""
    size = count(rows)
    columns = (
        map(spell, repeat(name), cell if isinstance(cell, list) else cell.tolist())
        if isinstance(cell := rows.get(name), RUNS)
        else repeat(spell(name, cell), size)
        for name in table.columns
    )
    return zip(*columns, strict=True)
