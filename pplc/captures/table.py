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

from pplc.captures import text
from pplc.captures.blocks import Floats, SampleBlock
from pplc.errors import InputError

_DATE = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:[.,](\d{1,18}))?(Z|[-+][\d:]+)?")
# Comments, and the marks that sigrok puts between an oscilloscope's frames.
_NOT_DATA = ("#", ";", "FRAME-")


@dataclass(frozen=True)
class Column:
    """A time is `start + tick × the cell in column time`, or × the row's number without one."""

    name: str
    index: int
    time: int | None
    tick: float = 1.0
    start: float = 0.0
    gain: float = 1.0


@dataclass(frozen=True)
class Table:
    format: str
    delimiter: str
    first_row: int
    columns: list[Column]
    epoch: str | None = None  # The first row's date, if times are dates.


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
        return float(cell.replace(",", ".").replace("∞", "inf").replace("−", "-"))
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


def samples(path: Path, table: Table, column: Column) -> Iterator[SampleBlock]:
    """Rows without a value are left out."""
    done = 0
    for line, piece in text.pieces(path, table.first_row):
        try:
            stamps, values = _at_once(piece, table, column)
        except (pyarrow.ArrowException, InputError):
            stamps, values = _line_by_line(piece, line, table, column)
        if column.time is None:
            stamps = done + np.arange(len(values), dtype=float)
            done += len(values)
        kept = ~np.isnan(values)
        with np.errstate(all="ignore"):
            times = column.start + column.tick * stamps[kept]
        yield SampleBlock(times, column.gain * values[kept])


def _at_once(piece: str, table: Table, column: Column) -> tuple[Floats, Floats]:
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
    return stamps, values


def _line_by_line(piece: str, first: int, table: Table, column: Column) -> tuple[Floats, Floats]:
    """Slower, but it takes ragged rows and dates, and can name the line that is wrong."""
    epoch = instant(table.epoch or "")
    stamps, values = [], []
    for index, line in enumerate(piece.split("\n"), first):
        if not line.strip() or line.startswith(_NOT_DATA):
            continue
        row = dict(enumerate(cells(line, table.delimiter)))
        cell = row.get(column.index) or "nan"
        when = "nan" if column.time is None else row.get(column.time) or "nan"
        value, stamp = number(cell), number(when)
        if epoch:
            moment = instant(when)
            stamp = (moment[0] - epoch[0]) + (moment[1] - epoch[1]) if moment else None
        if value is None:
            raise InputError(f"line {index} has {cell[:40]!r} where a number should be.")
        if stamp is None and not math.isnan(value):
            raise InputError(f"line {index} has {when[:40]!r} where a time should be.")
        stamps.append(math.nan if stamp is None else stamp)
        values.append(value)
    return np.array(stamps), np.array(values)
