"""Drives the pins of the ATmega8 build on simavr, through `tools/firmware/bench/chip.c`."""

import struct
import subprocess
from bisect import bisect
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pplc import line, wire
from pplc.decoder import Decoder, Received
from pplc.frame import BROADCAST, Frame
from pplc.messages import Message

FIRMWARE = Path(__file__).resolve().parents[1] / "firmware"
HERTZ = 1.8432e6
UID = 0x3FA2C910
_BIT = wire.BYTE_TIME / 10


def build(folder: Path) -> None:
    command = ["make", "-s", "-C", str(FIRMWARE), "atmega8", "bench", f"BUILD={folder}"]
    subprocess.run(command, check=True)


@dataclass(frozen=True)
class Log:
    """What the chip did, in true seconds."""

    events: list[tuple[float, str, int, int]]
    clock: float

    def times(self, what: str, which: int | None = None, level: int | None = None) -> list[float]:
        return [
            e[0]
            for e in self.events
            if e[1] == what and which in (None, e[2]) and level in (None, e[3])
        ]

    @property
    def stack(self) -> int:
        return self.events[-1][2]

    def line_frames(self) -> list[Received]:
        events = Decoder().feed(self.times("switch", level=1))
        return [event for event in events if isinstance(event, Received)]

    def wire_frames(self, side: int) -> list[Frame]:
        """As read by a UART at the chip's own baud rate."""
        changes, data, free, bit = self.times("wire", side), bytearray(), 0.0, _BIT / self.clock
        for start in self.times("wire", side, 0):
            if start > free:
                levels = [1 - bisect(changes, start + (n + 1.5) * bit) % 2 for n in range(8)]
                data.append(sum(level << n for n, level in enumerate(levels)))
                free = start + 9.5 * bit
        return wire.WireDecoder().feed(bytes(data))


class Chip:
    """Collects a stimulus in true seconds, for a chip whose clock runs `clock` times as fast."""

    def __init__(self, folder: Path, clock: float = 1.0) -> None:
        self.now = 0.01
        self._folder, self._clock = folder, clock
        self._stimulus: list[tuple[float, str, int, int]] = []

    def pulse(self, message: Message, rate: int = 4, to: int = BROADCAST) -> float:
        """Returns the frame's end."""
        intervals = line.to_intervals(message.to_frame(to).pack(), line.RATES[rate])
        times = (self.now + np.cumsum([0, *intervals])).tolist()
        self._stimulus += [(time, "edge", 0, 0) for time in times]
        self.now = times[-1]
        return self.now

    def wire(self, message: Message, side: int, to: int = BROADCAST, baud: float = 1.0) -> float:
        for byte in wire.encode(message.to_frame(to)):
            for level in (0, *(byte >> n & 1 for n in range(8)), 1):
                self._stimulus.append((self.now, "wire", side, level))
                self.now += _BIT / baud
        return self.now

    def set_codes(self, time: float, own: int, span: int) -> None:
        self._stimulus += [(time, "adc", 0, own), (time, "adc", 1, span)]

    def wait(self, seconds: float) -> None:
        self.now += seconds

    def run(self) -> Log:
        hertz = HERTZ * self._clock
        stimulus = sorted([*self._stimulus, (self.now, "end", 0, 0)])
        output = subprocess.run(
            [
                self._folder / "chip",
                self._folder / "pvm.elf",
                struct.pack("<IHHH", UID, 6200, 250, 280).hex(),
            ],
            input="".join(f"{int(t * hertz)} {what} {a} {b}\n" for t, what, a, b in stimulus),
            capture_output=True,
            text=True,
            check=True,
        ).stdout
        rows = (row.split() for row in output.splitlines() if row[:1].isdigit())
        return Log([(int(c) / hertz, what, int(a), int(b)) for c, what, a, b in rows], self._clock)
