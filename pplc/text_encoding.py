"""Tells how a text file was saved, from its first bytes, and reads a small one."""

import codecs
import json
from pathlib import Path

from pplc.errors import InputError

_WITH_MARK = ("utf-8-sig", "utf-16", "utf-32")


def find_encoding(start: bytes) -> str:
    """What is not Unicode is taken for the Western Windows code page."""
    # JSON's rule reads the byte-order mark, or else the zeros around the first character.
    guess = json.detect_encoding(start)
    if guess in _WITH_MARK or (guess != "utf-8" and _is_valid(start, guess)):
        return guess
    # Whatever it starts with, UTF-16 shows in the zero half of each ASCII character.
    for name, zeros in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if zeros.count(0) > 0.9 * len(zeros) > 0:
            return name
    return "utf-8" if _is_valid(start, "utf-8") else "cp1252"


def _is_valid(start: bytes, encoding: str) -> bool:
    """The last character may be cut short."""
    try:
        codecs.getincrementaldecoder(encoding)().decode(start)
    except UnicodeDecodeError:
        return False
    return True


def read_text(path: Path, most: int) -> str:
    """Keys and values are ASCII, so a legacy code page can only garble a comment."""
    with path.open("rb") as file:
        data = file.read(most + 1)
    if len(data) > most:
        raise InputError(f"larger than the limit of {most:,} bytes")
    text = data.decode(find_encoding(data), errors="replace").lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
