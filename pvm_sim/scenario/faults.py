"""The kinds of `[[fault]]`. `docs/reference/simulator.md` gives their effects."""

from dataclasses import dataclass
from typing import ClassVar

from pplc.frame import MAX_ADDRESS
from pvm_sim.scenario.tables import key

MAX_SUBSTRINGS = 24


@dataclass(frozen=True)
class Fault:
    KIND: ClassVar[str]
    FINDING: ClassVar[str | None] = None
    """What a scan should call it, where that is not its `KIND`."""


@dataclass(frozen=True)
class LinkFault(Fault):
    link: int = key(1, int, 0, MAX_ADDRESS)


@dataclass(frozen=True)
class PanelFault(Fault):
    panel: int = key(1, int, 1, MAX_ADDRESS)

    def touched(self, count: int) -> range:
        """The positions that it reaches, in a string of `count` panels."""
        return range(self.panel, min(self.panel + getattr(self, "panels", 1), count + 1))


@dataclass(frozen=True)
class CellFault(PanelFault):
    """Only a panel that is built from cells can have it."""


@dataclass(frozen=True)
class LooseCable(LinkFault):
    KIND = "loose_cable"
    resistance: float = key(0.15, float, 0, 1e9)


@dataclass(frozen=True)
class OxideFilm(LinkFault):
    KIND, FINDING = "oxide_film", "loose_cable"
    voltage: float = key(0.4, float, 0, 10)


@dataclass(frozen=True)
class FlickeringContact(LinkFault):
    KIND, FINDING = "flickering_contact", "loose_cable"
    resistance: float = key(0.5, float, 0, 1e3)
    fraction: float = key(0.3, float, 0, 1)


@dataclass(frozen=True)
class OpenCable(LinkFault):
    KIND = "open_cable"


@dataclass(frozen=True)
class BrokenWire(LinkFault):
    KIND = "broken_wire"


@dataclass(frozen=True)
class EarthFault(LinkFault):
    KIND = "earth_fault"
    resistance: float = key(10e3, float, 1e-2, 1e12)


@dataclass(frozen=True)
class DeadPvm(PanelFault):
    KIND = "dead_pvm"


@dataclass(frozen=True)
class AdcFault(PanelFault):
    KIND = "adc_fault"
    gain: float = key(0.8, float, 0, 100)


@dataclass(frozen=True)
class BlankEeprom(PanelFault):
    KIND, FINDING = "blank_eeprom", "uid_fault"
    panels: int = key(1, int, 1, MAX_ADDRESS)


@dataclass(frozen=True)
class SharedUid(PanelFault):
    KIND, FINDING = "shared_uid", "uid_fault"
    panels: int = key(2, int, 2, MAX_ADDRESS)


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
class Leaf(CellFault):
    KIND, FINDING = "leaf", "shading"
    fraction: float = key(0.6, float, 0, 1)
    row: int = key(2, int, 1, 1000)
    column: int = key(1, int, 1, 2 * MAX_SUBSTRINGS)


@dataclass(frozen=True)
class Cracks(CellFault):
    KIND, FINDING = "cracks", "shading"
    cells: int = key(3, int, 1, 1000)
    fraction: float = key(0.25, float, 0, 1)


@dataclass(frozen=True)
class RowShade(CellFault):
    KIND, FINDING = "row_shade", "shading"
    panels: int = key(4, int, 1, MAX_ADDRESS)
    rows: int = key(2, int, 1, 1000)
    fraction: float = key(0.7, float, 0, 1)


@dataclass(frozen=True)
class PoleShade(CellFault):
    KIND, FINDING = "pole_shade", "shading"
    panels: int = key(2, int, 1, MAX_ADDRESS)
    width: float = key(0.7, float, 0.01, 100)
    fraction: float = key(0.7, float, 0, 1)


@dataclass(frozen=True)
class Pid(CellFault):
    KIND, FINDING = "pid", "shunt"
    panels: int = key(5, int, 1, MAX_ADDRESS)
    resistance: float = key(0.15, float, 1e-3, 1e9)

    def touched(self, count: int) -> range:
        """From the worst panel towards the string's middle."""
        if 2 * self.panel <= count + 1:
            return super().touched(count)
        return range(max(self.panel - self.panels, 0) + 1, self.panel + 1)


@dataclass(frozen=True)
class OpenBypass(CellFault):
    KIND = "open_bypass"
    substring: int = key(1, int, 1, MAX_SUBSTRINGS)


@dataclass(frozen=True)
class OpenHalf(CellFault):
    KIND, FINDING = "open_half", "open_substring"
    substring: int = key(1, int, 1, MAX_SUBSTRINGS)
    half: int = key(1, int, 1, 2)


@dataclass(frozen=True)
class PoorBond(CellFault):
    KIND, FINDING = "poor_bond", "series_resistance"
    substring: int = key(1, int, 1, MAX_SUBSTRINGS)
    half: int = key(1, int, 1, 2)
    resistance: float = key(0.6, float, 0, 1e3)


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
    *(cls for cls in PanelFault.__subclasses__() if cls is not CellFault),
    *CellFault.__subclasses__(),
    WornCapacitor,
    ReversedPolarity,
    InverterConnected,
]
FAULTS = {cls.KIND: cls for cls in _KINDS}
