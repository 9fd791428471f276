"""Numbers and lists as they are written for a technician."""

import re
from collections.abc import Callable, Iterable
from itertools import groupby

ISOLATE = (
    "Isolate the string first, and check that no current flows: never open a connector under load."
)


def ohms(value: float, uncertainty: float | None = None) -> str:
    size = max(abs(value), uncertainty or 0)
    scale, unit = (1e-3, "mΩ") if size < 10 else (1.0, "Ω")
    if uncertainty is None and 1 <= size < 10:
        return f"{value:.2f} Ω"
    if uncertainty is None:
        return f"{value / scale:,.0f} {unit}"
    return f"{value / scale:,.0f} ± {max(uncertainty / scale, 1):,.0f} {unit}"


def milliohms(value: float, uncertainty: float, sign: str = "") -> str:
    """Without the unit, for a column."""
    return f"{1e3 * value:{sign}z,.0f} ± {max(1e3 * uncertainty, 1):,.0f}"


def four_digits(value: float) -> str:
    return f"{value:#.4g}".rstrip(".")


def watts(value: float) -> str:
    return f"{value:,.0f} W" if abs(value) >= 10 else f"{value:.2g} W"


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
