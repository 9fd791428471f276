"""What the result of every method has. Units are SI, and `None` is not known."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Self

from dcu.core.documents import Document, Value, from_document, to_document
from dcu.core.faults import Kind, Severity, Size
from dcu.core.wording import counted

if TYPE_CHECKING:  # `dcu list` does not wait for numpy.
    from dcu.core.curves import PanelLabel

FORMAT = 1
NOT_SAFE = "The string is not safe to load, so the measurement was refused."
_UNSIZED = Size()


class Status(StrEnum):
    """Best first."""

    HEALTHY = "healthy"
    FINDINGS = "findings"
    INCOMPLETE = "incomplete"


@dataclass(frozen=True)
class Alternative:
    """Another explanation that fits the same evidence."""

    OMIT_IF_NONE = ("link", "panel")

    kind: Kind
    message: str
    link: int | None = None
    panel: int | None = None


@dataclass(frozen=True)
class Finding:
    """A fault, on a `link`, on a `panel`, or with neither on the whole string."""

    OMIT_IF_NONE = ("link", "panel")

    kind: Kind
    message: str
    action: str
    severity: Severity
    link: int | None = None
    panel: int | None = None
    lost_watts: float | None = None
    """By that panel or link alone, in the light of the measurement."""
    evidence: dict[str, Value] = field(default_factory=dict)
    alternatives: tuple[Alternative, ...] = ()
    string_lost_watts: float | None = None
    """What the string, at its own maximum power point, would gain from the repair."""
    cause: str | None = None
    """The same for all findings that one thing explains, such as a shadow across several panels."""

    @property
    def price(self) -> float | None:
        """In watts, as the owner pays for it where that is known."""
        return self.lost_watts if self.string_lost_watts is None else self.string_lost_watts

    def number(self, name: str) -> float:
        """A piece of the evidence that is known to be one."""
        value = self.evidence[name]
        assert isinstance(value, int | float)
        return value

    @classmethod
    def of(
        cls,
        kind: Kind,
        message: str,
        size: Size = _UNSIZED,
        *,
        link: int | None = None,
        panel: int | None = None,
        lost_watts: float | None = None,
        evidence: Mapping[str, Value] | None = None,
        alternatives: Iterable[Alternative] = (),
        hint: str = "",
    ) -> "Finding":
        """With the catalogue's severity and next step. A `hint` on this case follows that step."""
        fault = kind.fault
        action, severity = f"{fault.action} {hint}".strip(), fault.severity(size)
        known, others = dict(evidence or {}), tuple(alternatives)
        return cls(kind, message, action, severity, link, panel, lost_watts, known, others)


def urgency(kind: Kind, severity: Severity, lost_watts: float | None) -> tuple[float, ...]:
    """The one order of work. An open cable's loss cannot be measured, but is the whole string."""
    return severity.rank, kind != Kind.OPEN_CABLE, kind == Kind.NOT_MEASURED, -(lost_watts or 0)


def without_uid(findings: Iterable[Finding]) -> list[int]:
    """The positions that have no UID although their PVMs answered."""
    lists = (f.evidence.get("positions") for f in findings if f.kind == Kind.UID_FAULT)
    return [
        k for each in lists if isinstance(each, list | tuple) for k in each if isinstance(k, int)
    ]


def worst_first(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(sorted(findings, key=lambda f: urgency(f.kind, f.severity, f.price)))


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
    """The base of every method's result, which is a dataclass that declares these fields."""

    findings: tuple[Finding, ...]
    warnings: tuple[str, ...]
    stopped: str | None
    stated_panels: int | None = None
    simulated: bool

    @property
    def status(self) -> Status:
        if self.why_incomplete:
            return Status.INCOMPLETE
        return Status.FINDINGS if self.findings else Status.HEALTHY

    @property
    def why_incomplete(self) -> str | None:
        return " ".join(filter(None, (self.stopped, self.shortfall))) or None

    @property
    def shortfall(self) -> str | None:
        """A panel that was left out of the string, or a wrong count: only the user can tell."""
        found, stated = len(self.string_panels), self.stated_panels or 0
        if not 0 < found < stated:
            return None
        return f"Found {counted(found, 'panel')}, not the {stated} stated."

    @property
    def refused(self) -> bool:
        return any(finding.kind.fault.refuses for finding in self.findings)

    @property
    def string_panels(self) -> "Sequence[PanelLabel]":
        """From the negative end, if the method finds them."""
        return ()

    @property
    def only_panel(self) -> int | None:
        """The position of the panel, if the method measures a single one."""
        return None

    def to_json(self) -> Document:
        """What `--json` prints and the store keeps."""
        return {"format": FORMAT, "status": self.status.value} | self._body()

    @classmethod
    def from_json(cls, document: Document) -> Self:
        return from_document(cls, document)

    def _body(self) -> Document:
        return dict(to_document(self))

    def verdict(self, healthy: str, where: str) -> str:
        """The sentence that sums it up. `where` places the worst finding."""
        worst = ""
        if self.findings:
            count, name = len(self.findings), self.findings[0].kind.fault.name
            lead = counted(count, "finding") + ", the worst" * (count > 1)
            worst = f"{lead}: {name} {where}".rstrip() + "."
        if self.why_incomplete:
            return " ".join(filter(None, ("Incomplete.", worst, self.why_incomplete)))
        return worst or f"Healthy: {healthy}."
