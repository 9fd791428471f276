"""Finds the spectra in a sheet. An instrument's file is a table with settings above it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from dcu.core.errors import DcuError
from dcu.tables.blocks import find_blocks
from dcu.tables.headings import Heading, Vocabulary, match_columns, read_heading
from dcu.tables.sheet import Row, Sheet
from pv_modules.diode import Floats

_Z = "(z|impedance)?"
_NAMES = {
    "frequency": r"f|freq|frequency|frequenz|frequence|frecuencia|frequenza|frequencia|частота",
    "angular": r"w|ω|omega|angularfreq(uency)?",
    "real": rf"z'a?|zr|z1|r|resistance|{_Z}(re|real|realpart|realteil){_Z}",
    "imaginary": rf"z''b?|zi|z2|x|reactance|{_Z}(im|imag?|img|imaginary(part)?|imaginarteil){_Z}",
    "modulus": rf"z|impedance|{_Z}(mod|modulus|mag|magnitude|abs|betrag){_Z}",
    "phase": rf"{_Z}(phase|phz|ph|phi|theta|θ|φ|angle|phaseangle|arg|winkel){_Z}",
    "uncertainty": rf"{_Z}(uncertainty|sigma|σ|sd|std|stdev){_Z}",
    "label": r"scan|cycle(number)?",
}
_UNHEADED = ("f", "re", "im")
# Older ZPlot and ZView files put all their headings in one quoted cell, or have none.
_ZPLOT = ("f", "", "", "", "re", "im")
_ASSUMED = (
    "The file has no headings, so its columns were taken as frequency in Hz, Re Z and Im Z in Ω. "
    "If they are not, give --columns."
)


_Columns = dict[str, tuple[int, Heading]]
"""By role: frequency, and real and imaginary or modulus and phase; perhaps uncertainty, label."""


def _role(heading: Heading) -> str | None:
    unit = heading.units[0][0] if heading.units else None
    if heading.role == "modulus" and (unit == "angle" or heading.sign < 0):
        # A spreadsheet's '-Z'' loses its primes with its leading apostrophe.
        return "phase" if unit == "angle" else "imaginary"
    return unit if not heading.name and unit == "frequency" else heading.role


SPECTRUM = Vocabulary(_NAMES, ("frequency", "resistance", "angular", "angle"), settle=_role)


@dataclass(frozen=True)
class Sweep:
    layout: _Columns
    rows: tuple[Row, ...]
    headings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    label: float | None = None

    def column(self, role: str) -> Floats:
        """In hertz, ohms or radians. A phase is in degrees unless it states radians."""
        index, heading = self.layout[role]
        unit, scale = heading.units[0] if heading.units else (None, 1.0)
        if "angular" in (heading.role, unit):
            scale = 1 / math.tau
        elif (role == "phase") != (unit == "angle"):
            scale = math.pi / 180 if role == "phase" else 1.0
        return heading.sign * scale * np.array([row.number(index) for row in self.rows])


def headed_sweeps(sheet: Sheet) -> list[Sweep]:
    rows = sheet.rows
    tops = {}
    for at, row in enumerate(rows):
        if len(row.worded) >= 3:
            below = rows[at + 1].texts if at + 1 < len(rows) else ()
            units = below if _holds_units(below) and not _find_columns(below) else ()
            texts = [" ".join(pair) for pair in zip_longest(row.texts, units, fillvalue="")]
            if layout := _find_columns(texts):
                tops[at] = layout
    sweeps = []
    for (top, layout), end in zip(tops.items(), [*list(tops)[1:], len(rows)], strict=False):
        sweeps += _by_label(Sweep(layout, _body(rows[top + 1 : end], layout), rows[top].texts))
    return [sweep for sweep in sweeps if sweep.rows]


def unheaded_sweeps(sheet: Sheet, columns: str | None) -> list[Sweep]:
    """The table's own headings, if it has any, count only as a reason not to guess."""
    if not (blocks := find_blocks(sheet)):
        return []
    block = max(blocks, key=lambda each: len(each.rows))
    filled = sorted(block.rows[len(block.rows) // 2].numeric)
    notes: tuple[str, ...] = ()
    if columns:
        names = columns.split(",")
        if len(names) > (width := len(block.headings)):
            raise DcuError(f"it has {width} columns, but --columns names {len(names)}.")
    elif sheet.rows[0].text(0).lower().startswith(("zplot", "zview", "z60w")):
        names = list(_ZPLOT)
    elif len(filled) == len(_UNHEADED) and not any(block.headings):
        places = dict(zip(filled, _UNHEADED, strict=True))
        names, notes = [places.get(k, "") for k in range(filled[-1] + 1)], (_ASSUMED,)
    else:
        return []
    if not (layout := _find_columns(names)):
        raise DcuError("--columns must name f, and re and im or modulus and phase: f,re,-im")
    # A remark or a damaged row splits the table into blocks.
    alike = [each for each in blocks if each.rows[-1].numeric == block.rows[-1].numeric]
    first = min(each.rows[0].line for each in (block, *alike))
    rows = tuple(row for row in sheet.rows if row.line >= first)
    return _by_label(Sweep(layout, _body(rows, layout), notes=notes))


def _find_columns(headings: Sequence[str]) -> _Columns | None:
    """None unless the headings name a whole spectrum."""
    found = match_columns(enumerate(headings), SPECTRUM)
    if "angular" in found:
        found.setdefault("frequency", found["angular"])
    for pair in (("real", "imaginary"), ("modulus", "phase")):
        if {"frequency", *pair} <= found.keys():
            if all(len(found[role]) > 1 for role in pair):
                raise DcuError(
                    "it has several spectra side by side. Pick one with --columns, leaving the "
                    "other places empty, as in --columns f,,,re,im"
                )
            first = {
                r: found[r][0] for r in ("frequency", *pair, "uncertainty", "label") if r in found
            }
            return {role: (k, read_heading(headings[k], SPECTRUM)) for role, k in first.items()}
    return None


def _holds_units(texts: Sequence[str]) -> bool:
    cells = (read_heading(f"({text})", SPECTRUM) for text in texts)
    return sum(len(cell.units) == 1 and not cell.name for cell in cells) >= 2


def _body(rows: tuple[Row, ...], layout: _Columns) -> tuple[Row, ...]:
    """Up to the next table, without remarks and totals. Damaged rows stay, to be reported."""
    used = {layout[role][0] for role in list(layout)[:3]}
    kept: list[Row] = []
    for row in rows:
        if kept and row.text(1) == "TABLE":
            break
        remark = row.text(0).startswith("#") and 0 in row.worded
        if row.numeric & used and not remark:
            kept.append(row)
    while len(kept) > 1 and 0 in kept[-1].worded and 0 not in kept[0].worded:
        kept.pop()
    return tuple(kept)


def _by_label(sweep: Sweep) -> list[Sweep]:
    if "label" not in sweep.layout:
        return [sweep]
    groups, label = defaultdict(list), None
    for row, number in zip(sweep.rows, sweep.column("label"), strict=True):
        label = float(number) if np.isfinite(number) else label
        groups[label].append(row)
    return [replace(sweep, rows=tuple(rows), label=label) for label, rows in groups.items()]
