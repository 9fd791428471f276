"""Numbers and lists as they are written for a technician."""

from collections.abc import Iterable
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
