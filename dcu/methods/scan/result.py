"""What a scan or an analysis concluded. Units are SI, and `None` is not known."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dcu.core.curves import Panel
from dcu.core.documents import Document, to_document
from dcu.core.measurement import Traffic
from dcu.core.results import Finding, Link, Outcome
from dcu.core.wording import numbered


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
    def detection_floor(self) -> float | None:
        """That of the median link between panels."""
        floors = [link.detection_floor for link in self.links[1:-1] if link.detection_floor]
        return float(np.median(floors)) if floors else None

    def _body(self) -> Document:
        return super()._body() | {"detection_floor": to_document(self.detection_floor)}
