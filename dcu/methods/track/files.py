"""Reads a few operating points: too few, and too unordered, for the reader of curves."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dcu.core.errors import DcuError
from dcu.core.simulated import is_simulated
from dcu.fitting.few_points.estimate import MIN_POINTS
from dcu.tables.blocks import Block, find_blocks, join_blocks, unread, upright
from dcu.tables.columns import Columns, generating_signs
from dcu.tables.exports import has_simulated_rows
from dcu.tables.file_curve import FileCurve, complete_points, with_conditions
from dcu.tables.formats import open_file, sheet_of_lists
from dcu.tables.options import ReadOptions
from dcu.tables.sheet import Sheet

_NEEDED = (
    f"At least {MIN_POINTS} different points are needed, under headings such as V and I: two near "
    "short circuit, two towards open circuit, and best one more near maximum power."
)


def read_points(path: Path, options: ReadOptions) -> FileCurve:
    """Read one set of operating points, in V and A, with generated current positive.

    Parameters
    ----------
    path : Path
        A table of voltage and current, or the result of `dcu track --json`.
    options : ReadOptions
        What the file does not say.
    """
    with open_file(path, options, rows_key="points") as content:
        if isinstance(content, list):
            simulated = any(map(has_simulated_rows, content))
        else:
            simulated = is_simulated(content.get("simulated"))
            # The result of `dcu track --json` holds much else beside its points.
            own = {key: content[key] for key in ("v", "i") if key in content}
            content = [sheet_of_lists(own if "format" in content else content)]
        return replace(_points(content, path.name, options), simulated=simulated)


def _points(sheets: list[Sheet], name: str, options: ReadOptions) -> FileCurve:
    tables = [(sheet, block) for sheet in map(upright, sheets) for block in _blocks(sheet)]
    tables = [each for each in tables if Columns(each[1], options).named] or tables
    if not tables:
        raise DcuError(f"it has no table of numbers. {_NEEDED}")
    sheet, block = max(tables, key=lambda each: len(each[1].rows))
    columns = Columns(block, options)
    pair, *more = columns.pairs()
    if more or sum(len(other.rows) >= MIN_POINTS for _, other in tables) > 1:
        raise DcuError(
            "it holds several sets of points. Choose one with --sheet, or with --voltage-column "
            "and --current-column, or save it alone."
        )
    lines = block.lines
    v, i, notes = complete_points(*columns.in_si(pair), lines, lost=block.lost)
    if (count := len(np.unique(v))) < MIN_POINTS:
        raise DcuError(f"it has only {count} different voltages. {_NEEDED}")
    if (signs := generating_signs(v, i)) is None:
        raise DcuError(f"the current does not fall as the voltage rises. {_NEEDED}")
    context = [row for row in sheet.rows if not lines[0] <= row.line <= lines[-1]]
    notes += (
        *unread(block, [other for page, other in tables if page is sheet]),
        *columns.assumed(pair),
    )
    curve = FileCurve(v * signs[0] + 0.0, i * signs[1] + 0.0, name, notes=notes)
    return with_conditions(curve, block, range(len(lines)), context, name)


def _blocks(sheet: Sheet) -> list[Block]:
    """Points have no order, so only headings of its own begin another table."""
    return join_blocks(find_blocks(sheet), lambda _, block: not block.headed)
