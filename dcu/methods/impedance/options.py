"""What to measure and how, and what the user can say about a file."""

import math
from dataclasses import dataclass

from dcu.core.errors import DcuError

SIGNALS = ("multisine", "tones", "prbs")
SENSORS = ("panel", "converter")
# Below a hertz the light changes within a period; above a megahertz the cables are aerials.
LOWEST, HIGHEST = 1.0, 1e6
MOST_FREQUENCIES = 400


@dataclass(frozen=True)
class Plan:
    panel: int | None = None
    """The position of the panel that the converter holds. `None` is the converter's own."""
    whole_string: bool = False
    signal: str = "multisine"
    lowest: float = 50.0
    highest: float = 90e3
    count: int = 100
    voltage: float | None = None
    """Of the operating point. `None` is the maximum power point."""
    sensor: str = "panel"
    """On which side of the converter's input capacitor the current is read."""
    capacitance: float | None = None
    """Of that capacitor, as is `esr`. `None` is what the converter says was fitted."""
    esr: float | None = None

    def __post_init__(self) -> None:
        if self.signal not in SIGNALS:
            raise DcuError(f"The signal is one of {', '.join(SIGNALS)}, not {self.signal!r}.")
        if self.sensor not in SENSORS:
            raise DcuError(f"The sensor is one of {', '.join(SENSORS)}, not {self.sensor!r}.")
        if self.panel is not None and self.panel < 1:
            raise DcuError(f"Panels are numbered from 1, so there is no panel {self.panel}.")
        if not LOWEST <= self.lowest < self.highest <= HIGHEST:
            raise DcuError(
                f"The frequencies must rise, and lie between {LOWEST:g} Hz and "
                f"{HIGHEST / 1e6:g} MHz. {self.lowest:g} Hz to {self.highest:g} Hz was asked for."
            )
        if not 2 <= self.count <= MOST_FREQUENCIES:
            raise DcuError(f"A spectrum has 2 to {MOST_FREQUENCIES} frequencies, not {self.count}.")
        given = {"voltage": self.voltage, "capacitance": self.capacitance, "ESR": self.esr}
        for name, value in given.items():
            if value is not None and not 0 < value < math.inf:
                raise DcuError(f"The {name} must be a number above zero, not {value:g}.")
        if self.whole_string and self.panel is not None:
            raise DcuError("Give --panel or --whole-string, not both.")
        if self.whole_string and self.sensor == "converter":
            raise DcuError("A whole string is measured with the DCU's load, not with a converter.")
        if self.sensor == "panel" and (self.capacitance, self.esr) != (None, None):
            raise DcuError(
                "The capacitor's values are only needed with --sensor converter. "
                "With the panel-side sensor they are measured."
            )


@dataclass(frozen=True)
class SpectrumOptions:
    """What is None is found from the file."""

    columns: str | None = None
    """Headings to use in place of the file's, with commas between them."""
    spectrum: int | None = None
    """Of several: its scan or cycle number, or else its place in the file."""
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
