"""What `dcu impedance` concluded. Units are SI, and `None` is not known."""

from dataclasses import dataclass, field
from typing import Self

from dcu.core.documents import Document, from_document, to_document
from dcu.core.measurement import Traffic
from dcu.core.results import Finding, Outcome
from dcu.fitting.impedance.circuit import (
    CapacitorFit,
    CircuitFit,
    Measured,
    Spectrum,
)
from dcu.methods.impedance.readings import Baseline


@dataclass(frozen=True)
class ImpedanceResult(Outcome):
    """`measured` holds the spectrum and its conditions, which the JSON has at its top."""

    measured: Measured
    fit: CircuitFit | None
    """`None` where too few frequencies were measured."""
    capacitor_fit: CapacitorFit | None = None
    baseline: Baseline | None = None
    baseline_fit: CircuitFit | None = None
    baseline_capacitor_fit: CapacitorFit | None = None
    indicators: dict[str, float | None] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    warnings: tuple[str, ...] = ()
    stopped: str | None = None
    traffic: Traffic | None = None

    @property
    def simulated(self) -> bool:  # type: ignore[override]
        return self.measured.simulated

    @property
    def only_panel(self) -> int | None:
        return self.measured.panel

    def _body(self) -> Document:
        document = _flat(self.measured, self.fit, self.capacitor_fit)
        baseline = None
        if before := self.baseline:
            baseline = {"name": before.name, "scan": before.scan}
            baseline |= _flat(before.measured, self.baseline_fit, self.baseline_capacitor_fit)
        rest = ("indicators", "findings", "warnings", "stopped", "traffic")
        return (
            document
            | {"baseline": baseline}
            | {key: to_document(getattr(self, key)) for key in rest}
        )

    @classmethod
    def from_json(cls, document: Document) -> Self:
        before = document["baseline"]
        return cls(
            _measured(document),
            *_fits(document),
            Baseline(_measured(before), before["name"], before["scan"]) if before else None,
            *_fits(before or {}),
            document["indicators"],
            tuple(from_document(Finding, finding) for finding in document["findings"]),
            tuple(document["warnings"]),
            document["stopped"],
            from_document(Traffic, traffic) if (traffic := document.get("traffic")) else None,
        )


def _flat(measured: Measured, fit: CircuitFit | None, capacitor: CapacitorFit | None) -> Document:
    known = to_document(measured)
    del known["remarks"]
    if known["capacitor"]:
        known["capacitor"]["fit"] = to_document(capacitor)
    known["line_time_s"] = known.pop("line_time")
    return dict(known.pop("spectrum") | {"fit": to_document(fit)} | known)


def _measured(document: Document) -> Measured:
    parts = {key: document[key] for key in Spectrum.__dataclass_fields__}
    return from_document(
        Measured, document | {"spectrum": parts, "line_time": document["line_time_s"]}
    )


def _fits(document: Document) -> tuple[CircuitFit | None, CapacitorFit | None]:
    fit, capacitor = document.get("fit"), (document.get("capacitor") or {}).get("fit")
    return (
        from_document(CircuitFit, fit) if fit else None,
        from_document(CapacitorFit, capacitor) if capacitor else None,
    )
