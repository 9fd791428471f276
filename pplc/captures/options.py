"""What a user can tell the readers, where a file does not say it."""

import math
from dataclasses import dataclass
from typing import Literal

from pplc.errors import InputError

Polarity = Literal["auto", "low", "high"]

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15}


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
