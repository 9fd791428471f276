"""Finds the runs of numbers in a sheet, each with its headings."""

import math
import re
from collections.abc import Callable, Iterable, Sequence, Set
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from dcu.core.wording import counted, numbered
from dcu.tables.headings import is_unit, read_heading
from dcu.tables.labels import meaning
from dcu.tables.sheet import Row, Sheet, make_row
from pv_modules.diode import Floats

_SUMMARY = re.compile(r"#.*|(total|sum|mean|average|avg|min|max|summe)\W*", re.IGNORECASE)
_RULE = re.compile(r"[-–—=_*+| ]{3,}")
_COUNT = re.compile(r"0*[1-9]\d*")
_GARBLED = re.compile(r"[-+]?\d*[.,]\d")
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
    lost: frozenset[int] = frozenset()
    """The lines of rows that are too damaged to be among `rows`."""
    headed: bool = False
    """Whether the headings stand above it, and are not those of the block before."""

    @property
    def lines(self) -> list[int]:
        return [row.line for row in self.rows]

    def column(self, index: int) -> Floats:
        """NaN where a cell holds no number."""
        cells = [row.numbers[index] if index in row.numeric else None for row in self.rows]
        return np.array(cells, dtype=float)

    def joined(self, rest: "Block") -> "Block":
        """The rows between the two are kept, or else are lost."""
        between = [row for row in rest.preamble if not is_remark(row)]
        damaged = tuple(row for row in between if row.numeric)
        lost = self.lost | rest.lost | {row.line for row in between}
        lost -= {row.line for row in damaged}
        return replace(self, rows=self.rows + damaged + rest.rows, lost=lost)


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
        before = _damaged_from(
            rows[start], (rows[k] for k in range(start - 1, done - 1, -1)), columns
        )
        start -= _to_last_whole(before, columns)
        after = _damaged_from(rows[end - 1], (rows[k] for k in range(end, len(rows))), columns)
        end += (rescued := _to_last_whole(after, columns))
        block = _headed(rows[start:end], rows[done:start], columns)
        blocks.append(replace(block, lost=block.lost | {row.line for row in after[rescued:]}))
        done = at = end
    return blocks


def join_blocks(blocks: Iterable[Block], carries_on: Callable[[Block, Block], bool]) -> list[Block]:
    """A remark, a damaged row or a page's heading need not end a table."""
    tables: list[Block] = []
    for block in blocks:
        alike = tables and _filled(block.rows[:_HEADING_REACH]) == _filled(
            tables[-1].rows[-_HEADING_REACH:]
        )
        if alike and (block.headings == tables[-1].headings or not any(block.headings)):
            if not any(block.headings):
                block = replace(block, headings=tables[-1].headings)
            if _only_damage_parts(tables[-1], block) or carries_on(tables[-1], block):
                block = tables.pop().joined(block)
        tables.append(block)
    return tables


def _filled(rows: Sequence[Row]) -> frozenset[int]:
    return max((row.numeric for row in rows), key=len)


def _only_damage_parts(before: Block, block: Block) -> bool:
    between = range(before.rows[-1].line + 1, block.rows[0].line)
    if not between or not block.lost.issuperset(between):
        return False
    # A word before a number may yet be the title of a further table.
    titled = any(row.text(0)[:1].isalpha() and row.numeric for row in block.preamble)
    return not titled or min(len(before.rows), len(block.rows)) <= _HEADING_REACH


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
    kept: NDArray[np.bool_],
    lines: Sequence[int],
    why: str = "missing",
    noun: str = "line",
    lost: Iterable[int] = (),
) -> list[str]:
    """The note that every reader gives for the rows it does not keep, and for those `lost`."""
    if not (gone := {*lost, *(lines[k] for k in np.flatnonzero(~kept).tolist())}):
        return []
    count = counted(len(gone), "row" if noun == "line" else noun)
    return [f"Dropped {count} with a {why} value: {numbered(noun, gone)}."]


def unread(chosen: Block, blocks: Iterable[Block]) -> list[str]:
    """The note of a reader that takes one table of several."""
    if not (lines := {line for block in blocks if block is not chosen for line in block.lines}):
        return []
    rest = numbered("line", lines)
    return [f"The longest table was read, from line {chosen.lines[0]}, and not {rest}."]


def is_remark(row: Row) -> bool:
    """A comment, a rule or a total."""
    ruled = all(_RULE.fullmatch(text) for text in row.texts if text)
    return ruled or (0 in row.worded and bool(_SUMMARY.fullmatch(row.text(0))))


def is_damaged(row: Row, columns: Set[int]) -> bool:
    """Whether a row beside a table was one of its rows, and is no setting, title or heading."""
    cells = [k for k in sorted(columns) if row.text(k)]
    words = [row.text(k) for k in cells if k in row.worded]
    # Dashes alone are a row of units, for columns that have none.
    if all(row.text(k) == "-" for k in cells) or is_remark(row):
        return False
    labels = [*words, *row.texts[: 0 in row.worded and row.text(0)[:1].isalpha()]]
    if any(is_unit(t.strip("()[]")) or meaning(t) or t.endswith((":", "=")) for t in labels):
        return False
    if any(read_heading(t).role for t in words):  # Numbers beside it are headings too.
        return False
    if any(map(_GARBLED.match, words)):
        return True
    if len(words) == len(cells):
        return len(words) > 1 and len(set(words)) == 1
    # As in "Sweep,2", a word before a count is its label.
    numbers = [row.text(k) for k in cells if k in row.numeric]
    return cells[0] not in row.worded or not numbers or not all(map(_COUNT.fullmatch, numbers))


def _damaged_from(row: Row, beyond: Iterable[Row], columns: frozenset[int]) -> list[Row]:
    """The rows that follow on from `row`. An empty line or a list of settings ends them."""
    run: list[Row] = []
    for each in beyond:
        if abs(each.line - (run[-1] if run else row).line) > 1 or not is_damaged(each, columns):
            break
        if run and columns == each.numeric == run[-1].numeric:
            run.pop()  # Another block begins.
            break
        run.append(each)
    labels = {each.text(min(columns)) for each in run if min(columns) in each.worded}
    return run if sum(label[:1].isalpha() for label in labels) < 2 else []


def _to_last_whole(run: list[Row], columns: frozenset[int]) -> int:
    """A damaged row must not cost the table a sound one beyond it."""
    return max((k for k, row in enumerate(run, 1) if row.numeric == columns), default=0)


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
    damaged = _damaged_from(rows[0], reversed(above), columns)
    lost, top = frozenset(row.line for row in damaged), len(above) - len(damaged)
    near = range(top - 1, max(top - 1 - _HEADING_REACH, -1), -1)
    filled = [k for k in near if above[k].worded and sum(map(bool, above[k].texts)) >= 2]
    # A row with numbers over the columns is no heading, whatever the notes beside it say.
    filled = [k for k in filled if not columns <= above[k].numeric]
    known = [k for k in filled if any(read_heading(t).role for t in above[k].texts)]
    fitting = [k for k in known if len(above[k].texts) >= max(columns) and len(above[k].worded) > 1]
    at = next(iter(fitting or [k for k in filled if k == top - 1]), None)
    if at is None or (len(above[at].texts) == 2 and above[at].numeric):
        return Block(rows, ("",) * width, above, lost)
    lost |= {row.line for row in above[at + 1 :] if row.numeric & columns and not is_remark(row)}
    texts = list(above[at].texts)
    units = sum(is_unit(above[at].text(k)) for k in columns) >= max(2, len(columns) / 2)
    if at > 0 and units and len(above[at - 1].worded & columns) >= max(2, len(columns) - 1):
        at -= 1
        pairs = ((above[at].text(k), above[at + 1].text(k)) for k in range(width))
        texts = [f"{name} ({unit})" if unit else name for name, unit in pairs]
    # R writes no heading over its row numbers.
    if len(texts) == width - 1 and all(row.number(0) == k for k, row in enumerate(rows, 1)):
        texts.insert(0, "index")
    return Block(rows, tuple(texts + [""] * width)[:width], above[:at], lost, headed=True)
