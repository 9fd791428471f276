"""Quantities, lists and places as they are written for a technician."""

import math
import re
import shlex
import sys
from collections.abc import Callable, Iterable
from itertools import groupby

UNKNOWN = "–"
_PREFIXES = dict(zip(range(-12, 12, 3), ("p", "n", "µ", "m", "", "k", "M", "G"), strict=True))
# No string has more runs of panels, but a folder of curves may.
_MOST_RUNS = 32


def as_typed(*words: str) -> str:
    """For a command line. Double quotes, as the command prompt of Windows knows no others."""
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w+=:./-]+", word):
        return word
    if sys.platform == "win32":  # Backslashes count as escapes only before a quote.
        return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'
    return shlex.quote(word) if re.search(r'["$`!\\]', word) else f'"{word}"'


def figure(
    value: float | None,
    uncertainty: float | None = None,
    *,
    places: int | None = None,
    sign: str = "",
) -> str:
    """Four digits, or as many as reach the uncertainty's first. A column fixes its `places`."""
    if value is None:
        return UNKNOWN
    if places is None:
        last = max(uncertainty or 0, abs(value) / 1e3) or 1.0
        if not uncertainty and not 1e-7 <= last < 1e3:
            return f"{value:{sign}.4g}"
        places = max(-math.floor(math.log10(float(f"{last:.4g}"))), 0)
    spread = "" if uncertainty is None else f" ± {max(uncertainty, 10**-places):,.{places}f}"
    return f"{value:{sign}z,.{places}f}{spread}"


def prefix(size: float) -> tuple[float, str]:
    """The power of a thousand to write `size` in, and its letter."""
    power = 3 * math.floor(math.log10(size) / 3) if size > 0 else 0
    power = min(max(power, min(_PREFIXES)), max(_PREFIXES))
    return 10.0**power, _PREFIXES[power]


def quantity(value: float | None, unit: str, uncertainty: float | None = None) -> str:
    """With an SI prefix."""
    if value is None:
        return UNKNOWN
    scale, letter = prefix(abs(value))
    number = figure(value / scale, uncertainty / scale) if uncertainty else f"{value / scale:.4g}"
    return f"{number} {letter}{unit}"


def milliohms(value: float | None, uncertainty: float | None = None, sign: str = "") -> str:
    """Without the unit, for a column."""
    return figure(value and 1e3 * value, uncertainty and 1e3 * uncertainty, places=0, sign=sign)


def ohms(value: float, uncertainty: float | None = None) -> str:
    """In whole milliohms where links are compared, and so without changing the prefix."""
    size = max(abs(value), uncertainty or 0)
    if size < (1 if uncertainty is None else 10):
        return f"{milliohms(value, uncertainty)} mΩ"
    return f"{figure(value, uncertainty, places=2 if size < 10 else 0)} Ω"


def large_ohms(value: float, uncertainty: float | None) -> str:
    """Of insulation. Without an uncertainty, the value is the least that it can be."""
    if uncertainty is None:
        return "over " + quantity(float(f"{value:.2g}"), "Ω")
    return quantity(value, "Ω", uncertainty)


def percent(
    share: float | None, uncertainty: float | None = None, *, places: int = 1, sign: str = ""
) -> str:
    """Without the unit."""
    return figure(
        share and 100 * share, uncertainty and 100 * uncertainty, places=places, sign=sign
    )


def watts(value: float) -> str:
    return f"{value:,.0f} W" if abs(value) >= 10 else f"{value:.2g} W"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def numbered(noun: str, numbers: Iterable[int]) -> str:
    """As in "panels 3, 7 to 9"."""
    ordered = sorted(numbers)
    runs = [[n for _, n in run] for _, run in groupby(enumerate(ordered), lambda p: p[1] - p[0])]
    parts = [f"{r[0]} to {r[-1]}" if len(r) > 2 else ", ".join(map(str, r)) for r in runs]
    rest = sum(map(len, runs[_MOST_RUNS:]))
    listed = ", ".join(parts[:_MOST_RUNS]) + f" and {rest:,} more" * bool(rest)
    return f"{noun}{'' if len(ordered) == 1 else 's'} {listed}"


def along(link: int, panels: int, name: Callable[[int], str] = str) -> str:
    """Where a link is in a string of so many panels, as in "between panels 3 and 4"."""
    if link in (0, panels):
        return f"on the {'positive' if link else 'negative'} home run"
    return f"between panels {name(link)} and {name(link + 1)}"


def natural(name: str) -> list[str]:
    """A sort key that puts string 2 before string 10."""
    return [part.zfill(30) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def panel_name(position: int | None, uid: str | None) -> str:
    return f"panel {position} (UID {uid})" if uid else f"panel {position}"


def place(serial: str | None, row: str | None, column: str | None) -> str:
    parts = (("row", row), ("column", column), ("serial", serial))
    return ", ".join(f"{label} {value}" for label, value in parts if value)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def row_and_column(row: str | None, column: str | None) -> str:
    return f"{row or '-'}/{column or '-'}" if row or column else ""
