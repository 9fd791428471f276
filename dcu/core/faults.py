"""The catalogue of faults: each kind's name, severity rule and next step.

Every method states a fault's `Size` at the panel's rated current, and the rule here does the rest.
So neither the day's light nor the method changes the answer.
"""

import math
from dataclasses import dataclass
from enum import StrEnum, auto

from dcu.core.typical import TYPICAL_IMP, TYPICAL_VMP

ISOLATE = (
    "Isolate the string first, and check that no current flows: never open a connector under load."
)
# In W/m². In twilight, a sensor's offset is as large as its reading.
_FULL_SUN, TWILIGHT = 1000.0, 10.0
# In watts. A connector is built to shed about half a watt, and at ten times that it softens.
_HOT_CONNECTOR = 5.0
# In a cell or a junction box, this many watts brown the backsheet or soften the box.
_HOT_PANEL = 20.0
# Dirt or shade that takes less than this share can wait for the next visit.
_WORTH_CLEANING = 0.2
LEAST_INSULATION = 1e6
"""In ohms. Below it, a string of 1,000 V can drive a milliampere, which is felt, through a hand."""


class Severity(StrEnum):
    """Worst first."""

    CRITICAL = auto()
    """It may burn or shock: isolate it today."""
    MAJOR = auto()
    """It costs real energy, or will become critical."""
    MINOR = auto()
    """It can wait for the next visit."""

    @property
    def rank(self) -> int:
        return list(Severity).index(self)


class Kind(StrEnum):
    """What a finding is. Each member equals the text that the JSON has."""

    OPEN_CABLE = auto()
    LOOSE_CABLE = auto()
    CREEPING_LINK = auto()
    EARTH_FAULT = auto()
    FALLING_INSULATION = auto()
    BROKEN_WIRE = auto()
    DEAD_PVM = auto()
    ADC_FAULT = auto()
    UID_FAULT = auto()
    SOILING = auto()
    SHADING = auto()
    HOT_SPOT = auto()
    SHORTED_BYPASS = auto()
    OPEN_BYPASS = auto()
    OPEN_SUBSTRING = auto()
    MISSING_PANELS = auto()
    WEAK_STRING = auto()
    LINE_TO_LINE = auto()
    SERIES_RESISTANCE = auto()
    SHUNT = auto()
    LIFETIME = auto()
    FAST_AGEING = auto()
    WORN_CAPACITOR = auto()
    COLD_CAPACITOR = auto()
    REVERSED_POLARITY = auto()
    OVER_VOLTAGE = auto()
    OVER_CURRENT = auto()
    INVERTER_CONNECTED = auto()
    NOT_MEASURED = auto()

    @classmethod
    def _missing_(cls, value: object) -> "Kind | None":
        """A scan merged from a later version may hold a kind that this one lacks."""
        if not isinstance(value, str):
            return None
        kind = str.__new__(cls, value)
        kind._name_, kind._value_ = value.upper(), value
        return kind

    @property
    def fault(self) -> "Fault":
        return CATALOGUE.get(self) or Fault(self.replace("_", " "), "", Severity.MAJOR)


@dataclass(frozen=True)
class Size:
    """How large a fault is at the panel's rated current. `None` is not known."""

    heat: float | None = None
    """The watts in one spot: a contact, or a cell."""
    loss: float | None = None
    """As a share of what a sound panel has."""
    years_left: float | None = None
    """Until a part that wears reaches its limit."""


@dataclass(frozen=True)
class Rating:
    """A panel at its maximum power in full sun, in amperes and volts."""

    current: float
    voltage: float
    gain: float = 1.0
    """Full sun over the light in which it was measured."""

    @classmethod
    def of(
        cls, isc: float, voc: float, irradiance: float | None, rated_isc: float | None = None
    ) -> "Rating":
        """From a sound panel as measured. With no datasheet and no sensor, that is all there is."""
        isc, gain = max(isc, 1e-9), 1.0
        if rated_isc:
            gain = rated_isc / isc
        elif irradiance is not None and TWILIGHT <= irradiance < math.inf:
            gain = _FULL_SUN / irradiance
        return cls(TYPICAL_IMP * isc * gain, TYPICAL_VMP * max(voc, 1e-9), gain)

    def in_series(self, ohms: float) -> Size:
        return Size(ohms * self.current**2, ohms * self.current / self.voltage)

    def across(self, siemens: float) -> Size:
        """A leak that is spread over the cells, and so heats none of them."""
        return Size(loss=siemens * self.voltage / self.current)

    def weak_cell(self, photocurrent: float, shunt: float, share: float) -> Size:
        """A cell with that `photocurrent` as measured, in a substring of that `share` of a panel.

        Its shunt carries the rest of the current, until the bypass diode takes over.
        """
        own = photocurrent * self.gain
        reverse = min(max(self.current - own, 0.0) * shunt, share * self.voltage)
        return Size(heat=reverse * (own + reverse / shunt))


@dataclass(frozen=True)
class Fault:
    name: str
    """As it stands within a sentence."""
    action: str
    least: Severity
    """Whatever its size. Each limit below raises it."""
    critical_heat: float | None = None
    critical_loss: float | None = None
    major_loss: float | None = None
    """A loss that is not known counts as above it."""
    major_years_left: float | None = None
    refuses: bool = False
    """Whether it makes the string unsafe to load."""

    def severity(self, size: Size) -> Severity:
        if (size.heat or 0) >= (self.critical_heat or math.inf):
            return Severity.CRITICAL
        if (size.loss or 0) >= (self.critical_loss or math.inf):
            return Severity.CRITICAL
        costly = self.major_loss and (size.loss is None or size.loss >= self.major_loss)
        soon = size.years_left is not None and size.years_left < (self.major_years_left or 0)
        return Severity.MAJOR if costly or soon else self.least


def _refusal(name: str, remedy: str) -> Fault:
    return Fault(name, f"{ISOLATE} {remedy}", Severity.CRITICAL, refuses=True)


CATALOGUE = {
    Kind.OPEN_CABLE: Fault(
        "open cable",
        f"{ISOLATE} The string's full voltage may stand across the break. Look there for a parted "
        "connector or a cut cable, mend it, and scan again.",
        Severity.CRITICAL,
    ),
    Kind.LOOSE_CABLE: Fault(
        "loose cable",
        f"{ISOLATE} Then look for a discoloured, melted or half-mated connector, and replace both "
        "its halves.",
        Severity.MAJOR,
        critical_heat=_HOT_CONNECTOR,
        # A joint that drops half a panel's voltage can strike an arc, however little it passes.
        critical_loss=0.5,
    ),
    Kind.CREEPING_LINK: Fault(
        "creeping link",
        f"{ISOLATE} Replace both halves of its connector at the next visit.",
        Severity.MINOR,
        major_years_left=1.0,
    ),
    Kind.EARTH_FAULT: Fault(
        "earth fault",
        "Do not touch frames, racking or cables with bare hands, and keep others away: in daylight "
        f"they may be live even with the inverter off. {ISOLATE} Look for a chafed, pinched or "
        "gnawed cable or a wet connector, mend it, and confirm with an insulation tester.",
        Severity.CRITICAL,
    ),
    Kind.FALLING_INSULATION: Fault(
        "falling insulation",
        "Scan again in the wet, when a leak is plainest and can be placed. Look for chafed cables, "
        "connectors that lie in water and cracked backsheets, without touching them.",
        Severity.MINOR,
        major_years_left=1.0,
    ),
    Kind.BROKEN_WIRE: Fault(
        "broken wire",
        f"{ISOLATE} Mend the wire at the next visit: until then this link's resistance is hidden.",
        Severity.MINOR,
    ),
    Kind.DEAD_PVM: Fault(
        "dead PVM",
        f"{ISOLATE} Check the board's leads, or replace it: until then the links on both sides of "
        "the panel cannot be judged.",
        Severity.MINOR,
    ),
    Kind.ADC_FAULT: Fault(
        "ADC fault", f"{ISOLATE} Replace the board at the next visit.", Severity.MINOR
    ),
    Kind.UID_FAULT: Fault(
        "blank or shared UID",
        f"{ISOLATE} Have each such board programmed with its constants and a UID of its own, or "
        "replace it: until then its panel has no history.",
        Severity.MINOR,
    ),
    Kind.SOILING: Fault(
        "soiling",
        "Look for dirt or a shadow. Clean the glass, and scan again; if it is clean, the panel "
        "has yellowed or is of a weaker type.",
        Severity.MINOR,
        major_loss=_WORTH_CLEANING,
    ),
    Kind.SHADING: Fault(
        "shading",
        "Look for a shadow, leaves or droppings. Remove them and scan again; if there are none, a "
        "cell is cracked.",
        Severity.MINOR,
        critical_heat=_HOT_PANEL,
        major_loss=_WORTH_CLEANING,
    ),
    Kind.HOT_SPOT: Fault(
        "hot spot",
        "Look for droppings, a leaf or a burn mark on one cell, with a thermal camera if you have "
        "one. If the cell is clean, take the panel out of service.",
        Severity.MAJOR,
        critical_heat=_HOT_PANEL,
    ),
    Kind.SHORTED_BYPASS: Fault(
        "shorted bypass diode",
        f"{ISOLATE} Test the diodes in the junction box, and replace the box or the panel.",
        Severity.MAJOR,
    ),
    Kind.OPEN_BYPASS: Fault(
        "open bypass diode",
        f"Remove any shade from the panel at once. {ISOLATE} Test the diodes in the junction box, "
        "and replace the box or the panel.",
        # Nothing limits the heat that the next shadow makes in its cells.
        Severity.CRITICAL,
    ),
    Kind.OPEN_SUBSTRING: Fault(
        "open substring",
        f"{ISOLATE} Check the ribbons in the junction box, and replace the box or the panel soon: "
        "if its bypass diode fails open, it can arc.",
        Severity.MAJOR,
        critical_heat=_HOT_PANEL,
    ),
    Kind.MISSING_PANELS: Fault(
        "missing panels",
        f"Count the string's panels against the plan. {ISOLATE} Look for one that was left out or "
        "bridged, and for shorted diodes in the junction boxes.",
        Severity.MAJOR,
    ),
    Kind.WEAK_STRING: Fault(
        "weak string",
        "Check that it faces the same way as its peers, and has the same type of panel. Then look "
        "for dirt or a shadow along it, clean it, and scan it again beside a sound string.",
        Severity.MINOR,
        # In a string of ten, that is a whole panel.
        major_loss=0.1,
    ),
    Kind.LINE_TO_LINE: Fault(
        "line-to-line short",
        f"{ISOLATE} Test the diodes in the junction box and look for pinched or burnt conductors. "
        "Replace the box or the panel.",
        Severity.MAJOR,
    ),
    Kind.SERIES_RESISTANCE: Fault(
        "series resistance",
        "With the string at work, look for a hot junction box or solder joint with a thermal "
        f"camera. {ISOLATE} Repair the box, or replace the panel.",
        Severity.MINOR,
        critical_heat=_HOT_PANEL,
        # A poor joint only gets worse, so it earns a visit sooner than dirt does.
        major_loss=0.02,
    ),
    Kind.SHUNT: Fault(
        "shunt",
        "If the leaking panels lie at one end of the string, suspect potential-induced "
        "degradation (PID) and check the earthing. Otherwise look for cracked cells.",
        Severity.MINOR,
        # Ten years' worth of a warranty's allowance.
        major_loss=0.05,
    ),
    Kind.LIFETIME: Fault(
        "fallen carrier lifetime",
        "Run `dcu scan` to see what power it loses, and confirm by electroluminescence before "
        "a claim. Measure again in some months to see whether it goes on falling.",
        Severity.MINOR,
        # Of the lifetime. Half of it costs about 3 % of Voc.
        major_loss=0.5,
    ),
    Kind.FAST_AGEING: Fault(
        "fast ageing",
        "Look for cracks, browning and delamination, and compare the loss with the warranty.",
        Severity.MINOR,
    ),
    Kind.WORN_CAPACITOR: Fault(
        "worn capacitor",
        "Until it is worn out, at 20 % less capacitance or twice the ESR, measure again every few "
        f"months. {ISOLATE} Let it discharge, then replace it or the converter.",
        Severity.MINOR,
        major_years_left=1.0,
    ),
    Kind.COLD_CAPACITOR: Fault("cold capacitor", "Measure again when it is warm.", Severity.MINOR),
    Kind.REVERSED_POLARITY: _refusal(
        "reversed polarity",
        "Swap its two leads at the DCU. If they are plugged in as marked, a home run has the "
        "wrong connector: mend that before the inverter is connected.",
    ),
    Kind.OVER_VOLTAGE: _refusal(
        "over voltage", "Check that two strings are not in series, or scan it in two halves."
    ),
    Kind.OVER_CURRENT: _refusal(
        "over current", "Check that strings are not in parallel, or scan in less light."
    ),
    Kind.INVERTER_CONNECTED: _refusal(
        "inverter connected",
        "Stop the inverter and open its DC switch, wait for its capacitors to discharge as its "
        "label says, and unplug the string from it.",
    ),
    # Major, since what was not seen may hide anything.
    Kind.NOT_MEASURED: Fault(
        "not fully measured",
        "Measure the string again once the cause is gone: until then its state is not known.",
        Severity.MAJOR,
    ),
}
