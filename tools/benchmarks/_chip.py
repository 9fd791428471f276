"""Builds the ATmega8's image, and drives its pins from a script."""

import subprocess
from bisect import bisect
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pplc import line, wire
from pplc.conformance.examiner import BOARD
from pplc.decoder import Decoder, Received
from pplc.firmware.avr.chip import BIT_TIME, Chip, Event, Signal, Usage, read_bytes
from pplc.firmware.avr.image import Image
from pplc.frame import BROADCAST, Frame
from pplc.messages import Message, Side

FIRMWARE = Path(__file__).resolve().parents[1] / "firmware"


def build(folder: Path, source: Path = FIRMWARE) -> Path:
    subprocess.run(["make", "-s", "-C", source, "atmega8", f"BUILD={folder}"], check=True)
    return folder / "pvm.hex"


@dataclass(frozen=True)
class Log:
    """What the chip did, in true seconds."""

    events: list[Event]
    clock: float
    usage: Usage

    def times(self, signal: Signal, value: int | None = None) -> list[float]:
        return [e.time for e in self.events if e.signal == signal and value in (None, e.value)]

    def line_frames(self) -> list[Received]:
        events = Decoder().feed(self.times(Signal.SWITCH, 1))
        return [event for event in events if isinstance(event, Received)]

    def wire_frames(self, side: Side) -> list[Frame]:
        changes = [event for event in self.events if event.signal == Signal.wire(side)]
        sent = read_bytes(changes, BIT_TIME / self.clock)
        return wire.WireDecoder().feed(bytes(byte for _, byte in sent))


class Script:
    """Collects a stimulus in true seconds, for a chip whose clock runs `clock` times as fast."""

    def __init__(self, image: Image, clock: float = 1.0) -> None:
        self.now = 0.01
        self._chip, self._clock = Chip(image, BOARD, clock), clock
        self._changes, self._codes = [0.0], [(0, 0)]

    def pulse(self, message: Message, rate: int = 4, to: int = BROADCAST) -> float:
        """Returns the frame's end."""
        intervals = line.to_intervals(message.to_frame(to).pack(), line.RATES[rate])
        times = (self.now + np.cumsum([0, *intervals])).tolist()
        self._chip.hear(times)
        self.now = times[-1]
        return self.now

    def wire(self, message: Message, side: Side, to: int = BROADCAST, baud: float = 1.0) -> float:
        data = wire.encode(message.to_frame(to))
        self._chip.receive(side, self.now, data, wire.BYTE_TIME / baud, BIT_TIME / baud)
        self.now += len(data) * wire.BYTE_TIME / baud
        return self.now

    def set_codes(self, time: float, own: int, span: int) -> None:
        """In the order of time."""
        self._changes.append(time)
        self._codes.append((own, span))

    def wait(self, seconds: float) -> None:
        self.now += seconds

    def run(self) -> Log:
        log = Log(self._chip.run(self.now, self._code), self._clock, Usage())
        self._chip.add_to(log.usage)
        return log

    def _code(self, time: float, channel: int) -> int:
        return self._codes[bisect(self._changes, time) - 1][channel]
