"""Text files, however they were saved, as lines in bounded memory."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from pplc.captures.options import TIME_UNITS
from pplc.errors import InputError
from pplc.text_encoding import find_encoding

HEAD_BYTES = 1 << 17
PIECE_CHARACTERS = 1 << 21
LONGEST_LINE = 1 << 22

_UNIT_WORDS = {"sec": "s", "second": "s", "milli": "m", "micro": "u", "nano": "n", "μ": "u"}


def head(path: Path) -> list[str]:
    """The first whole lines, from which a format is recognised."""
    with _open(path) as file:
        text = file.read(HEAD_BYTES)
    if re.search("[\0-\x08]", text.rstrip("\0")):
        raise InputError(
            "it is a binary file of an unknown kind. Export the capture as CSV, VCD or sigrok .sr. "
            "For sigrok's raw logic samples, give --sample-rate."
        )
    lines = text.rstrip("\0\x1a").lstrip("\ufeff").split("\n")
    return lines[:-1] if len(text) == HEAD_BYTES and len(lines) > 1 else lines


def pieces(
    path: Path, skip: int = 0, longest: int | None = LONGEST_LINE
) -> Iterator[tuple[int, str]]:
    """Runs of whole lines after the first `skip`, each with the number of its first line."""
    with _open(path) as file:
        for _ in range(skip):
            file.readline(LONGEST_LINE)
        number = skip + 1
        while text := file.read(PIECE_CHARACTERS):
            rest = file.readline(longest or -1)
            if len(rest) == longest:
                raise InputError(f"a line after line {number} is too long to be part of a capture.")
            text += rest
            yield number, text.rstrip("\0\x1a").lstrip("\ufeff")
            number += text.count("\n")


def seconds_in(label: str) -> float | None:
    """The unit that a label such as `Time (ms)`, `t_us` or `microseconds` names."""
    for word in reversed(re.findall(r"[^\W\d_]+", label.casefold())):
        unit = re.sub(
            r"second|sec|milli|micro|nano|μ",
            lambda match: _UNIT_WORDS[match[0]],
            re.sub(r"(second|sec)s$", r"\1", word),
        )
        if unit in TIME_UNITS:
            return TIME_UNITS[unit]
    return None


def _open(path: Path) -> TextIO:
    with path.open("rb") as file:
        start = file.read(HEAD_BYTES)
    return path.open(encoding=find_encoding(start), errors="replace")
