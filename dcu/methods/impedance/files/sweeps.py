"""Finds the spectra in a sheet. An instrument's file is a table with settings above it."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from dcu.core.errors import DcuError
from dcu.methods.impedance.files.headings import Layout, find_layout, is_unit_row
from dcu.tables import Row, Sheet, find_blocks
from pv_modules.diode import Floats

_PLAIN = ("f", "re", "im")
# Older ZPlot and ZView files put all their headings in one quoted cell, or have none.
_ZPLOT = ("f", "", "", "", "re", "im")
_ASSUMED = (
    "The file has no headings, so its columns were taken as frequency in Hz, Re Z and Im Z in Ω. "
    "If they are not, give --columns."
)


@dataclass(frozen=True)
class Sweep:
    layout: Layout
    rows: tuple[Row, ...]
    headings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    label: float | None = None

    def column(self, role: str) -> Floats:
        column = self.layout[role]
        return column.factor * np.array([row.number(column.index) for row in self.rows])


def headed_sweeps(sheet: Sheet) -> list[Sweep]:
    rows = sheet.rows
    tops = {}
    for at, row in enumerate(rows):
        if len(row.worded) >= 3:
            below = rows[at + 1].texts if at + 1 < len(rows) else ()
            units = below if is_unit_row(below) and not find_layout(below) else ()
            texts = [" ".join(pair) for pair in zip_longest(row.texts, units, fillvalue="")]
            if layout := find_layout(texts):
                tops[at] = layout
    sweeps = []
    for (top, layout), end in zip(tops.items(), [*list(tops)[1:], len(rows)], strict=False):
        sweeps += _by_label(Sweep(layout, _body(rows[top + 1 : end], layout), rows[top].texts))
    return [sweep for sweep in sweeps if sweep.rows]


def bare_sweeps(sheet: Sheet, columns: str | None) -> list[Sweep]:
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
    elif len(filled) == len(_PLAIN) and not any(block.headings):
        places = dict(zip(filled, _PLAIN, strict=True))
        names, notes = [places.get(k, "") for k in range(filled[-1] + 1)], (_ASSUMED,)
    else:
        return []
    if not (layout := find_layout(names)):
        raise DcuError("--columns must name f, and re and im or modulus and phase: f,re,-im")
    # A remark or a damaged row splits the table into blocks.
    alike = [each for each in blocks if each.rows[-1].numeric == block.rows[-1].numeric]
    first = min(each.rows[0].line for each in (block, *alike))
    rows = tuple(row for row in sheet.rows if row.line >= first)
    return _by_label(Sweep(layout, _body(rows, layout), notes=notes))


def _body(rows: tuple[Row, ...], layout: Layout) -> tuple[Row, ...]:
    """Up to the next table, without remarks and totals. Damaged rows stay, to be reported."""
    used = {layout[role].index for role in list(layout)[:3]}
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
