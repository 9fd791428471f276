"""The scope: an AC-coupled digitiser on the string's voltage, triggered by the edge receiver."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

from pplc.fields import SMALL_GOLOMB, appended, packed
from pplc.host import TICK, HostMessage

_NANOSECOND = 1e-9


@dataclass(frozen=True)
class DescribeScope(HostMessage):
    TYPE = 0x10


@dataclass(frozen=True)
class Digitise(HostMessage):
    """As `Transmit`, and take `samples` from the last edge of the first burst that is heard.

    The burst must end within `listen`. The input is zeroed just before the first pulse.
    """

    TYPE = 0x11
    listen: float = packed("u32", TICK)
    quiet: float = packed("u32", TICK)
    period: float = packed("u32", _NANOSECOND)
    samples: int = packed("u16")
    range: int = packed("u8")
    intervals: tuple[float, ...] = packed("u32", TICK, repeated=True)


@dataclass(frozen=True)
class DigitiseChanges(Digitise):
    TYPE = 0x12


@dataclass(frozen=True)
class ScopeInfo(HostMessage):
    """`coupling` is the high-pass time constant. Range k reads ± `ranges[k]`, and they rise."""

    TYPE = 0x90
    bits: int = packed("u8")
    max_samples: int = packed("u16")
    min_period: float = packed("u32", _NANOSECOND)
    coupling: float = packed("u32", TICK)
    snubber_resistance: float = packed("f32")
    snubber_capacitance: float = packed("f32")
    ranges: tuple[float, ...] = packed("u32", 1e-3, repeated=True)
    clock: float = appended("u64", TICK)


@dataclass(frozen=True)
class Digitised(HostMessage):
    """`times` as in `Edges`, up to the trigger. Without a burst there are no `codes`."""

    TYPE = 0x91
    elapsed: float = packed("u32", TICK)
    times: tuple[float, ...] = packed("u32", TICK, repeated=True)
    codes: tuple[int, ...] = packed("i16", repeated=True)
    clock: float = appended("u64", TICK)


@dataclass(frozen=True)
class Changes(HostMessage):
    """As `Digitised`. Each change from the last code, 0, −1, 1, −2, …, is sent as 0, 1, 2, 3, …"""

    TYPE = 0x92
    elapsed: float = packed("u32", TICK)
    times: tuple[float, ...] = packed("u32", TICK, repeated=True)
    changes: tuple[int, ...] = packed(SMALL_GOLOMB, repeated=True)
    clock: float = appended("u64", TICK)

    @classmethod
    def of(cls, whole: Digitised) -> "Changes":
        changes = (code - last for last, code in pairwise((0, *whole.codes)))
        folded = tuple(2 * abs(change) - (change < 0) for change in changes)
        return cls(whole.elapsed, whole.times, folded, whole.clock)

    @property
    def codes(self) -> tuple[int, ...]:
        return tuple(accumulate(folded >> 1 ^ -(folded & 1) for folded in self.changes))
