"""The kinds of `[[fault]]`. `docs/reference/simulator.md` gives their effects."""

from dataclasses import dataclass
from typing import ClassVar

from pplc.frame import MAX_ADDRESS
from pvm_sim.scenario.tables import key

MAX_SUBSTRINGS = 24


@dataclass(frozen=True)
class Fault:
    KIND: ClassVar[str]


@dataclass(frozen=True)
class LinkFault(Fault):
    link: int = key(1, int, 0, MAX_ADDRESS)


@dataclass(frozen=True)
class PanelFault(Fault):
    panel: int = key(1, int, 1, MAX_ADDRESS)


@dataclass(frozen=True)
class LooseCable(LinkFault):
    KIND = "loose_cable"
    resistance: float = key(0.15, float, 0, 1e9)


@dataclass(frozen=True)
class OpenCable(LinkFault):
    KIND = "open_cable"


@dataclass(frozen=True)
class BrokenWire(LinkFault):
    KIND = "broken_wire"


@dataclass(frozen=True)
class DeadPvm(PanelFault):
    KIND = "dead_pvm"


@dataclass(frozen=True)
class AdcFault(PanelFault):
    KIND = "adc_fault"
    gain: float = key(0.8, float, 0, 100)


@dataclass(frozen=True)
class Shading(PanelFault):
    KIND = "shading"
    substrings: tuple[int, ...] = key((1,), tuple, 1, MAX_SUBSTRINGS)
    fraction: float = key(0.5, float, 0, 1)


@dataclass(frozen=True)
class Soiling(PanelFault):
    KIND = "soiling"
    fraction: float = key(0.15, float, 0, 1)


@dataclass(frozen=True)
class ShortedBypass(PanelFault):
    KIND = "shorted_bypass"
    substring: int = key(1, int, 1, MAX_SUBSTRINGS)


@dataclass(frozen=True)
class SeriesResistance(PanelFault):
    KIND = "series_resistance"
    resistance: float = key(0.5, float, 0, 1e6)


@dataclass(frozen=True)
class Shunt(PanelFault):
    KIND = "shunt"
    resistance: float = key(20.0, float, 1e-3, 1e9)


@dataclass(frozen=True)
class HotSpot(PanelFault):
    KIND = "hot_spot"
    fraction: float = key(0.5, float, 0, 1)
    resistance: float = key(5.0, float, 1e-3, 1e9)


@dataclass(frozen=True)
class Lifetime(PanelFault):
    KIND = "lifetime"
    fraction: float = key(0.5, float, 0, 1)


@dataclass(frozen=True)
class OpenSubstring(PanelFault):
    KIND = "open_substring"
    substring: int = key(1, int, 1, MAX_SUBSTRINGS)


@dataclass(frozen=True)
class LineToLine(PanelFault):
    KIND = "line_to_line"
    substring: int = key(1, int, 1, MAX_SUBSTRINGS)
    cells: int = key(10, int, 1, 1000)


@dataclass(frozen=True)
class WornCapacitor(Fault):
    KIND = "worn_capacitor"
    capacitance: float = key(144e-6, float, 1e-7, 0.1)
    resistance: float = key(0.036, float, 0, 100)


@dataclass(frozen=True)
class ReversedPolarity(Fault):
    KIND = "reversed_polarity"


@dataclass(frozen=True)
class InverterConnected(Fault):
    KIND = "inverter_connected"
    capacitance: float = key(470e-6, float, 1e-6, 0.1)
    resistance: float = key(0.02, float, 1e-3, 0.1)
    draw: float = key(1.0, float, 0, 1)


_KINDS: list[type[Fault]] = [
    *LinkFault.__subclasses__(),
    *PanelFault.__subclasses__(),
    WornCapacitor,
    ReversedPolarity,
    InverterConnected,
]
FAULTS = {cls.KIND: cls for cls in _KINDS}
