"""Lists of times: one a line, alone or followed by `rising` or `falling`."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from pplc.captures import text
from pplc.captures.blocks import SampleBlock, Signal
from pplc.captures.options import TIME_UNITS, CaptureOptions
from pplc.errors import InputError
from pplc.spelling import FAILED_CELL, sign_first

_ENTRY = re.compile(
    r"""[\s"]*([-+]?(?:\d+(?:\.\d*|,\d+)?|\.\d+)(?:e[-+]?\d+)?)(?:[\s",;]+(rising|falling))?[\s",;]*""",
    re.IGNORECASE,
)
_OUR_EDGE = re.compile(r"-?\d+\.\d{12} (rising|falling)")
_TITLE = re.compile(
    r"[\W_]*(t|times?|starts?|pulses?|edges?|seconds?)(\b|_)[^,;\t]*(\W+(edge|direction))?\W*$",
    re.IGNORECASE,
)
# What a spreadsheet leaves where a formula failed. It is a lost time, though it starts with `#`.
_FAILED_CELL = re.compile(
    rf"""[\s"]*(?:{FAILED_CELL.pattern})(?<!#)(?:[\s",;]+(rising|falling))?[\s",;]*""",
    re.IGNORECASE,
)


def recognises(head: list[str]) -> bool:
    lines = [line for line in map(_uncommented, head) if line and not _FAILED_CELL.fullmatch(line)]
    entries = lines[1:] if lines and _TITLE.match(lines[0]) else lines
    matches = [match for line in entries[:2] if (match := _ENTRY.fullmatch(line))]
    if not matches or len(matches) < len(entries[:2]):
        return False
    if matches[0][2] or not any("," in match[1] for match in matches):
        return True
    # `0,5` is a decimal and no row of two cells if, as a table, time would stand still.
    wholes = [line.strip('"').partition(",")[0] for line in entries[:4]]
    return 2 * len(set(wholes)) <= len(wholes) + 1


def open_list(path: Path, head: list[str], options: CaptureOptions) -> Signal:
    """A time without a direction is the start of a pulse, which on the line is a falling edge."""
    first = next(index for index, line in enumerate(head) if _uncommented(line))
    title = _uncommented(head[first])
    titled = bool(_TITLE.match(title))
    unit = text.seconds_in(title) if titled else None
    scale = TIME_UNITS[options.time_unit] if options.time_unit else unit or 1.0
    blocks = partial(_entries, path, first + titled, scale, options.polarity == "high")
    guessed = not (options.time_unit or unit or _OUR_EDGE.fullmatch(title))
    return Signal("list", "times", "edges", blocks, guessed=guessed)


def _uncommented(line: str) -> str:
    return sign_first((line if _FAILED_CELL.fullmatch(line) else line.partition("#")[0]).strip())


def _entries(path: Path, skip: int, scale: float, high: bool) -> Iterator[SampleBlock]:
    for start, piece in text.pieces(path, skip):
        times, levels = [], []
        for number, line in enumerate(map(_uncommented, piece.split("\n")), start):
            if match := _ENTRY.fullmatch(line):
                times.append(float(match[1].replace(",", ".")))
                levels.append(float(match[2].lower() == "rising" if match[2] else high))
            elif line:
                raise InputError(f"line {number} should be a time, but is {line[:40]!r}.")
        yield SampleBlock(np.array(times) * scale, np.array(levels))
