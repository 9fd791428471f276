"""What the DCU and the PVMs say to each other. Attributes are in SI units."""

from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from typing import ClassVar

from pplc import fields
from pplc.board import CONVERSION_TIME
from pplc.errors import RemoteProtocolError
from pplc.fields import appended, packed
from pplc.frame import Frame
from pplc.line import MAX_CLOCK_ERROR, REPLY_WINDOW

TIME_UNIT = 10e-6
MAX_DELAY = 0xFFFF * TIME_UNIT
# Time for an ATmega8 to finish decoding MEASURE before its first conversion.
MIN_MEASURE_DELAY = 8e-3
MAX_STEPS = 32
CONVERSION_COUNTS = (2, 4, 8, 16, 32)
# Longer than the longest exchange at the base rate plus any pause that a USB host makes.
IDLE_TIMEOUT = 2.0
GATHERS = 0x01
"""The bit of IDENTITY's `features` that says that the PVM obeys GATHER."""
GATHER_ADDRESSES = 32
# Every PVM can have its reply ready by then.
FIRST_SLOT = REPLY_WINDOW[1]
# How far a reply may start from its slot: this, and `SLOT_DRIFT` of the time since the request.
SLOT_TOLERANCE, SLOT_DRIFT = 100e-6, 1e-3
# A swing leads in for one period, is sampled for five, and leads out for one.
SWING_PERIOD = 1e-3
SWING_PERIODS = 5
SWING_TIME = (SWING_PERIODS + 2) * SWING_PERIOD
SAMPLES_PER_PERIOD = 100
SWING_SAMPLES = SWING_PERIODS * SAMPLES_PER_PERIOD
# The shares of the exciter's codes that lie below 0 V, for a bypassed panel, and below 0 A.
VOLTAGE_ZERO, CURRENT_ZERO = 1 / 16, 1 / 2


class Side(IntEnum):
    """One of the two wire ports of a PVM, or of the DCU."""

    NEGATIVE = 0
    POSITIVE = 1

    @property
    def other(self) -> "Side":
        return Side(1 - self)


@dataclass(frozen=True)
class Message:
    TYPE: ClassVar[int]

    def to_frame(self, address: int) -> Frame:
        return Frame(address, self.TYPE, fields.pack(self))


@dataclass(frozen=True)
class Wake(Message):
    """Stay awake. With `forget`, also drop the address and readings of an earlier scan."""

    TYPE = 0x01
    forget: int = packed("u8")


@dataclass(frozen=True)
class Order(Message):
    """On the wire: take `address`, and pass the next one to the other neighbour."""

    TYPE = 0x02
    address: int = packed("u8")


@dataclass(frozen=True)
class Walk(Message):
    """Start an ORDER from this PVM towards `side`."""

    TYPE = 0x03
    side: int = packed("u8")
    address: int = packed("u8")


@dataclass(frozen=True)
class Identify(Message):
    TYPE = 0x04


@dataclass(frozen=True)
class Search(Message):
    """Every PVM without an address whose UID starts with the top `bits` of `prefix` answers."""

    TYPE = 0x05
    prefix: int = packed("u32")
    bits: int = packed("u8")


@dataclass(frozen=True)
class Assign(Message):
    TYPE = 0x06
    uid: int = packed("u32")
    address: int = packed("u8")


@dataclass(frozen=True)
class Probe(Message):
    TYPE = 0x07
    pattern: bytes = packed("bytes")


@dataclass(frozen=True)
class Measure(Message):
    """Sample both channels `steps` times, from `delay` after this frame's last pulse."""

    TYPE = 0x08
    sweep: int = packed("u8")
    steps: int = packed("u8")
    conversions: int = packed("u8")
    delay: float = packed("u16", TIME_UNIT)
    period: float = packed("u16", TIME_UNIT)

    def is_valid(self) -> bool:
        """A PVM ignores one that is not."""
        return (
            1 <= self.steps <= MAX_STEPS
            and self.conversions in CONVERSION_COUNTS
            and self.delay > MIN_MEASURE_DELAY - TIME_UNIT / 2
            and self.period >= sampling_time(self.conversions)
        )


def sampling_time(conversions: int) -> float:
    """How long a step's conversions take on the slowest clock allowed."""
    return 2 * conversions * CONVERSION_TIME / (1 - MAX_CLOCK_ERROR)


@dataclass(frozen=True)
class Upload(Message):
    TYPE = 0x09
    first: int = packed("u8")
    count: int = packed("u8")


@dataclass(frozen=True)
class Shutdown(Message):
    """Release the supply after `delay`. Any pulse after that would start to wake the PVM."""

    TYPE = 0x0A
    delay: float = packed("u16", TIME_UNIT)


@dataclass(frozen=True)
class Gather(Message):
    """Each PVM named sends up to `size` bytes of its readings from step `first`, in its own slot.

    Bit n of `members` names the address `lowest` + n.
    """

    TYPE = 0x0C
    lowest: int = packed("u8")
    members: int = packed("u32")
    first: int = packed("u8")
    size: int = packed("u8")
    slot: float = packed("u16", TIME_UNIT)

    def starts(self) -> dict[int, float]:
        """By address, when each reply starts after this frame's last pulse."""
        named = [self.lowest + n for n in range(GATHER_ADDRESSES) if self.members >> n & 1]
        starts = {address: FIRST_SLOT + n * self.slot for n, address in enumerate(named)}
        return {a: start for a, start in starts.items() if start < MAX_DELAY + TIME_UNIT / 2}


@dataclass(frozen=True)
class Inquire(Message):
    """Only a PVM with an exciter answers."""

    TYPE = 0x10


@dataclass(frozen=True)
class Swing(Message):
    """The PVM with that UID swings its panel between `low` and `high` volts, after `delay`."""

    TYPE = 0x11
    uid: int = packed("u32")
    number: int = packed("u8")
    delay: float = packed("u16", TIME_UNIT)
    low: float = packed("u16", 0.01)
    high: float = packed("u16", 0.01)

    def is_valid(self, full_scale: float) -> bool:
        """A PVM ignores one that is not."""
        in_range = self.low < self.high <= full_scale * (1 - VOLTAGE_ZERO)
        return in_range and self.delay > MIN_MEASURE_DELAY - TIME_UNIT / 2


@dataclass(frozen=True)
class Fetch(Message):
    TYPE = 0x12
    first: int = packed("u16")
    count: int = packed("u8")


@dataclass(frozen=True)
class Ack(Message):
    TYPE = 0x80


@dataclass(frozen=True)
class Identity(Message):
    """The board's constants, and a fresh reading of each channel."""

    TYPE = 0x84
    uid: int = packed("u32")
    fastest_rate: int = packed("u8")
    reading_bits: int = packed("u8")
    full_scale: float = packed("u16", 0.01)
    switch_resistance: float = packed("u16", 0.01)
    holdup: float = packed("u16", 1e-4)
    own: int = packed("u16")
    span: int = packed("u16")
    features: int = appended("u8")

    def volts(self, reading: float) -> float:
        """A reading of the own channel in volts. The span channel's range is twice as wide."""
        return reading * self.full_scale / 2**self.reading_bits


@dataclass(frozen=True)
class Found(Message):
    TYPE = 0x85
    uid: int = packed("u32")


@dataclass(frozen=True)
class Echo(Message):
    """The PROBE's pattern, and the worst timing error with which the PVM heard it."""

    TYPE = 0x87
    worst_error: float = packed("u16", 1e-7)
    pattern: bytes = packed("bytes")


@dataclass(frozen=True)
class Readings(Message):
    """`count` steps from `first`, compressed as in `pplc.compression`."""

    TYPE = 0x89
    sweep: int = packed("u8")
    first: int = packed("u8")
    count: int = packed("u8")
    data: bytes = packed("bytes")


@dataclass(frozen=True)
class Gathered(Message):
    """As `Readings`, but compressed with the slope."""

    TYPE = 0x8C
    sweep: int = packed("u8")
    first: int = packed("u8")
    count: int = packed("u8")
    data: bytes = packed("bytes")


@dataclass(frozen=True)
class Exciter(Message):
    """The exciter's ADC, and the `number` of the swing whose samples it holds."""

    TYPE = 0x90
    number: int = packed("u8")
    bits: int = packed("u8")
    full_scale: float = packed("u16", 0.01)
    current_scale: float = packed("u16", 0.01)


@dataclass(frozen=True)
class Waveform(Message):
    """`count` samples from `first`, as in `pplc.waveform`."""

    TYPE = 0x92
    number: int = packed("u8")
    first: int = packed("u16")
    count: int = packed("u8")
    data: bytes = packed("bytes")


MESSAGES: dict[int, type[Message]] = {cls.TYPE: cls for cls in Message.__subclasses__()}
REPLIES: dict[type[Message], type[Message]] = {
    Identify: Identity,
    Search: Found,
    Assign: Ack,
    Probe: Echo,
    Upload: Readings,
    Gather: Gathered,
    Inquire: Exciter,
    Fetch: Waveform,
}
# Every PVM would answer, or start an ORDER, at once.
NEVER_BROADCAST = (Identify, Probe, Upload, Walk, Inquire, Fetch)


@lru_cache(maxsize=16)  # Every PVM of a simulated string parses the same frame.
def parse(frame: Frame) -> Message:
    if frame.type not in MESSAGES:
        raise RemoteProtocolError(f"no message has type 0x{frame.type:02x}")
    return fields.unpack(MESSAGES[frame.type], frame.payload)
