"""The earth terminal: each pole's voltage to earth, with and without a known resistor."""

from dataclasses import dataclass
from enum import IntEnum

from pplc.fields import packed
from pplc.host import TICK, HostMessage

MAX_STEPS = 16
MAX_READINGS = 16
MIN_WINDOW = 1e-3


class Pole(IntEnum):
    """Which one the test resistor joins to earth."""

    NEITHER = 0
    NEGATIVE = 1
    POSITIVE = 2


@dataclass(frozen=True)
class EarthStep:
    """Load `pole` through `readings` averages that each last `window`."""

    pole: int = packed("u8")
    window: float = packed("u32", TICK)
    readings: int = packed("u8")


@dataclass(frozen=True)
class MeasureEarth(HostMessage):
    """The terminal is joined to the string only while the steps run."""

    TYPE = 0x40
    steps: tuple[EarthStep, ...] = packed(EarthStep, repeated=True)


@dataclass(frozen=True)
class EarthVoltages(HostMessage):
    """Of each pole, in the program's order. Both have `meter_resistance` to earth throughout."""

    TYPE = 0xC0
    elapsed: float = packed("u32", TICK)
    meter_resistance: float = packed("f32")
    test_resistance: float = packed("f32")
    negative: tuple[float, ...] = packed("i32", 1e-4, repeated=True)
    positive: tuple[float, ...] = packed("i32", 1e-4, repeated=True)
