"""Quantities as they are written for a technician."""

import math

UNKNOWN = "–"
_PREFIXES = dict(zip(range(-12, 12, 3), ("p", "n", "µ", "m", "", "k", "M", "G"), strict=True))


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


def percent(
    share: float | None, uncertainty: float | None = None, *, places: int = 1, sign: str = ""
) -> str:
    """Without the unit."""
    return figure(
        share and 100 * share, uncertainty and 100 * uncertainty, places=places, sign=sign
    )


def watts(value: float) -> str:
    return f"{value:,.0f} W" if abs(value) >= 10 else f"{value:.2g} W"
