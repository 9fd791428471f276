"""What a user can tell the readers, where a file does not say it, and which channel is meant."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from pplc.errors import InputError

if TYPE_CHECKING:  # `pplc --help` loads no numpy.
    from pplc.captures.blocks import SampleBlock

Polarity = Literal["auto", "low", "high"]

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15}
MOST_LISTED = 40
# What an instrument puts around a channel's number or letter: CH1, Channel A, C2 (V), CH1V.
_DECORATION = re.compile(
    r"^(channel|chan|ch|c(?=\d))[\s_]*|((?<=\d)[ _]?v(olts?|oltage)?)?(\s*[(\[][^\d]*[)\]])?$"
)


@dataclass(frozen=True)
class CaptureOptions:
    """Every default means: find it from the file."""

    channel: str | None = None
    polarity: Polarity = "auto"  # The level during a pulse.
    threshold: float | None = None  # In the channel's own unit.
    sample_rate: float | None = None  # For samples that have no times.
    time_unit: str | None = None  # Of the times in a CSV file or a list: a key of TIME_UNITS.

    def __post_init__(self) -> None:
        if self.polarity not in ("auto", "low", "high"):
            raise InputError(f"The polarity must be auto, low or high, not {self.polarity!r}.")
        if self.threshold is not None and not math.isfinite(self.threshold):
            raise InputError(f"The threshold must be a finite number, not {self.threshold}.")
        if self.sample_rate is not None and not 1e-3 <= self.sample_rate <= 1e15:
            raise InputError(
                f"The sample rate must be from 0.001 to 1e15 Hz, not {self.sample_rate:g}."
            )
        if self.time_unit is not None and self.time_unit not in TIME_UNITS:
            raise InputError(
                f"The time unit must be one of {', '.join(TIME_UNITS)}, not {self.time_unit!r}."
            )


def choose_channel(names: Sequence[str], wanted: str | None) -> int:
    """The index of the one name that fits, by the strictest comparison that finds any."""
    if not names:
        raise InputError("it holds no channel that can be read.")
    if wanted is None:
        if len(names) == 1:
            return 0
        raise InputError(f"choose a channel with --channel. There are: {_listed(names)}.")
    for form in (str, str.casefold, _last_part, _bare):
        key = _bare(wanted) if form is _bare else wanted if form is str else wanted.casefold()
        found = [index for index, name in enumerate(names) if form(name) == key]
        if len(found) == 1:
            return found[0]
        if found:
            fitting = _listed([names[index] for index in found])
            raise InputError(f"channel {wanted!r} is ambiguous. It could be: {fitting}.")
    raise InputError(f"it has no channel {wanted!r}. There are: {_listed(names)}.")


def told_apart(names: Sequence[str]) -> list[str]:
    """A repeated name gives way to its channel's place, from 1, as in `2 (Volt)`."""
    plain = (re.sub(r"[\d()\[\]]", "", name) for name in names)
    return [
        f"{place} ({words})" if names.count(name) > 1 else name
        for place, (name, words) in enumerate(zip(names, plain, strict=True), 1)
    ]


def choose_bit(
    width: int, wanted: str | None, read: Callable[[int], Iterable["SampleBlock"]]
) -> int:
    """Of channels that have only numbers: the one wanted, or else the only one that changes."""
    if wanted is not None:
        return choose_channel(
            [str(bit) for bit in range(width)], re.sub(r"^[Dd](?=\d)", "", wanted)
        )
    busy = [bit for bit in range(width) if has_edges(read(bit))] or [0]
    return busy[choose_channel([str(bit) for bit in busy], None)]


def has_edges(blocks: Iterable["SampleBlock"]) -> bool:
    seen: set[int] = set()
    for block in blocks:
        seen.update(level for level in (0, 1) if (block.values == level).any())
        if len(seen) > 1:
            return True
    return False


def _last_part(name: str) -> str:
    return name.rpartition(".")[2].casefold()


def _bare(name: str) -> str:
    return _DECORATION.sub("", name.strip().casefold())


def _listed(names: Sequence[str]) -> str:
    shown = ", ".join(repr(name[:80]) for name in names[:MOST_LISTED])
    more = len(names) - MOST_LISTED
    return f"{shown} and {more} more" if more > 0 else shown
