"""A board without a circuit. Its methods take true time; its firmware sees the board's clock."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from pplc.board import CONVERSION_TIME
from pplc.firmware.interface import Action, Constants, Convert, Firmware, Pulse, SendWire
from pplc.messages import Side
from pplc.wire import BYTE_TIME

Factory = Callable[[Constants, float], Firmware]
Adc = Callable[[int, int], int]
"""The code that a conversion gives, from its place in `Bench.conversions` and its channel."""

# An ATmega8 has 1,843 cycles in a millisecond, too few for this many timer interrupts.
_MOST_CALLS_IN_A_MILLISECOND = 500


class StuckError(Exception):
    """The firmware answers each call, but does not let time pass."""


@dataclass(frozen=True)
class Conversion:
    time: float
    channel: int
    code: int


@dataclass
class Trace:
    """What the board sent: when each pulse fell, and when each byte began on each port."""

    pulses: list[float] = field(default_factory=list)
    wire: dict[Side, list[tuple[float, int]]] = field(
        default_factory=lambda: {side: [] for side in Side}
    )

    @property
    def end(self) -> float:
        wires = (sent[-1][0] + BYTE_TIME for sent in self.wire.values() if sent)
        return max([*self.pulses[-1:], *wires], default=0.0)


class Bench(ABC):
    """Boots at time 0. `clock` is the board's seconds in a true one."""

    tick = 0.0
    """To what the board's timer rounds an edge's time."""
    blanking = 0.0
    """For how long after an edge the board's receiver hides the next."""

    def __init__(self, constants: Constants, clock: float) -> None:
        self.now = 0.0
        self.clock = clock
        self.adc: Adc = lambda index, channel: 2 ** (constants.adc_bits - 1)
        self.trace = Trace()
        self.conversions: list[Conversion] = []
        self.released: float | None = None
        self.widths: list[float] = []
        """Of every pulse, where the firmware makes both edges."""

    @abstractmethod
    def hear(self, edges: Sequence[float]) -> None: ...

    @abstractmethod
    def receive(self, side: Side, data: bytes) -> None: ...

    @abstractmethod
    def run_until(self, time: float) -> None: ...

    @abstractmethod
    def run_out(self, limit: float) -> None:
        """Until `trace` has the whole of what the board is sending."""


class LogicBench(Bench):
    """Its firmware answers events with actions, and takes no time to."""

    def __init__(self, factory: Factory, constants: Constants, clock: float = 1.0) -> None:
        super().__init__(constants, clock)
        self._converting: list[tuple[float, int]] = []
        self._firmware = factory(constants, 0.0)

    def hear(self, edges: Sequence[float]) -> None:
        """Edges go in batches, cut wherever an alarm or a conversion falls between them."""
        waiting = list(edges)
        while waiting:
            self.run_until(waiting[0])
            if self.released is not None:
                break
            due = self._due()
            count = max(1, sum(edge < due for edge in waiting))
            batch, waiting = waiting[:count], waiting[count:]
            self.now = batch[-1]
            self._perform(self._firmware.on_edges([edge * self.clock for edge in batch]))
        self.run_until(edges[-1])

    def receive(self, side: Side, data: bytes) -> None:
        self.run_until(self.now + len(data) * BYTE_TIME)
        if self.released is None:
            self._perform(self._firmware.on_wire(self.now * self.clock, side, data))

    def run_until(self, time: float) -> None:
        since, calls = self.now, 0
        while (due := self._due()) <= time:
            self.now = max(self.now, due)
            since, calls = (self.now, 0) if self.now > since + 1e-3 else (since, calls + 1)
            if calls > _MOST_CALLS_IN_A_MILLISECOND:
                raise StuckError(f"hung: its alarm rang {calls} times in a millisecond")
            if self._converted_at() <= self.now:
                self._finish_conversions()
            else:
                local = max(self.now * self.clock, self._firmware.alarm)  # Never early by rounding.
                self._perform(self._firmware.on_alarm(local))
        self.now = max(self.now, time)

    def run_out(self, limit: float) -> None:
        self.run_until(min(self.trace.end, limit))

    def _due(self) -> float:
        if self.released is not None:
            return math.inf
        return min(self._converted_at(), self._firmware.alarm / self.clock)

    def _converted_at(self) -> float:
        if not self._converting:
            return math.inf
        return self._converting[-1][0] + CONVERSION_TIME / self.clock

    def _finish_conversions(self) -> None:
        done = [
            Conversion(time, channel, self.adc(index, channel))
            for index, (time, channel) in enumerate(self._converting, len(self.conversions))
        ]
        self.conversions += done
        self._converting = []
        codes = np.array([conversion.code for conversion in done], dtype=np.int64)
        self._perform(self._firmware.on_converted(self.now * self.clock, codes))

    def _perform(self, actions: list[Action]) -> None:
        """What is asked for in the past happens now."""
        for action in actions:
            if isinstance(action, Pulse):
                start = max(action.start / self.clock, self.now)
                intervals = (interval / self.clock for interval in action.intervals)
                self.trace.pulses += accumulate(intervals, initial=start)
                self.trace.pulses.sort()
            elif isinstance(action, Convert):
                times = np.maximum(action.times / self.clock, self.now)
                self._converting = list(zip(times.tolist(), action.channels.tolist(), strict=True))
            elif isinstance(action, SendWire):
                port = self.trace.wire[action.side]
                free = port[-1][0] + BYTE_TIME if port else 0.0
                start = max(action.start / self.clock, self.now, free)
                port += ((start + n * BYTE_TIME, byte) for n, byte in enumerate(action.data))
            else:
                self.released = self.now
                return
