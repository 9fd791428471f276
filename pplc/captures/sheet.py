"""The start of a delimited file, cut into cells: where its header ends, and what its rows hold."""

import math
import re
from dataclasses import dataclass

from pplc.captures.table import UNKNOWN_LEVELS, Column, Table, cells, instant, is_remark, number
from pplc.errors import InputError
from pplc.spelling import FAILED_CELL

# The comma comes last, since beside any other delimiter it is a decimal mark.
DELIMITERS = ("\t", ";", "|", ",", " ")
# A header can hold a line of numbers, but hardly this many in a row.
ROWS_OF_DATA = 3
LONGEST_HEADER = 500

TIME = re.compile(r"\W*(time|zeit|temps|tiempo|x-axis|(t|x|\w*seconds?)(\b|_))", re.IGNORECASE)
_BUS = re.compile(r"(h|b|0x)[0-9A-FXZ]+|[XZ]+")


@dataclass(frozen=True)
class Sheet:
    """The start of a file, cut into cells."""

    lines: list[str]
    delimiter: str
    rows: list[list[str]]
    first_row: int

    @property
    def header(self) -> list[list[str]]:
        return [row for row in self.rows[: self.first_row] if any(row)]

    @property
    def filled(self) -> list[int]:
        """The columns that hold data."""
        data = self.rows[self.first_row :]
        return sorted({index for row in data for index, cell in enumerate(row) if _is_datum(cell)})

    @property
    def unknown(self) -> list[int]:
        """The columns that begin with an unknown level."""
        return [at for at, cell in enumerate(self.rows[self.first_row]) if cell in UNKNOWN_LEVELS]

    def numbers(self, index: int) -> list[float]:
        column = (row[index] for row in self.rows[self.first_row :] if len(row) > index)
        return [v for v in map(number, column) if v is not None and math.isfinite(v)]

    def table(self, format: str, columns: list[Column], period: float = 0.0) -> Table:
        return Table(format, self.delimiter, self.first_row, columns, period=period)


def _is_datum(cell: str) -> bool:
    return number(cell) is not None or instant(cell) is not None


def _is_level(cell: str) -> bool:
    return not cell or cell in UNKNOWN_LEVELS or _is_datum(cell)


def is_data(row: list[str]) -> bool:
    """Tektronix puts settings in the first three columns, and users add notes in the last."""
    return any(
        len(row) > at + 1 and _is_datum(row[at]) and _is_level(row[at + 1])
        for at in ((0, 3) if row[:1] == ["Record Length"] else (0,))
    ) or (bool(row) and _is_datum(row[-1]) and (len(row) == 1 or _is_beside_a_bus(row)))


def _is_beside_a_bus(row: list[str]) -> bool:
    """A logic analyser writes a bus's value as `h3F`, between the times and other channels."""
    return _is_datum(row[0]) and all(_is_level(cell) or _BUS.fullmatch(cell) for cell in row)


def read_sheet(lines: list[str]) -> Sheet:
    lines = lines[:LONGEST_HEADER]
    body = [line for line in lines if line.strip() and not is_remark(line, ";")][-20:]
    common = (d for d in DELIMITERS if 2 * sum(d in line.strip(" ") for line in body) > len(body))
    delimiter = next(common, ",")
    rows = [cells(line, delimiter) for line in lines]
    used = [index for index, row in enumerate(rows) if any(row)]
    for place, index in enumerate(used):
        following = used[place : place + ROWS_OF_DATA]
        beside_settings = rows[index][0] == "Record Length" and is_data(rows[index])
        if beside_settings or all(is_data(rows[later]) for later in following):
            return Sheet(lines, delimiter, rows, _first_of_the_run(rows, used[: place + 1]))
    raise InputError(
        "it holds no rows of numbers. A capture is a sigrok session, a VCD file, "
        "a CSV file of samples or a list of times."
    )


def _first_of_the_run(rows: list[list[str]], used: list[int]) -> int:
    """A wrong cell in an early row must not make a header of the rows above it."""
    first = used[-1]
    for place in reversed(range(len(used) - 1)):
        row, width = rows[used[place]], len(rows[used[-1]])
        above = rows[used[place - 1]] if place else []
        titled = len(above) == width and TIME.match(above[0]) and not TIME.match(row[0])
        failed = any(map(FAILED_CELL.fullmatch, row)) and not is_remark(",".join(row), ",")
        if not (len(row) == width or titled) or not (failed or any(map(_is_datum, row))):
            break
        # pandas heads unnamed columns with their numbers, and its index with nothing.
        timeless = not row[0] and row[1:] != list(map(str, range(width - 1)))
        numbers = all(_is_datum(cell or "0") for cell in row[1:])
        if _is_datum(row[0]) or failed or (numbers and (timeless or titled)):
            first = used[place]
    return first
