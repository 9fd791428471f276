"""What `dcu transient` concluded. Units are SI, and `None` is not known."""

from collections.abc import Sequence
from dataclasses import dataclass

from dcu.core.curves import PanelLabel
from dcu.core.measurement import Traffic
from dcu.core.results import Finding, Outcome
from dcu.fitting.swing.fit import SwingFit

SIMULATED_ONLY = (
    "Transit time from a PVM's pulse has been shown in simulation only, never on a real panel."
)


@dataclass(frozen=True, eq=False)
class TransientPanel(PanelLabel):
    """Each uncertainty is one standard deviation."""

    transit_time: float | None = None
    transit_time_uncertainty: float | None = None
    transit_time_at_most: float | None = None
    """Where the junction capacitance hides it."""
    against_peers: float | None = None
    """The transit time over the median of the other panels'."""
    junction_capacitance: float | None = None
    junction_capacitance_uncertainty: float | None = None
    shots: int = 0
    """How many recoveries were averaged."""
    window: float | None = None
    fit: SwingFit | None = None
    """Where the PVM has an exciter."""

    @property
    def measured(self) -> bool:
        return self.transit_time is not None or self.transit_time_at_most is not None


@dataclass(frozen=True)
class TransientResult(Outcome):
    """Its fields are those of `dcu transient --json`."""

    panels: tuple[TransientPanel, ...] = ()
    fit: SwingFit | None = None
    """Of a file, which has no panels."""
    findings: tuple[Finding, ...] = ()
    warnings: tuple[str, ...] = ()
    stopped: str | None = None
    """Why it is incomplete."""
    line_time_s: float | None = None
    irradiance: float | None = None
    temperature: float | None = None
    stated_panels: int | None = None
    """How many the string was said to have. With fewer, the result is incomplete."""
    simulated: bool = False
    traffic: Traffic | None = None

    @property
    def string_panels(self) -> Sequence[TransientPanel]:
        return self.panels
