"""A curve as read from a file, with what the file says of it."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import lru_cache
from statistics import median

import numpy as np

from dcu.tables.blocks import Block, dropped
from dcu.tables.labels import RANGES, Entry, Facts, entries_in, gather, meaning
from dcu.tables.sheet import OVERFLOW, Row
from pv_modules.diode import Floats

_UNITS = {"irradiance": "W/m²", "temperature": "°C"}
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
    simulated: bool = False


def complete_points(
    v: Floats, i: Floats, lines: Sequence[int], noun: str = "line", lost: Iterable[int] = ()
) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Without the points that lack a value, and a note that says so."""
    whole = (np.abs(v) < OVERFLOW) & (np.abs(i) < OVERFLOW)
    return v[whole], i[whole], tuple(dropped(whole, lines, noun=noun, lost=lost))


def with_conditions(
    curve: FileCurve, block: Block, rows: Sequence[int], context: list[Row], file_name: str
) -> FileCurve:
    """From a column beside the curve's `rows`, or else the rows around, or else the file's name."""
    facts = gather(entries_in(context)) | logged(block, rows)
    return with_facts(curve, facts, file_name)


def with_facts(curve: FileCurve, facts: Facts, file_name: str) -> FileCurve:
    """With its conditions and its string's name. The file's name gives conditions that lack."""
    found = {key: facts[key].value if key in facts else None for key in RANGES}
    taken = {key: value for key, value in _named(file_name).items() if found[key] is None}
    values = " and ".join(f"{value:g} {_UNITS[key]}" for key, value in taken.items())
    notes = (*curve.notes, f"Took {values} from the file's name.") if taken else curve.notes
    light, heat = (found | taken).values()
    string = facts["string"].text if "string" in facts else None
    return replace(curve, irradiance=light, temperature=heat, string=string, notes=notes)


def logged(block: Block, rows: Sequence[int]) -> Facts:
    """From the columns beside a curve: the median of its conditions, and the first of the rest."""
    return gather(_logged(block, rows)) if rows else {}


def _logged(block: Block, rows: Sequence[int]) -> Iterator[Entry]:
    first = block.rows[rows[0]]
    for k, label in enumerate(block.headings):
        if (meant := meaning(label)) and meant.kind in RANGES:
            if values := [block.rows[r].number(k) for r in rows if k in block.rows[r].numeric]:
                yield Entry(label, "", median(values))
        elif meant:
            yield Entry(label, first.text(k), first.number(k))


@lru_cache(maxsize=1)
def _named(file_name: str) -> dict[str, float]:
    """As in G998_T50.1.csv or 850Wm2_45C.csv. A lone G120 or 45C may number a row or a roof."""
    named = {}
    if tags := _NAME_TAGS.search(file_name):
        named = {"irradiance": float(tags[1]), "temperature": float(tags[2])}
    elif light := _NAME_LIGHT.search(file_name):
        named["irradiance"] = float(light[1])
        if heat := _NAME_HEAT.search(file_name):
            named["temperature"] = float(heat[1])
    return named if all(RANGES[k][0] <= x <= RANGES[k][1] for k, x in named.items()) else {}
