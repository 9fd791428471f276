"""Counts, lists and places as they are written for a technician."""

import re
from collections.abc import Callable, Iterable
from itertools import groupby


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def numbered(noun: str, numbers: Iterable[int]) -> str:
    """As in "panels 3, 7 to 9"."""
    ordered = sorted(numbers)
    runs = [[n for _, n in run] for _, run in groupby(enumerate(ordered), lambda p: p[1] - p[0])]
    parts = [f"{r[0]} to {r[-1]}" if len(r) > 2 else ", ".join(map(str, r)) for r in runs]
    return f"{noun}{'' if len(ordered) == 1 else 's'} {', '.join(parts)}"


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
