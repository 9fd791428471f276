"""Cells as text and as numbers, and the ways people spell a number."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from dcu.core.errors import DcuError
from dcu.tables.headings import is_unit, read_heading
from pplc.spelling import FAILED_CELL, sign_first

# A cell costs about 100 bytes in memory, and a compressed file can hold very many.
MAX_CELLS = 6_000_000
TOO_LARGE = f"it has more than {MAX_CELLS:,} cells. Split it into smaller files."
# Source meters write 9.9e37 or 9.91e37 for a reading out of range.
OVERFLOW = 9e37

_MISSING = re.compile(r"|[-–—?]+|[-+]?(nan|inf|infinity)|=?na(\(\))?|n/a|null|none|#[a-z/0]+")
_MARKS = str.maketrans("−–\u00a0\u202f\u2009’'，．－＋", "--     ,.-+")
# With these digits made alike, a file has only a few spellings.
_ALIKE = str.maketrans("23456789", "11111111")
_FORMS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([ {other}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_WITH_UNIT = re.compile(r"([-+]?[\d.,]{1,30}(?:[eE][-+]?\d+)?)\s?([^\W\d_]{1,5})")
# Fewer in a row are a preamble's settings, each with a unit of its own.
_MIN_RUN = 5
# Under such a heading, 1A is a name and no current.
_LABEL = re.compile(r"site|string|(pvm.?)?uid|serial.*|s/?n|row|col(umn)?|name|id", re.IGNORECASE)
_HEADING_ROWS = 20
_LONGEST_NUMBER = 64

_Lines = list[tuple[int, list[str | float]]]


class Row(NamedTuple):
    """A cell's number is None where it holds text, and NaN where it is empty or marked missing."""

    line: int
    texts: tuple[str, ...]
    numbers: tuple[float | None, ...]
    numeric: frozenset[int]
    worded: frozenset[int]

    def text(self, column: int) -> str:
        return self.texts[column] if column < len(self.texts) else ""

    def number(self, column: int) -> float:
        """NaN unless the cell holds a number."""
        value = self.numbers[column] if column < len(self.numbers) else None
        return math.nan if value is None else value


def make_row(line: int, texts: tuple[str, ...], numbers: tuple[float | None, ...]) -> Row:
    return Row(line, texts, numbers, *_kinds(tuple([x if x is None else x == x for x in numbers])))


@lru_cache(maxsize=1024)
def _kinds(shape: tuple[bool | None, ...]) -> tuple[frozenset[int], frozenset[int]]:
    """The columns with numbers and those with words. Rows of one shape share the two sets."""
    numeric = frozenset(k for k, kind in enumerate(shape) if kind)
    return numeric, frozenset(k for k, kind in enumerate(shape) if kind is None)


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty. Only a workbook's sheets have names."""

    name: str
    rows: tuple[Row, ...]


def decimal_marks(text: str) -> str:
    """The decimal marks under which `text` is a number: none, one or both."""
    return _marks(text.translate(_ALIKE)) if len(text) <= _LONGEST_NUMBER else ""


@lru_cache(maxsize=4096)
def _marks(text: str) -> str:
    plain = _plain(text)
    return "".join(mark for mark, form in _FORMS.items() if form.fullmatch(plain))


def _plain(text: str) -> str:
    return sign_first(text.translate(_MARKS).strip())


def parse_number(text: str, decimal: str = ".") -> float | None:
    """As in `Row.numbers`. `decimal` settles spellings such as 1,234."""
    if text.isascii() and "_" not in text and (decimal == "." or "." not in text):
        try:
            return _reading(float(text))
        except ValueError:
            pass
    marks = decimal_marks(text)
    if not marks:
        return math.nan if _MISSING.fullmatch(text.lower()) or FAILED_CELL.fullmatch(text) else None
    mark = decimal if decimal in marks else marks
    digits = _plain(text).replace(" ", "").replace("," if mark == "." else ".", "")
    return _reading(float(digits.replace(",", ".")))


def make_sheet(
    name: str, lines: Iterable[tuple[int, Sequence[object]]], decimal: str | None = None
) -> Sheet:
    """From numbered rows of strings or typed values. The decimal mark is found if not given."""
    kept, count = [], 0
    for line, values in lines:
        count += max(len(values), 1)
        if count > MAX_CELLS:
            raise DcuError(TOO_LARGE)
        cells = _cells(values)
        while cells and cells[-1] == "":
            cells.pop()
        if cells and not _numbers_the_columns(cells):
            kept.append((line, cells))
    _lift_units(kept)
    mark = decimal or _find_decimal(kept)

    # Labels, times and rounded readings come again and again.
    @lru_cache(maxsize=2**16)
    def number(cell: str | float) -> float | None:
        return parse_number(cell, mark) if isinstance(cell, str) else _reading(cell)

    rows = (make_row(line, tuple(map(str, c)), tuple(map(number, c))) for line, c in kept)
    return Sheet(name, tuple(rows))


def _cells(values: Sequence[Any]) -> list[str | float]:
    try:
        joined = "".join(values)
    except TypeError:
        return [_cell(value) for value in values]
    plain = joined.isascii() and not ("'" in joined or '="' in joined or "\0" in joined)
    return list(map(str.strip if plain else _cell, values))


def _numbers_the_columns(cells: list[str | float]) -> bool:
    """As (1), (2), (3) under a printed table's headings, which are no negative numbers."""
    return cells[0] == "(1)" and all(cell == f"({k})" for k, cell in enumerate(cells, 1))


def _reading(value: float) -> float:
    return float(value) if abs(value) < OVERFLOW else math.nan


def _cell(value: object) -> str | float:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    text = "" if value is None else str(value).strip().strip("\ufeff\u200b\0")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text)
    # Spreadsheets are told that a cell is text by a leading apostrophe, or by ="...".
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.strip("'") if text[:1] == text[-1:] == "'" else text.removeprefix("'")


def _find_decimal(lines: _Lines) -> str:
    votes: Counter[str] = Counter()
    doubtful: dict[str, tuple[int, str]] = {}
    for line, cells in lines[:: sum(len(cells) for _, cells in lines) // 15_000 + 1]:
        for cell in cells:
            if isinstance(cell, str) and ("," in cell or "." in cell):
                marks = decimal_marks(cell)
                votes[marks] += 1
                if len(marks) == 2:
                    doubtful.setdefault("," if "," in cell else ".", (line, cell))
    (few, _), (most, mark) = sorted((votes[m], m) for m in ".,")
    if not most and len(doubtful) < 2:
        return next(iter(doubtful), ".")
    # A stray version number in a preamble does not make the mark doubtful.
    if doubtful and few * 4 >= most:
        line, cell = next(iter(doubtful.values()))
        raise DcuError(
            f"numbers are written with both points and commas, so {cell!r} on line {line} can be "
            "read in two ways. Give --decimal point or --decimal comma."
        )
    return mark


def _lift_units(lines: _Lines) -> None:
    """Moves the unit of cells such as "12.5 mA" to their heading, unless a column mixes units."""
    last = len(lines) - 1
    probes = lines[last // 2 : last // 2 + 1] + lines[-1:]
    columns = {k for _, cells in probes for k in range(len(cells)) if _with_unit(cells, k)}
    for _, cells in lines[:_HEADING_ROWS]:
        columns -= {k for k, cell in enumerate(cells) if _LABEL.fullmatch(str(cell))}
    added: dict[int, list[str | float]] = {}
    for k in sorted(columns)[:100]:
        found = {
            at: match for at, (_, cells) in enumerate(lines) if (match := _with_unit(cells, k))
        }
        top = next((at for at in found if all(at + j in found for j in range(_MIN_RUN))), None)
        if top is None:
            continue
        units = {match[2] for at, match in found.items() if at >= top}
        if len(units) > 1 or not is_unit(unit := units.pop()):
            continue
        for at, match in found.items():
            if at >= top:
                lines[at][1][k] = match[1]
        above = lines[top - 1][1] if top else []
        if k >= len(above) or len(above) < len(lines[top][1]):
            above = added.setdefault(top, [""] * len(lines[top][1]))
        if read_heading(str(above[k])).scale != read_heading(f"({unit})").scale:
            above[k] = f"{above[k]} ({unit})".strip()
    for top in sorted(added, reverse=True):
        lines.insert(top, (lines[top][0], added[top]))


def _with_unit(cells: list[str | float], column: int) -> re.Match[str] | None:
    cell = cells[column] if column < len(cells) else None
    return _WITH_UNIT.fullmatch(cell) if isinstance(cell, str) else None
