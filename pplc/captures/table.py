"""The rows of a delimited file, streamed once `dialects` has found where things are."""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.csv
from numpy.typing import NDArray

from pplc.captures import text
from pplc.captures.blocks import Floats, SampleBlock
from pplc.captures.gaps import Dropped, Gaps
from pplc.errors import InputError
from pplc.spelling import FAILED_CELL, sign_first

_DATE = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:[.,](\d{1,18}))?(Z|[-+][\d:]+)?")
# Comments, and the marks that sigrok puts between an oscilloscope's frames.
_NOT_DATA = ("#", ";", "FRAME-")
UNKNOWN_LEVELS = frozenset("XxZzU")

_Rows = tuple[Floats, Floats, Floats, NDArray[np.bool_]]
"""Lines, stamps, values, and which levels are known. Only incomplete rows need their lines."""


@dataclass(frozen=True)
class Column:
    """A time is `start + tick × the cell in column time`, or × the row's number without one."""

    name: str
    index: int
    time: int | None
    tick: float = 1.0
    start: float = 0.0
    gain: float = 1.0
    sparse: bool = False  # Many rows are of other channels only.
    guessed: bool = False  # Nothing states the unit of its times.


@dataclass(frozen=True)
class Table:
    format: str
    delimiter: str
    first_row: int
    columns: list[Column]
    epoch: str | None = None  # The first row's date, if times are dates.
    period: float = 0.0  # Of the samples, if the times are worked out from it.
    notes: tuple[str, ...] = ()


def cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == " " else [c.strip() for c in line.split(delimiter)]
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in row]


def number(cell: str) -> float | None:
    """PicoScope writes ∞ for a sample beyond its range."""
    try:
        return float(sign_first(cell).replace(",", ".").replace("∞", "inf").replace("−", "-"))
    except ValueError:
        return None


def instant(cell: str) -> tuple[float, float] | None:
    """An ISO date as whole seconds and a fraction: one float would lose the nanoseconds."""
    if not (match := _DATE.fullmatch(cell)):
        return None
    try:
        moment = datetime.fromisoformat(match[1] + (match[3] or ""))
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), float(f"0.{match[2] or 0}")


def is_remark(line: str, delimiter: str) -> bool:
    """A row whose first cell is a spreadsheet's error, or is empty, may begin as a comment does."""
    if not line.startswith(_NOT_DATA):
        return False
    first, *rest = cells(line, delimiter)
    empty = not first and any(number(cell) is not None for cell in rest)
    rule = not line.strip("# ")
    return rule or not (empty or FAILED_CELL.fullmatch(first))


def samples(path: Path, table: Table, column: Column, dropped: Dropped) -> Iterator[SampleBlock]:
    """Rows without a time or a value are added to `dropped`, or refused by `Gaps`."""
    done, gaps = 0, Gaps()
    for line, piece in text.pieces(path, table.first_row):
        try:
            lines, stamps, values, known = _at_once(piece, table, column)
        except (pyarrow.ArrowException, InputError):
            lines, stamps, values, known = _line_by_line(piece, line, table, column)
        if column.time is None:
            stamps = done + np.arange(len(values), dtype=float)
            done += len(values)
        if not known.all():
            lines, stamps, values = lines[known], stamps[known], values[known]
        with np.errstate(all="ignore"):
            times = column.start + column.tick * stamps
        kept = ~(np.isnan(times) | np.isnan(values))
        judged = ~np.isnan(values) if column.sparse else slice(None)
        gaps.see(lines[judged], times[judged], values[judged])
        dropped.add(lines[~kept])
        yield SampleBlock(times[kept], column.gain * values[kept])
    gaps.end()


def _at_once(piece: str, table: Table, column: Column) -> _Rows:
    names = [f"f{column.index if column.time is None else column.time}", f"f{column.index}"]
    if table.delimiter != ",":
        piece = piece.replace(",", ".")
    if table.delimiter == " ":
        piece = "\n".join(" ".join(line.split()) for line in piece.split("\n"))
    if "#" in piece or piece.startswith(";") or "\n;" in piece:
        raise InputError("Comments need the slower reader.")
    parsed = pyarrow.csv.read_csv(
        pyarrow.py_buffer(piece.replace("∞", "inf").encode()),
        pyarrow.csv.ReadOptions(autogenerate_column_names=True, use_threads=False),
        pyarrow.csv.ParseOptions(delimiter=table.delimiter),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(names, pyarrow.float64()),
            include_columns=list(dict.fromkeys(names)),
            null_values=[""],
        ),
    )
    stamps, values = (parsed[name].to_numpy() for name in names)
    if np.isnan(values).any() or (column.time is not None and not np.isfinite(stamps).all()):
        raise InputError("Only the slower reader knows an incomplete row's line.")
    return np.zeros(len(values)), stamps, values, np.ones(len(values), bool)


def _line_by_line(piece: str, first: int, table: Table, column: Column) -> _Rows:
    """Slower, but it takes ragged rows and dates, and can name the line that is wrong."""
    epoch = instant(table.epoch or "")
    lines, stamps, values, known = [], [], [], []
    rows = piece.split("\n")
    while rows and len(piece) < text.PIECE_CHARACTERS and _is_footer(rows[-1], table, column):
        rows.pop()
    for index, line in enumerate(rows, first):
        if not line.strip() or is_remark(line, table.delimiter):
            continue
        row = dict(enumerate(cells(line, table.delimiter)))
        if column.time is not None and not any(row.values()):
            continue
        cell = _or_nan(row.get(column.index))
        when = "nan" if column.time is None else _or_nan(row.get(column.time))
        known.append(cell not in UNKNOWN_LEVELS)
        value, stamp = number(cell) if known[-1] else math.nan, number(when)
        if epoch and when != "nan":
            moment = instant(when)
            stamp = (moment[0] - epoch[0]) + (moment[1] - epoch[1]) if moment else None
        if value is None:
            raise InputError(f"line {index} has {cell[:40]!r} where a number should be.")
        if stamp is None and not math.isnan(value):
            raise InputError(f"line {index} has {when[:40]!r} where a time should be.")
        lines.append(index)
        stamps.append(math.nan if stamp is None or math.isinf(stamp) else stamp)
        values.append(value)
    return np.array(lines, dtype=float), np.array(stamps), np.array(values), np.array(known, bool)


def _is_footer(line: str, table: Table, column: Column) -> bool:
    """Words below the last row, which reach neither the channel's column nor a number."""
    first, *rest = cells(line, table.delimiter) or [""]
    wordy = number(_or_nan(first)) is None and not first[0].isdigit()
    return not line.strip() or (wordy and column.index > 0 and not any(rest))


def _or_nan(cell: str | None) -> str:
    return cell if cell and not (cell[0] in "#E" and FAILED_CELL.fullmatch(cell)) else "nan"
