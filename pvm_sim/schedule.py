"""Reads a table of switch closures: `time, switch, width`."""

import math
import re
import textwrap
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from pplc.errors import InputError
from pplc.spelling import FAILED_CELL
from pplc.text_encoding import read_text

MAX_FILE_BYTES = 5_000_000
_COLUMNS = ["time", "switch", "width"]


class ScheduleError(InputError):
    pass


@dataclass(frozen=True, order=True)
class Closure:
    """`switch` is 0 for the DCU's, and k for panel k's."""

    time: float
    switch: int
    width: float


def read_schedule(path: Path, panels: int) -> list[Closure]:
    """In time order. Without a header, the columns are taken in the order above."""
    try:
        text = read_text(path, MAX_FILE_BYTES)
    except InputError as error:
        raise ScheduleError(f"{path}: {error}") from None
    rows = [
        (number, cells)
        for number, line in enumerate(text.split("\n"), 1)
        if any(cells := _cells(line)) and not _is_remark(cells)
    ]
    if not rows:
        raise ScheduleError(f"{path}: the file is empty; it needs the columns time, switch, width")
    columns = [0, 1, 2]
    for index, (_, cells) in enumerate(rows):
        if set(_COLUMNS) <= set(cells):
            columns, rows = [cells.index(name) for name in _COLUMNS], rows[index + 1 :]
            break
        if sum(cell[:1].isdigit() for cell in cells) >= len(_COLUMNS):
            break  # A closure is no title, to be passed over for a header below it.
    if not rows:
        raise ScheduleError(f"{path}: there is no closure below the header")
    closures = sorted(_closure(f"{path}, line {n}", cells, columns, panels) for n, cells in rows)
    for one, following in pairwise(sorted(closures, key=lambda closure: closure.switch)):
        if one.switch == following.switch and following.time <= one.time + one.width:
            raise ScheduleError(
                f"{path}: switch {one.switch} is closed at {following.time:g} s "
                f"while its closure from {one.time:g} s lasts"
            )
    return closures


def _is_remark(cells: list[str]) -> bool:
    """A spreadsheet's error also begins with #, and must not pass for a comment."""
    failed = FAILED_CELL.fullmatch(cells[0]) and any(cell.strip("#") for cell in cells)
    return cells[0].startswith(("sep=", "#")) and not failed


def _cells(line: str) -> list[str]:
    separator = next((s for s in ";\t|," if s in line), None)
    cells = re.findall(r'\s*("[^"]*"|[^,]*)\s*(?:,|$)', line) if separator == "," else None
    return [cell.strip().strip('"').strip().lower() for cell in cells or line.split(separator)]


def _closure(where: str, cells: list[str], columns: list[int], panels: int) -> Closure:
    try:
        time, switch, width = (float(cells[column].replace(",", ".")) for column in columns)
    except (ValueError, IndexError):
        found = textwrap.shorten(ascii(cells)[1:-1][:200], 60, placeholder=" …")
        raise ScheduleError(
            f"{where}: expected numbers for time, switch and width, not {found}"
        ) from None
    if switch not in range(panels + 1):
        raise ScheduleError(f"{where}: switch {switch:g} is not one of 0 (the DCU) to {panels}")
    if not (0 <= time < math.inf and 0 < width < math.inf):
        raise ScheduleError(f"{where}: time must be 0 or more and width above 0, in seconds")
    return Closure(time, int(switch), width)
