"""What a scan measured, before anything is concluded from it. Units are SI; NaN is not measured."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum

from dcu.core.curves import no_steps
from dcu.core.results import Finding
from pv_modules.diode import Floats

BLANK_UIDS = ("00000000", "ffffffff")
ERASED_SCALE = 655.35
"""The full scale that a board announces from an erased EEPROM."""


def unusable(uids: Iterable[str]) -> set[str]:
    """Those of a string's UIDs that are blank or shared."""
    return {uid for uid, count in Counter(uids).items() if count > 1 or uid in BLANK_UIDS}


def is_erased(uid: str, full_scale: float) -> bool:
    """Then none of the board's constants means anything."""
    return uid in BLANK_UIDS and round(full_scale, 2) in (0, ERASED_SCALE)


class Obstacle(StrEnum):
    """What kept the scan from sweeping the string."""

    NO_VOLTAGE = "no_voltage"
    REFUSED = "refused"
    TOO_DARK = "too_dark"
    SILENT_LINE = "silent_line"
    NOISY_LINE = "noisy_line"
    CHANGING_LIGHT = "changing_light"
    INTERRUPTED = "interrupted"


@dataclass(frozen=True, eq=False)
class PvmReadings:
    """Volts as the PVM read them, uncorrected: once at open circuit, and at each load step."""

    uid: str
    full_scale: float
    idle_own: float
    idle_span: float
    own: Floats = field(default_factory=no_steps)
    span: Floats = field(default_factory=no_steps)


@dataclass(frozen=True)
class Stretch:
    """PVMs that the wire joins, from negative to positive, and the DCU's ports that reach them."""

    pvms: tuple[PvmReadings, ...]
    at_negative: bool = False
    at_positive: bool = False


@dataclass(frozen=True)
class Traffic:
    """How the power line and the host link were used. The heats are upper estimates."""

    bits_per_second: float = 0.0
    retries: int = 0
    dcu_heat: float = 0.0
    hottest_pvm_heat: float = 0.0
    wait_s: float | None = None
    """Line time, the `host_bytes` and the `turn_rounds`. The first release counted none."""
    host_bytes: int | None = None
    turn_rounds: int | None = None


def waited(traffic: Traffic | None) -> str:
    """A sentence to go before the one on line time, if the wait is known."""
    return f"Wait: {traffic.wait_s:.1f} s. " if traffic and traffic.wait_s else ""


@dataclass(frozen=True, eq=False)
class EarthReadings:
    """Each pole's volts to earth, as means over one `window` after another."""

    meter_resistance: float
    test_resistance: float
    window: float
    loaded: Floats
    """−1 or 1 where the test resistor was on the negative or the positive pole, and else 0."""
    negative: Floats
    positive: Floats

    @property
    def voltages(self) -> Floats:
        return self.positive - self.negative


@dataclass(frozen=True, eq=False)
class Measurement:
    open_voltage: float
    idle_span: float
    """Span 0 at open circuit."""
    short_current: float | None = None
    stretches: tuple[Stretch, ...] = ()
    current: Floats = field(default_factory=no_steps)
    """At each step, as are `voltage` and `span`: the DCU's three channels."""
    voltage: Floats = field(default_factory=no_steps)
    span: Floats = field(default_factory=no_steps)
    holdup_sag: float = 0.0
    """How far a starved PVM's hold-up capacitor falls in one step."""
    irradiance: float | None = None
    temperature: float | None = None
    line_time: float = 0.0
    traffic: Traffic = Traffic()
    obstacle: Obstacle | None = None
    remarks: tuple[str, ...] = ()
    light: Floats = field(default_factory=no_steps)
    """At each step, over that at the start. Empty if it was not followed."""
    refusal: Finding | None = None
    """The finding that forbade switching."""
    ordered: bool = True
    """False if the ordering was cut short, so that a PVM's absence means nothing."""
    searched: bool = True
    """False if PVMs beyond the wire's reach may have gone unheard on a poor line."""
    short_span: float | None = None
    """Span 0 at `short_current`."""
    earth: EarthReadings | None = None
