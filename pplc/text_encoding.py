"""Tells how a text file was saved, from its first bytes."""

import codecs
import json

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
