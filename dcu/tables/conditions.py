"""Irradiance and temperature, where a file labels them clearly."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from dcu.tables import Block, Row, read_heading
from dcu.tables.file_curve import FileCurve

# What a lit panel on Earth can see; anything else is a sensor that is not plugged in.
_RANGES = {"irradiance": (1.0, 2000.0), "temperature": (-50.0, 120.0)}
_UNITS = {"irradiance": "W/m²", "temperature": "°C"}
_OTHER = re.compile(
    r"\b(amb|air|umgebung|coef|koef|ref|stc|noct|nominal|rated|target|fluct|min|max|sensor temp"
    r"|internal|battery|correct|translat|change|delta|alpha|beta|gamma)|%|/\s*°?[ck]\b",
    re.IGNORECASE,
)
_OF_THE_PANEL = {"cell", "module", "modul", "panel", "thermocouple", "back", "tcell", "tmod"}
_ENTRY = re.compile(
    r"(?P<label>(?:[^\W\d]|[(\[°])[^:=|]*?)(?:\s*[:=|][\s:=|]*|\s+(?=\S+(?:\s+[^\s(|]+)?\s*$))"
    r"(?P<value>[-+]?\d+(?:[.,]\d+)?)(?![\d:/.-])(?P<unit>[\s|]*(?:[km]?W\S*|°\s?[CF]|[CFK]\b|%\S*))?"
)
_NAME_TAGS = re.compile(r"(?<![^\W_])G=?(\d{2,4}(?:\.\d+)?)[-_ ]T=?(-?\d+(?:\.\d+)?)(?![^\W_])")
_NAME_LIGHT = re.compile(r"(?<![^-_ ])(\d+(?:\.\d+)?) ?W[-_p ]?m-?[2²](?![^\W_])", re.IGNORECASE)
_NAME_HEAT = re.compile(r"(?<![^_ ])(-?\d+(?:\.\d+)?) ?(?:°|deg)?C(?![^\W_])")


def stated(rows: list[Row], quantity: str) -> float | None:
    """From key and value rows, labels over values, or text such as "Irradiance: 850 W/m2"."""
    entries = [entry for row in rows for entry in _entries(row)]
    for labels, values in pairwise(rows):
        if not labels.numeric and not values.worded and len(labels.texts) == len(values.texts) > 1:
            entries += [(labels.text(k), values.number(k)) for k in sorted(values.numeric)]
    return _best(entries, quantity)


def with_named(curve: FileCurve, file_name: str) -> FileCurve:
    """Fills in what is unknown from a name such as G998_T50.1.csv or 850Wm2_45C.csv.

    A lone G120 or 45C may as well number a row or a roof, so neither counts without its partner.
    """
    named = {}
    if tags := _NAME_TAGS.search(file_name):
        named = {"irradiance": float(tags[1]), "temperature": float(tags[2])}
    elif light := _NAME_LIGHT.search(file_name):
        named["irradiance"] = float(light[1])
        if heat := _NAME_HEAT.search(file_name):
            named["temperature"] = float(heat[1])
    if not all(_RANGES[key][0] <= value <= _RANGES[key][1] for key, value in named.items()):
        return curve
    taken: dict[str, Any] = {key: x for key, x in named.items() if getattr(curve, key) is None}
    if not taken:
        return curve
    values = " and ".join(f"{value:g} {_UNITS[key]}" for key, value in taken.items())
    return replace(curve, **taken, notes=(*curve.notes, f"Took {values} from the file's name."))


def logged(block: Block, rows: list[int], quantity: str) -> float | None:
    """The median of a column beside the curve."""
    entries = []
    for k, heading in enumerate(block.headings):
        if read_heading(heading).quantity == quantity:
            values = np.array([block.rows[r].number(k) for r in rows])
            if np.isfinite(values).any():
                entries.append((heading, float(np.nanmedian(values))))
    return _best(entries, quantity)


def _entries(row: Row) -> Iterator[tuple[str, float]]:
    cells = [str(row.number(k)) if k in row.numeric else t for k, t in enumerate(row.texts)]
    # Where spaces part the cells, a label of several words has been parted too.
    line = re.sub(r"(?<=[^\d\s])\|(?=[^\d+-])", " ", "|".join(cells)[:500])
    for match in _ENTRY.finditer(line):
        yield f"{match['label']} {match['unit'] or ''}", float(match["value"].replace(",", "."))


def _best(entries: Iterable[tuple[str, float]], quantity: str) -> float | None:
    """A measured value before a modelled one, and the panel's own before an unspecified one."""
    low, high = _RANGES[quantity]
    found = []
    for label, number in entries:
        heading = read_heading(label)
        if heading.quantity == quantity and not _OTHER.search(label.replace("_", " ")):
            value = _converted(number, label, heading.words)
            if low <= value <= high and _names_it(heading.words, quantity):
                own = bool(_OF_THE_PANEL.intersection(heading.words))
                found.append((("model" in heading.words, not own), value))
    return min(found, key=lambda entry: entry[0])[1] if found else None


def _names_it(words: tuple[str, ...], quantity: str) -> bool:
    """A degree sign alone may belong to a tilt."""
    return quantity != "temperature" or any(
        w in ("t", "tc", "tcell", "tmod") or "temp" in w for w in words
    )


def _converted(value: float, label: str, words: tuple[str, ...]) -> float:
    if "kw" in words:
        return value * 1000
    if "mw" in words and "cm" in label:
        return value * 10
    if words[-1] in ("f", "degf", "fahrenheit"):
        return (value - 32) / 1.8
    return value - 273.15 if words[-1] in ("k", "kelvin") else value
