"""What `dcu track` concluded. Units are SI, and `None` is not known."""

from dataclasses import dataclass, field

from dcu.core.curves import Fit, no_steps
from dcu.core.measurement import Traffic
from dcu.core.results import Finding, Outcome
from dcu.fitting.few_points.paper import Resistances
from pv_modules.diode import Floats


@dataclass(frozen=True, eq=False)
class Tracking:
    period_s: float
    line_time_s: float
    duty: Floats
    v: Floats
    i: Floats
    power: float
    """The mean over the second half."""
    efficiency: float | None
    """That power over the fitted model's maximum."""
    reached_s: float | None
    """When the power first came within 1 % of that maximum."""


@dataclass(frozen=True, eq=False)
class TrackResult(Outcome):
    """Its fields are those of `dcu track --json`."""

    panel: int | None = None
    substring: int | None = None
    name: str | None = None
    """Of a file."""
    series_resistance: float | None = None
    shunt_resistance: float | None = None
    series_uncertainty: float | None = None
    shunt_uncertainty: float | None = None
    """Both are one standard deviation."""
    fit: Fit | None = None
    paper: Resistances | None = None
    slope: Resistances | None = None
    v: Floats = field(default_factory=no_steps)
    i: Floats = field(default_factory=no_steps)
    pmp: float | None = None
    tracking: Tracking | None = None
    assumed: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    warnings: tuple[str, ...] = ()
    stopped: str | None = None
    """Why there is no estimate."""
    line_time_s: float | None = None
    """Until the estimate's last point was read."""
    exchanges: int | None = None
    total_line_time_s: float | None = None
    irradiance: float | None = None
    temperature: float | None = None
    simulated: bool = False
    traffic: Traffic | None = None

    @property
    def only_panel(self) -> int | None:
        return self.panel

    @property
    def subject(self) -> str:
        if self.panel is None:
            return self.name or "The panel"
        return f"Panel {self.panel}" + (f", substring {self.substring}" if self.substring else "")
