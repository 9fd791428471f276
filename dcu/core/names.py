"""What may name a site or a string, and the one spelling of names that look the same."""

import re
import unicodedata
from collections.abc import Iterable

from dcu.core.errors import DcuError

# Persian, the scripts of India and emoji are spelt with these.
JOINERS = "\u200c\u200d"
# It is twice as wide as the others, so a reader can tell it from them.
_IDEOGRAPHIC_SPACE = "\u3000"
_SPACES = re.compile("[ \xa0\u1680\u2000-\u200a\u202f\u205f]+")
# Hints on line breaks and direction, which come along unseen when a name is pasted.
_UNSEEN = re.compile("[\xad\u061c\u200b\u200e\u200f\u2060\ufeff]")


def normal_name(text: str) -> str:
    """Trimmed, with single plain spaces, and with its accents composed."""
    return unicodedata.normalize("NFC", _SPACES.sub(" ", _UNSEEN.sub("", text)).strip())


def is_name(text: str) -> bool:
    name = normal_name(text)
    return bool(name.strip(f" {JOINERS}{_IDEOGRAPHIC_SPACE}")) and all(map(_is_allowed, name))


def checked_name(text: str) -> str:
    if not is_name(text):
        raise DcuError(f"a name must be printable, and not empty: {text!r}")
    return normal_name(text)


def name_in(text: str) -> str:
    """What a file's text leaves of a name. It may be empty."""
    name = normal_name("".join(c if _is_allowed(c) else " " for c in _UNSEEN.sub("", text)))
    return name if is_name(name) else ""


def shortened(names: Iterable[str], longest: int) -> dict[str, str]:
    """Each name within so many letters, or in as many more as tell it from the others."""
    whole = list(dict.fromkeys(names))
    long = [name for name in whole if len(name) > longest]
    head = next((k for k, at in enumerate(zip(*long, strict=False)) if len(set(at)) > 1), 0)
    for size in range(longest, max(map(len, long), default=0)):
        # The end of a name, its start, both, or what follows the start that all share.
        for start, skip in ((0, 0), (size - 1, 0), (size // 2, 0), (size - 2, head)):
            short = {name: _cut(name, size, start, skip) for name in whole}
            if len(set(short.values())) == len(whole):
                return short
    return {name: name for name in whole}


def _cut(name: str, size: int, start: int, skip: int) -> str:
    if len(name) <= size:
        return name
    if skip:
        skip = name.find(" ", max(skip - size // 2, 0), skip) + 1 or skip
        return f"…{name[skip : skip + start]}" + "…" * (skip + start < len(name))
    return f"{name[:start]}…{name[len(name) - (size - 1 - start) :]}"


def _is_allowed(letter: str) -> bool:
    return letter.isprintable() or letter in JOINERS + _IDEOGRAPHIC_SPACE
