"""What passes between a board and its firmware. Times are seconds on the board's own clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from pplc.messages import Exciter, Side

OWN, SPAN = 0, 1
TIMEOUT = 5.0
"""Real seconds for a program's answer: enough to start an interpreter on a busy computer."""


@dataclass(frozen=True)
class Constants:
    """What the factory writes into a board."""

    uid: int
    adc_bits: int
    full_scale: float
    switch_resistance: float
    holdup: float
    exciter: Exciter | None = None


@dataclass(frozen=True)
class Pulse:
    start: float
    intervals: Sequence[float]


@dataclass(frozen=True, eq=False)
class Convert:
    """Sample `channels` at `times`. It replaces any conversions that are still to come."""

    times: NDArray[np.float64]
    channels: NDArray[np.int64]


@dataclass(frozen=True)
class Excite:
    """Swing the panel. `on_converted` then gets a row of voltage and current for each sample."""

    start: float
    period: float
    low: float
    high: float


@dataclass(frozen=True)
class SendWire:
    start: float
    side: Side
    data: bytes


@dataclass(frozen=True)
class Release:
    """Open the supply's latch."""


Action = Pulse | Convert | Excite | SendWire | Release


class Firmware(Protocol):
    """Made anew at each boot. Every call returns what the board must do."""

    alarm: float
    """When to call `on_alarm`."""

    def on_edges(self, times: Sequence[float]) -> list[Action]: ...
    def on_wire(self, now: float, side: Side, data: bytes) -> list[Action]: ...
    def on_converted(self, now: float, codes: NDArray[np.int64]) -> list[Action]: ...
    def on_alarm(self, now: float) -> list[Action]: ...
