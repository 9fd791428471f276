"""One powered ATmega8, seen at the pins of `docs/reference/image.md`. Times are true seconds."""

import copy
import ctypes
import math
import random
import struct
from array import array
from bisect import bisect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import chain
from typing import NamedTuple

from pplc.errors import FirmwareCrashError, FirmwareOutputError
from pplc.firmware.avr import library
from pplc.firmware.avr.image import FLASH_BYTES, Image
from pplc.firmware.interface import Constants
from pplc.messages import Side
from pplc.wire import BYTE_TIME

HERTZ = 1.8432e6
ADC_BITS = 10
RAM_BYTES = 1024
BIT_TIME = BYTE_TIME / 10

_EEPROM_BYTES, _DATA_BYTES = 512, 0x460
_NEVER = 2**63 - 1
_ROOM = 1024
_VECTORS = (
    *("RESET", "INT0", "INT1", "TIMER2_COMP", "TIMER2_OVF", "TIMER1_CAPT", "TIMER1_COMPA"),
    *("TIMER1_COMPB", "TIMER1_OVF", "TIMER0_OVF", "SPI_STC", "USART_RXC", "USART_UDRE"),
    *("USART_TXC", "ADC", "EE_RDY", "ANA_COMP", "TWI", "SPM_RDY"),
)
_WILD = 1
_NOT_SIMULATED = {
    2: "a timer's PWM mode",
    3: "the USART's receiver, SPI or TWI",
    4: "the ADC's internal reference",
    5: "a sleep mode other than idle",
    6: "SPM",
}


class Signal(IntEnum):
    EDGE = 0
    SWITCH = 1
    NEGATIVE_WIRE = 2
    POSITIVE_WIRE = 3
    HOLD = 4
    RELEASE = 5

    @classmethod
    def wire(cls, side: Side) -> "Signal":
        return cls(cls.NEGATIVE_WIRE + side)


class Event(NamedTuple):
    time: float
    signal: int
    value: int
    """A level, or the channel of a HOLD."""


Adc = Callable[[float, int], int]
"""The code of the sample that is held at that time, from that channel."""


@dataclass
class Usage:
    """The most that any chip has needed. Latencies are cycles, by the vector's name."""

    stack: int = 0
    latency: dict[str, int] = field(default_factory=dict)
    listening_latency: dict[str, int] = field(default_factory=dict)
    """Without the waits in which the chip sent or sampled."""
    watchdog_resets: int = 0


class _Status(ctypes.Structure):
    _fields_ = (
        *((n, ctypes.c_int64) for n in ("now", "fault", "pc", "stack", "watchdog_resets", "code")),
        *((n, ctypes.c_int64 * len(_VECTORS)) for n in ("latency", "listening_latency")),
    )


def eeprom(constants: Constants) -> bytes:
    counts = (constants.full_scale * 100, constants.switch_resistance * 100, constants.holdup * 1e4)
    return struct.pack("<IHHH", constants.uid, *(min(round(count), 0xFFFF) for count in counts))


class Chip:
    """It gets power at `start`, with noise in its RAM. `clock` is its seconds in a true one."""

    def __init__(
        self, image: Image, constants: Constants, clock: float = 1.0, start: float = 0.0
    ) -> None:
        self.released = False
        self._library, size = library.load()
        self._start, self._hertz = start, HERTZ * clock
        self._memory = ctypes.create_string_buffer(size)
        self._status = _Status.from_buffer(self._memory)
        self._inputs: list[tuple[int, int, int]] = []
        self._outputs = (ctypes.c_int64 * (3 * _ROOM))()
        self._library.chip_power(
            self._memory,
            image.flash.ljust(FLASH_BYTES, b"\xff"),
            eeprom(constants).ljust(_EEPROM_BYTES, b"\xff"),
            random.Random(f"{constants.uid} {start}").randbytes(_DATA_BYTES),
            self._hertz,
        )

    def fork(self) -> "Chip":
        """A chip in the same state, to find out what this one will do."""
        twin = copy.copy(self)
        twin._memory = type(self._memory).from_buffer_copy(self._memory)
        twin._status = _Status.from_buffer(twin._memory)
        twin._inputs = self._inputs.copy()
        return twin

    def hear(self, edges: Iterable[float]) -> None:
        self._expect((time, Signal.EDGE, 0) for time in edges)

    def receive(
        self, side: Side, start: float, data: bytes, byte_time: float, bit_time: float
    ) -> None:
        signal = Signal.wire(side)
        self._expect(
            (start + place * byte_time + bit * bit_time, signal, (0x100 | byte) << 1 >> bit & 1)
            for place, byte in enumerate(data)
            for bit in range(10)
        )

    def run(self, until: float, adc: Adc) -> list[Event]:
        """What it does from where it is. It stops for good when it releases its supply."""
        last, status = self._cycle(until), self._status
        due = self._inputs[: bisect(self._inputs, (last + 1,))]
        inputs, taken = array("q", chain(*due, (_NEVER, 0, 0))), ctypes.c_int64()
        arguments = (inputs.buffer_info()[0], ctypes.byref(taken), self._outputs, _ROOM)
        events: list[Event] = []
        while status.now < last and not self.released:
            count = self._library.chip_run(self._memory, last, *arguments)
            words = iter(self._outputs[: 3 * count])
            for cycle, signal, value in zip(words, words, words, strict=True):
                events.append(Event(self._start + cycle / self._hertz, signal, value))
                if signal == Signal.HOLD:
                    status.code = adc(events[-1].time, value)
                self.released |= signal == Signal.RELEASE
            if status.fault:
                self._fail()
        del self._inputs[: taken.value]
        return events

    def add_to(self, usage: Usage) -> None:
        status = self._status
        usage.stack = max(usage.stack, status.stack)
        usage.watchdog_resets += status.watchdog_resets
        for most, seen in (
            (usage.latency, status.latency),
            (usage.listening_latency, status.listening_latency),
        ):
            for name, cycles in zip(_VECTORS, seen, strict=True):
                if cycles:
                    most[name] = max(most.get(name, 0), cycles)

    def _cycle(self, time: float) -> int:
        return math.floor((time - self._start) * self._hertz + 1e-3)

    def _expect(self, events: Iterable[tuple[float, int, int]]) -> None:
        self._inputs += ((self._cycle(time), signal, value) for time, signal, value in events)
        self._inputs.sort()

    def _fail(self) -> None:
        where = f"near address 0x{self._status.pc:04x}"
        if self._status.fault == _WILD:
            raise FirmwareCrashError(
                f"crashed {where}: it ran past the flash, met no instruction of an ATmega8, "
                "or used memory that there is not"
            )
        raise FirmwareOutputError(
            f"uses {_NOT_SIMULATED[self._status.fault]} {where}, which is not simulated"
        )


def read_bytes(events: Sequence[Event], bit_time: float) -> list[tuple[float, int]]:
    """Each byte and its start, as a UART reads one pin's changes, which begin at rest."""
    times = [event.time for event in events]
    read: list[tuple[float, int]] = []
    for start, _, level in events:
        if not level and (not read or start > read[-1][0] + 9.5 * bit_time):
            samples = (events[bisect(times, start + (n + 1.5) * bit_time) - 1] for n in range(8))
            read.append((start, sum(sample.value << n for n, sample in enumerate(samples))))
    return read
