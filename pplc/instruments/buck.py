"""Host messages of the buck converter, which loads one panel or one of its substrings."""

from dataclasses import dataclass

from pplc.fields import appended, packed
from pplc.host import TICK, HostMessage

SWITCHING_PERIOD = 10e-6
"""Both ADCs convert once in each."""
MAX_STEPS = 64
MAX_READINGS = 16
WHOLE_PANEL = 0


@dataclass(frozen=True)
class DutyStep:
    """Hold `duty` for `settle`, and on through `readings` averages that each last `window`."""

    duty: float = packed("u16", 2e-5)
    settle: float = packed("u32", TICK)
    window: float = packed("u32", TICK)
    readings: int = packed("u8")

    @property
    def duration(self) -> float:
        return self.settle + self.readings * self.window


@dataclass(frozen=True)
class BuckHello(HostMessage):
    TYPE = 0x20


@dataclass(frozen=True)
class BuckRun(HostMessage):
    """The last duty cycle holds until the next program; 0 leaves the panel open."""

    TYPE = 0x21
    panel: int = packed("u8")
    substring: int = packed("u8")
    steps: tuple[DutyStep, ...] = packed(DutyStep, repeated=True)


@dataclass(frozen=True)
class BuckInfo(HostMessage):
    """What the converter can be switched to."""

    TYPE = 0xA0
    panels: int = packed("u8")
    substrings: int = packed("u8")
    clock: float = appended("u64", TICK)


@dataclass(frozen=True)
class BuckReadings(HostMessage):
    """At the panel's terminals, ahead of the input capacitor, in the order of the program."""

    TYPE = 0xA1
    elapsed: float = packed("u32", TICK)
    voltages: tuple[float, ...] = packed("i32", 1e-5, repeated=True)
    currents: tuple[float, ...] = packed("i32", 1e-7, repeated=True)
    clock: float = appended("u64", TICK)
