"""The host link: requests from the controller, and one reply to each from the front end.

The front end keeps the microsecond timing and decides nothing. Attributes are in SI units.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import accumulate, pairwise
from typing import ClassVar

from pplc import fields, slip
from pplc.errors import LocalProtocolError, RemoteProtocolError
from pplc.fields import GOLOMB, appended, packed
from pplc.frame import add_crc, strip_crc

VERSION = 1
BAUD_RATE = 921600
TICK = 1e-7
MAX_PULSES = 4096
MAX_SEGMENTS = 256
MAX_GAPS = 16384
MAX_STEPS = 255
# A program begins no step later than this, so the controller soon has the line back, nor with more
# bytes of replies waiting than this.
PROGRAM_TIME, PROGRAM_BYTES = 1.0, 16384
MAX_DURATION = 30.0
# Fewer edges than this are taken for noise, and do not end the wait for a reply.
MIN_BURST = 6
MAX_CHANNELS = 255
# Direct current has no zero crossing to quench an arc. This is well under the few tenths of an
# ampere that sustain one between contacts, and far above what an idle front end draws.
MAX_RELAY_CURRENT = 0.05
SIMULATED = 0x01
"""The bit of INFO's `flags` that says that no real string is behind the front end."""
EARTH_TERMINAL = 0x02
"""The bit that says that the front end answers `pplc.instruments.earth`."""
DEMODULATES = 0x04
"""The bit that says that the front end can return a ripple's amplitudes in place of its samples."""
PROGRAMS = 0x08
"""The bit that says that the front end answers PROGRAM and CALL."""
SCOPE_CHANGES = 0x10
"""The bit that says that the scope can return the changes of its codes in their place."""


# Also the optional messages of `pplc.instruments`, once they are imported.
_KNOWN: dict[int, type["HostMessage"]] = {}


@dataclass(frozen=True)
class HostMessage:
    TYPE: ClassVar[int]

    def __init_subclass__(cls) -> None:
        _KNOWN[cls.TYPE] = cls


@dataclass(frozen=True)
class Segment:
    """Draw `current`, or all that the string gives if that is less, and average `samples`."""

    duration: float = packed("u32", TICK)
    current: float = packed("u32", 1e-6)
    samples: int = packed("u8")


@dataclass(frozen=True)
class Sample:
    voltage: float = packed("i32", 1e-4)
    current: float = packed("i32", 1e-6)
    span: float = packed("i32", 1e-4)


@dataclass(frozen=True)
class Step:
    """A request in a program, or its reply."""

    type: int = packed("u8")
    body: tuple[int, ...] = packed("u8", repeated=True)

    @classmethod
    def of(cls, message: HostMessage) -> "Step":
        return cls(message.TYPE, tuple(fields.pack(message)))

    def message(self) -> HostMessage:
        return Packet(VERSION, 0, self.type, bytes(self.body)).message()


@dataclass(frozen=True)
class Hello(HostMessage):
    TYPE = 0x01


@dataclass(frozen=True)
class Sense(HostMessage):
    TYPE = 0x02


@dataclass(frozen=True)
class Transmit(HostMessage):
    """Pulse, then listen: for `listen`, or until a burst of edges is followed by `quiet`."""

    TYPE = 0x03
    listen: float = packed("u32", TICK)
    quiet: float = packed("u32", TICK)
    intervals: tuple[float, ...] = packed("u32", TICK, repeated=True)


@dataclass(frozen=True)
class Load(HostMessage):
    """Pulse, if there are intervals, and run the segments from the last pulse on."""

    TYPE = 0x04
    intervals: tuple[float, ...] = packed("u32", TICK, repeated=True)
    segments: tuple[Segment, ...] = packed(Segment, repeated=True)


@dataclass(frozen=True)
class WireSend(HostMessage):
    """Send on one wire port, then listen on both: for `listen`, or until bytes come and stop."""

    TYPE = 0x05
    side: int = packed("u8")
    listen: float = packed("u32", TICK)
    data: bytes = packed("bytes")


@dataclass(frozen=True)
class Relays(HostMessage):
    TYPE = 0x06


@dataclass(frozen=True)
class Select(HostMessage):
    """Open the relays of the present string, and only then close those of `channel`, from 1."""

    TYPE = 0x07
    channel: int = packed("u8")


@dataclass(frozen=True)
class Program(HostMessage):
    """Run the steps in turn, if `channel` is selected.

    It ends early at a refusal, at `PROGRAM_TIME` or `PROGRAM_BYTES`, and once `silences` CALLs have
    listened in vain, unless that is 0.
    """

    TYPE = 0x08
    channel: int = packed("u8")
    silences: int = packed("u8")
    steps: tuple[Step, ...] = packed(Step, repeated=True)


@dataclass(frozen=True)
class Call(HostMessage):
    """TRANSMIT in fewer bytes. It listens on for `linger` after each burst, but never past
    `limit`."""

    TYPE = 0x09
    listen: float = packed("u16", 1e-4)
    quiet: float = packed("u16", 1e-5)
    linger: float = packed("u16", 1e-4)
    limit: float = packed("u16", 1e-4)
    intervals: tuple[float, ...] = packed(GOLOMB, TICK, repeated=True)


@dataclass(frozen=True)
class Info(HostMessage):
    """The front end's ratings. The heat limits hold for any stretch of `heat_window`."""

    TYPE = 0x81
    max_voltage: float = packed("u16", 1.0)
    max_current: float = packed("u16", 0.1)
    heat_window: float = packed("u16", 0.1)
    dcu_heat_limit: float = packed("u32", 1e-3)
    pvm_heat_limit: float = packed("u32", 1e-3)
    switch_resistance: float = packed("u32", 1e-3)
    flags: int = appended("u8")


@dataclass(frozen=True)
class Sensors(HostMessage):
    """The front end's clock, W/m² and °C; NaN where no sensor is fitted."""

    TYPE = 0x82
    clock: float = packed("u64", TICK)
    irradiance: float = packed("f32")
    temperature: float = packed("f32")


@dataclass(frozen=True)
class Edges(HostMessage):
    """Times since the last pulse sent."""

    TYPE = 0x83
    elapsed: float = packed("u32", TICK)
    times: tuple[float, ...] = packed("u32", TICK, repeated=True)


@dataclass(frozen=True)
class Samples(HostMessage):
    """One for each segment that asked for samples."""

    TYPE = 0x84
    elapsed: float = packed("u32", TICK)
    samples: tuple[Sample, ...] = packed(Sample, repeated=True)


@dataclass(frozen=True)
class WireData(HostMessage):
    TYPE = 0x85
    elapsed: float = packed("u32", TICK)
    side: int = packed("u8")
    data: bytes = packed("bytes")


@dataclass(frozen=True)
class Channels(HostMessage):
    TYPE = 0x86
    elapsed: float = packed("u32", TICK)
    count: int = packed("u8")
    selected: int = packed("u8")


@dataclass(frozen=True)
class Results(HostMessage):
    """The replies of the steps that were run."""

    TYPE = 0x88
    elapsed: float = packed("u32", TICK)
    selected: int = packed("u8")
    steps: tuple[Step, ...] = packed(Step, repeated=True)


@dataclass(frozen=True)
class Gaps(HostMessage):
    """From the last pulse sent to the first edge, and then from each edge to the next."""

    TYPE = 0x89
    elapsed: float = packed("u32", TICK)
    gaps: tuple[float, ...] = packed(GOLOMB, TICK, repeated=True)

    @classmethod
    def of(cls, elapsed: float, times: Sequence[float]) -> "Gaps":
        """The times are rounded and not the gaps, so that no error adds up."""
        ticks = [0, *accumulate((round(time / TICK) for time in times), max)]
        return cls(elapsed, tuple((b - a) * TICK for a, b in pairwise(ticks)))

    @property
    def times(self) -> tuple[float, ...]:
        per_second = round(1 / TICK)
        return tuple(n / per_second for n in accumulate(round(gap / TICK) for gap in self.gaps))


class Reason(IntEnum):
    VERSION = 1
    UNKNOWN_TYPE = 2
    OUT_OF_RANGE = 3
    UNDER_LOAD = 4


@dataclass(frozen=True)
class Refused(HostMessage):
    TYPE = 0xFF
    reason: int = packed("u8")


HOST_MESSAGES = dict(_KNOWN)
"""Those that belong to no instrument."""


@dataclass(frozen=True)
class Packet:
    """A reply repeats its request's `sequence`. This envelope is the same in every version."""

    version: int
    sequence: int
    type: int
    body: bytes

    def message(self) -> HostMessage:
        if self.type not in _KNOWN:
            raise RemoteProtocolError(f"no host message has type 0x{self.type:02x}")
        return fields.unpack(_KNOWN[self.type], self.body)

    def answers(self, request_type: int, sequence: int) -> bool:
        """Whether this is that request's reply, rather than its echo or an older reply.

        HELLO opens a conversation, when a reply of any type may be left over from the last.
        """
        if request_type == Hello.TYPE and self.version == VERSION:
            return self.sequence == sequence and self.type in (Info.TYPE, Refused.TYPE)
        return self.sequence == sequence and self.type >= Info.TYPE

    def encode(self) -> bytes:
        return slip.wrap(add_crc(bytes([self.version, self.sequence, self.type]) + self.body))


def encode(message: HostMessage, sequence: int) -> bytes:
    if not 0 <= sequence <= 0xFF:
        raise LocalProtocolError(f"a sequence number is one byte, not {sequence}")
    return Packet(VERSION, sequence, message.TYPE, fields.pack(message)).encode()


class HostDecoder:
    """Skips whatever is not a packet."""

    def __init__(self) -> None:
        self._splitter = slip.Splitter()
        self.damaged = 0
        """How many runs of bytes were skipped."""

    def feed(self, data: bytes) -> list[Packet]:
        packets = []
        for candidate in self._splitter.feed(data):
            try:
                body = strip_crc(candidate)
            except RemoteProtocolError:
                body = b""
            if len(body) >= 3:
                packets.append(Packet(body[0], body[1], body[2], body[3:]))
            else:
                self.damaged += 1
        return packets
