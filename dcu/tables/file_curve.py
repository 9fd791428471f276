"""A curve as read from a file, with its irradiance and temperature where the file labels them."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import pairwise

import numpy as np

from dcu.tables.blocks import Block, dropped
from dcu.tables.headings import match_columns, read_heading
from dcu.tables.sheet import OVERFLOW, Row
from pv_modules.diode import Floats
from pv_modules.module import ZERO_CELSIUS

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


@dataclass(frozen=True, eq=False)
class FileCurve:
    """Finite V and A in the file's order, with generated current positive; W/m² and °C."""

    v: Floats
    i: Floats
    name: str
    irradiance: float | None = None
    temperature: float | None = None
    uid: str | None = None
    position: int | None = None
    sweep: str | None = None
    """Shared by curves that are known to be of one sweep."""
    notes: tuple[str, ...] = ()
    """What was dropped or assumed."""
    time: datetime | None = None
    """Aware only if the file gives a zone."""
    string: str | None = None
    """The file's own name for the string or module."""
    file: str = ""
    """The file's name; for a member of a zip, as in visit.zip/roof/east.csv."""
    stated: Mapping[str, float] = field(default_factory=dict)
    """Those of voc, isc, vmp, imp and pmp that the file states, in V, A and W."""


def complete_points(
    v: Floats, i: Floats, lines: Sequence[int], noun: str = "line"
) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Without the points that lack a value, and a note that says so."""
    whole = (np.abs(v) < OVERFLOW) & (np.abs(i) < OVERFLOW)
    return v[whole], i[whole], tuple(dropped(whole, lines, noun=noun))


def with_conditions(
    curve: FileCurve, block: Block, rows: Sequence[int], context: list[Row], file_name: str
) -> FileCurve:
    """From a column beside the curve's `rows`, or else the rows around, or else the file's name."""
    columns, found = match_columns(enumerate(block.headings)), {}
    for quantity in _RANGES:
        value = _best(_logged(block, rows, columns.get(quantity, [])), quantity)
        found[quantity] = _best(_stated(context), quantity) if value is None else value
    taken = {key: value for key, value in _named(file_name).items() if found[key] is None}
    values = " and ".join(f"{value:g} {_UNITS[key]}" for key, value in taken.items())
    notes = (*curve.notes, f"Took {values} from the file's name.") if taken else curve.notes
    light, heat = (found | taken).values()
    return replace(curve, irradiance=light, temperature=heat, notes=notes)


def _logged(block: Block, rows: Sequence[int], columns: list[int]) -> Iterator[tuple[str, float]]:
    for k in columns:
        values = np.array([block.rows[r].number(k) for r in rows])
        if np.isfinite(values).any():
            yield block.headings[k], float(np.nanmedian(values))


def _stated(rows: list[Row]) -> Iterator[tuple[str, float]]:
    """From key and value rows, labels over values, or text such as "Irradiance: 850 W/m2"."""
    for row in rows:
        cells = [str(row.number(k)) if k in row.numeric else t for k, t in enumerate(row.texts)]
        # Where spaces part the cells, a label of several words has been parted too.
        line = re.sub(r"(?<=[^\d\s])\|(?=[^\d+-])", " ", "|".join(cells)[:500])
        for match in _ENTRY.finditer(line):
            yield f"{match['label']} {match['unit'] or ''}", float(match["value"].replace(",", "."))
    for labels, values in pairwise(rows):
        if not labels.numeric and not values.worded and len(labels.texts) == len(values.texts) > 1:
            yield from ((labels.text(k), values.number(k)) for k in sorted(values.numeric))


def _named(file_name: str) -> dict[str, float]:
    """As in G998_T50.1.csv or 850Wm2_45C.csv. A lone G120 or 45C may number a row or a roof."""
    named = {}
    if tags := _NAME_TAGS.search(file_name):
        named = {"irradiance": float(tags[1]), "temperature": float(tags[2])}
    elif light := _NAME_LIGHT.search(file_name):
        named["irradiance"] = float(light[1])
        if heat := _NAME_HEAT.search(file_name):
            named["temperature"] = float(heat[1])
    return named if all(_RANGES[k][0] <= x <= _RANGES[k][1] for k, x in named.items()) else {}


def _best(entries: Iterable[tuple[str, float]], quantity: str) -> float | None:
    """A measured value before a modelled one, and the panel's own before an unspecified one."""
    low, high = _RANGES[quantity]
    found = []
    for label, number in entries:
        heading = read_heading(label)
        if heading.role == quantity and not _OTHER.search(label.replace("_", " ")):
            value = _converted(number, label, heading.words)
            # A degree sign alone may belong to a tilt.
            named = any(w in ("t", "tc", "tcell", "tmod") or "temp" in w for w in heading.words)
            if low <= value <= high and (named or quantity != "temperature"):
                own = bool(_OF_THE_PANEL.intersection(heading.words))
                found.append((("model" in heading.words, not own), value))
    return min(found, key=lambda entry: entry[0])[1] if found else None


def _converted(value: float, label: str, words: tuple[str, ...]) -> float:
    if "kw" in words:
        return value * 1000
    if "mw" in words and "cm" in label:
        return value * 10
    if words[-1] in ("f", "degf", "fahrenheit"):
        return (value - 32) / 1.8
    return value - ZERO_CELSIUS if words[-1] in ("k", "kelvin") else value
