"""A bench whose board has an ATmega8, seen only at its pins."""

from collections.abc import Sequence

from pplc.conformance.bench import Bench, Conversion
from pplc.firmware.avr.chip import BIT_TIME, HERTZ, Chip, Event, Signal, read_bytes
from pplc.firmware.avr.image import Image
from pplc.firmware.interface import Constants
from pplc.line import BLANKING, FRAME_GAP
from pplc.messages import Side
from pplc.wire import BYTE_TIME


class ChipBench(Bench):
    tick = 1 / HERTZ
    blanking = BLANKING

    def __init__(self, image: Image, constants: Constants, clock: float = 1.0) -> None:
        super().__init__(constants, clock)
        self.chip = Chip(image, constants, clock)
        self._closed_at = self._sent_at = 0.0
        self._changes: dict[int, list[Event]] = {Signal.wire(side): [] for side in Side}

    def hear(self, edges: Sequence[float]) -> None:
        self.chip.hear(edges)
        self.run_until(edges[-1])

    def receive(self, side: Side, data: bytes, baud: float = 1.0) -> None:
        """`baud` is the sender's clock."""
        self.chip.receive(side, self.now, data, BYTE_TIME / baud, BIT_TIME / baud)
        self.run_until(self.now + len(data) * BYTE_TIME / baud)

    def run_until(self, time: float) -> None:
        for event in self.chip.run(time, self._convert):
            if event.signal == Signal.RELEASE:
                self.released = event.time
            elif event.signal != Signal.HOLD:
                self._record(event)
        self.now = max(self.now, time)

    def run_out(self, limit: float) -> None:
        while self.now < (quiet := min(self._sent_at + FRAME_GAP, limit)):
            self.run_until(quiet)
        for side in Side:
            changes = self._changes[Signal.wire(side)]
            self.trace.wire[side] += read_bytes(changes, BIT_TIME / self.clock)
            changes.clear()

    def _record(self, event: Event) -> None:
        self._sent_at = event.time
        if event.signal != Signal.SWITCH:
            self._changes[event.signal].append(event)
        elif event.value:
            self._closed_at = event.time
            self.trace.pulses.append(event.time)
        else:
            self.widths.append(event.time - self._closed_at)

    def _convert(self, time: float, channel: int) -> int:
        code = self.adc(len(self.conversions), channel)
        self.conversions.append(Conversion(time, channel, code))
        return code
