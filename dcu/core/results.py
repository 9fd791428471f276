"""What a scan or an analysis concluded. Units are SI, and `None` is not known."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from dcu.core.curves import Panel
from dcu.core.documents import to_document
from dcu.core.measurement import Traffic

FORMAT = 1


class Status(StrEnum):
    HEALTHY = "healthy"
    FINDINGS = "findings"
    INCOMPLETE = "incomplete"


class Severity(StrEnum):
    """Worst first."""

    CRITICAL = "critical"
    """It can burn, or the whole string is out."""
    MAJOR = "major"
    MINOR = "minor"


@dataclass(frozen=True)
class Alternative:
    """Another explanation that fits the same evidence."""

    OMIT_IF_NONE = ("link", "panel")

    kind: str
    message: str
    link: int | None = None
    panel: int | None = None


@dataclass(frozen=True)
class Finding:
    OMIT_IF_NONE = ("link", "panel")

    kind: str
    message: str
    action: str
    severity: Severity
    link: int | None = None
    panel: int | None = None
    lost_watts: float | None = None
    evidence: dict[str, Any] = field(default_factory=dict)
    alternatives: tuple[Alternative, ...] = ()


@dataclass(frozen=True)
class Link:
    link: int
    resistance: float | None = None
    uncertainty: float | None = None
    """One standard deviation."""
    expected: float | None = None
    """What it was judged against."""
    detection_floor: float | None = None
    """The least added resistance that would be found 99 times in 100."""
    note: str | None = None
    """Why it could not be judged."""


class Outcome:
    """What the result of every method has. Each is a dataclass that declares these fields."""

    findings: tuple[Finding, ...]
    warnings: tuple[str, ...]
    stopped: str | None

    @property
    def status(self) -> Status:
        if self.stopped:
            return Status.INCOMPLETE
        return Status.FINDINGS if self.findings else Status.HEALTHY

    def to_json(self) -> dict[str, Any]:
        """What `--json` prints and the store keeps."""
        return {"format": FORMAT, "status": self.status.value} | self._body()

    def _body(self) -> dict[str, Any]:
        return dict(to_document(self))


@dataclass(frozen=True, eq=False)
class Result(Outcome):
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

    @property
    def status(self) -> Status:
        if not self.panels or any(panel.pmp is None for panel in self.panels):
            return Status.INCOMPLETE
        return super().status

    @property
    def detection_floor(self) -> float | None:
        """That of the median link between panels."""
        floors = [link.detection_floor for link in self.links[1:-1] if link.detection_floor]
        return float(np.median(floors)) if floors else None

    def _body(self) -> dict[str, Any]:
        return super()._body() | {"detection_floor": to_document(self.detection_floor)}


def worst_first(findings: list[Finding]) -> tuple[Finding, ...]:
    ranks = list(Severity)
    return tuple(sorted(findings, key=lambda f: (ranks.index(f.severity), -(f.lost_watts or 0))))
