"""Finds the runs of numbers in a sheet, each with its headings."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from dcu.core.wording import counted
from dcu.tables.headings import is_unit, read_heading
from dcu.tables.sheet import Row, Sheet, make_row
from pv_modules.diode import Floats

_SUMMARY = re.compile(r"#.*|(total|sum|mean|average|avg|min|max|summe)\W*", re.IGNORECASE)
# Rules and remarks may stand between the headings and the numbers.
_HEADING_REACH = 4
# A voltage, a current and a power are too few rows for a table of their own.
_MAX_SERIES = 3
# Fewer numbers in a row are more likely a short table's columns.
_MIN_LENGTH = 8
_EMPTY: tuple[str, float | None] = ("", math.nan)


@dataclass(frozen=True)
class Block:
    rows: tuple[Row, ...]
    headings: tuple[str, ...]
    """One for each column, with its entry in a units row; empty where there is none."""
    preamble: tuple[Row, ...]
    """The rows between the block before and the headings."""

    @property
    def lines(self) -> list[int]:
        return [row.line for row in self.rows]

    def column(self, index: int) -> Floats:
        """NaN where a cell holds no number."""
        cells = [row.numbers[index] if index in row.numeric else None for row in self.rows]
        return np.array(cells, dtype=float)

    def joined(self, rest: "Block") -> "Block":
        """The rows with numbers between the two are kept, to be reported as damaged."""
        damaged = tuple(row for row in rest.preamble if row.numeric and row.text(0)[:1] != "#")
        return replace(self, rows=self.rows + damaged + rest.rows)


def find_blocks(sheet: Sheet) -> list[Block]:
    """Runs of two or more rows with numbers in two or more columns. Empty rows do not end one."""
    rows, blocks = sheet.rows, []
    done = at = 0
    while at + 1 < len(rows):
        columns = rows[at].numeric
        if len(columns) < 2 or columns != rows[at + 1].numeric:
            at += 1
            continue
        start, end = at, at + 2
        while start > done and _leads(rows, start - 1, columns):
            start -= 1
        while end < len(rows) and _continues(rows, end, columns):
            end += 1
        blocks.append(_headed(rows[start:end], rows[done:start], columns))
        done = at = end
    return blocks


def upright(sheet: Sheet) -> Sheet:
    """Two or three long rows become columns, whose lines count the cells. Others are unchanged."""
    rows = sheet.rows
    if not 2 <= len(rows) <= _MAX_SERIES:
        return sheet
    if any(len(row.numeric) < _MIN_LENGTH or row.worded - {0} for row in rows):
        return sheet
    cells = zip_longest(*(zip(r.texts, r.numbers, strict=True) for r in rows), fillvalue=_EMPTY)
    turned = (
        make_row(k, tuple(text for text, _ in line), tuple(number for _, number in line))
        for k, line in enumerate(cells, 1)
    )
    return Sheet(sheet.name, tuple(turned))


def dropped(
    kept: NDArray[np.bool_], lines: Sequence[int], why: str = "missing", noun: str = "line"
) -> list[str]:
    """The note that every reader gives for the rows it does not keep, if there are any."""
    if kept.all():
        return []
    count = counted(int((~kept).sum()), "row")
    return [f"Dropped {count} with a {why} value, first at {noun} {lines[int(kept.argmin())]}."]


def _leads(rows: tuple[Row, ...], at: int, columns: frozenset[int]) -> bool:
    row = rows[at]
    if not row.numeric & columns or min(columns) in row.worded or _SUMMARY.fullmatch(row.text(0)):
        return False
    if row.worded & columns:
        return at > 0 and bool(columns <= rows[at - 1].numeric or columns <= rows[at - 1].worded)
    # Notes may stand beside the table, past an empty cell or a word.
    if row.numeric & frozenset(range(max(columns) + 2)) == columns:
        return True
    # Further numbers make it a line of settings, unless the headings cover them.
    return row.numeric <= columns or (
        at > 0 and row.numeric <= rows[at - 1].worded | rows[at - 1].numeric
    )


def _continues(rows: tuple[Row, ...], at: int, columns: frozenset[int]) -> bool:
    row, first = rows[at], min(columns)
    if row.numeric == columns and row.texts[0] == rows[at - 1].texts[0]:
        return True
    if 0 in row.worded and _SUMMARY.fullmatch(row.text(0)):
        return False
    numbers = len(row.numeric & columns)
    if not row.worded & columns:
        return bool(numbers) or not row.worded
    if first not in row.worded:
        return bool(numbers)
    # A label column may start with labels that look like numbers.
    near = rows[at - 1 : at + 2]
    return numbers >= 2 and sum(other.text(first) == row.text(first) for other in near) > 1


def _headed(rows: tuple[Row, ...], above: tuple[Row, ...], columns: frozenset[int]) -> Block:
    width = max(len(row.texts) for row in rows)
    near = range(len(above) - 1, max(len(above) - 1 - _HEADING_REACH, -1), -1)
    filled = [k for k in near if above[k].worded and sum(map(bool, above[k].texts)) >= 2]
    # A row with numbers over the columns is no heading, whatever the notes beside it say.
    filled = [k for k in filled if not columns <= above[k].numeric]
    known = [k for k in filled if any(read_heading(t).role for t in above[k].texts)]
    fitting = [k for k in known if len(above[k].texts) >= max(columns) and len(above[k].worded) > 1]
    at = next(iter(fitting or [k for k in filled if k == len(above) - 1]), None)
    if at is None or (len(above[at].texts) == 2 and above[at].numeric):
        return Block(rows, ("",) * width, above)
    texts = list(above[at].texts)
    units = sum(is_unit(above[at].text(k)) for k in columns) >= max(2, len(columns) / 2)
    if at > 0 and units and len(above[at - 1].worded & columns) >= max(2, len(columns) - 1):
        at -= 1
        pairs = ((above[at].text(k), above[at + 1].text(k)) for k in range(width))
        texts = [f"{name} ({unit})" if unit else name for name, unit in pairs]
    # R writes no heading over its row numbers.
    if len(texts) == width - 1 and all(row.number(0) == k for k, row in enumerate(rows, 1)):
        texts.insert(0, "index")
    return Block(rows, tuple(texts + [""] * width)[:width], above[:at])
