"""What a scan or an analysis concluded. Units are SI, and `None` is not known."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dcu.core.curves import Panel
from dcu.core.documents import Document, to_document
from dcu.core.faults import Kind
from dcu.core.measurement import Traffic
from dcu.core.results import Finding, Link, Outcome
from dcu.core.wording import large_ohms, numbered

NOT_THE_STANDARD_TEST = (
    "Insulation is measured at the string's own voltage. This is not the test of IEC 62446-1 with "
    "an applied voltage, which can show faults that this does not."
)


@dataclass(frozen=True, eq=False)
class Result(Outcome):
    """Of a scan, or of curves in files. Its fields are those of `dcu scan --json`."""

    panels: tuple[Panel, ...] = ()
    links: tuple[Link, ...] = ()
    findings: tuple[Finding, ...] = ()
    """The worst first."""
    warnings: tuple[str, ...] = ()
    stopped: str | None = None
    """Why the string was not swept, or not to the end."""
    line_time_s: float | None = None
    irradiance: float | None = None
    temperature: float | None = None
    open_voltage: float | None = None
    operating_current: float | None = None
    """The string's current at its maximum power."""
    traffic: Traffic | None = None
    stated_panels: int | None = None
    """How many the string was said to have. With fewer, the result is incomplete."""
    simulated: bool = False
    insulation_resistance: float | None = None
    """Of the whole string to earth, at its own voltage."""
    insulation_uncertainty: float | None = None
    """One standard deviation. Without it, the resistance is the least that it can be."""
    earth_capacitance: float | None = None
    """Of the whole string. It is about ten times greater in the wet."""

    @property
    def why_incomplete(self) -> str | None:
        if self.stopped or not self.panels:
            return super().why_incomplete or "No panel was found."
        return " ".join(filter(None, (self.shortfall, self._why_unjudged))) or None

    @property
    def _why_unjudged(self) -> str | None:
        missing = [panel.position for panel in self.panels if panel.pmp is None]
        if missing:
            return f"No full curve for {numbered('panel', missing)}."
        named = {finding.panel for finding in self.findings}
        odd = [p.position for p in self.panels if p.unexplained and p.position not in named]
        return f"Nothing known explains the curve of {numbered('panel', odd)}." if odd else None

    @property
    def string_panels(self) -> Sequence[Panel]:
        return self.panels

    @property
    def cables_left_out(self) -> bool:
        """Whether these are a scan's curves, read back from an export."""
        return any(panel.uid and panel.source == "file" for panel in self.panels)

    @property
    def uids(self) -> list[str | None]:
        return [panel.uid for panel in self.panels]

    @property
    def insulation(self) -> str | None:
        """As it is written."""
        ohms = self.insulation_resistance
        return None if ohms is None else large_ohms(ohms, self.insulation_uncertainty)

    @property
    def whole_insulation(self) -> bool:
        """Whether it was measured, and no open cable kept a part of the string from it."""
        cut = any(finding.kind == Kind.OPEN_CABLE for finding in self.findings)
        return self.insulation_resistance is not None and not cut

    @property
    def detection_floor(self) -> float | None:
        """That of the median link between panels."""
        floors = [link.detection_floor for link in self.links[1:-1] if link.detection_floor]
        return float(np.median(floors)) if floors else None

    def _body(self) -> Document:
        return super()._body() | {"detection_floor": to_document(self.detection_floor)}
