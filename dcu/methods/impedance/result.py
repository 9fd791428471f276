"""What `dcu impedance` concluded. It does no I/O, so a stored spectrum can be diagnosed again."""

from dataclasses import dataclass, field, replace

from dcu.core.documents import from_document, to_document
from dcu.core.errors import DcuError
from dcu.core.results import Finding, Outcome, worst_first
from dcu.fitting.impedance.circuit import (
    PARAMETERS,
    CapacitorFit,
    CircuitFit,
    fit_capacitor,
    fit_circuit,
)
from dcu.fitting.impedance.spectrum import Measured, Spectrum
from dcu.methods.impedance.diagnose.comparison import compare
from dcu.store.records import Document

_TOO_LITTLE = "The band is too narrow, or the points too uncertain, to give any of the four values."
_NOT_COMPARED = "It could not be compared with its baseline; --no-baseline gives the fit alone."


@dataclass(frozen=True)
class Baseline:
    measured: Measured
    name: str
    """As in "scan 3 of 2026-05-04", or a file's."""
    scan: int | None = None


@dataclass(frozen=True)
class Assessed(Outcome):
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

    def _body(self) -> Document:
        document = _flat(self.measured, self.fit, self.capacitor_fit)
        baseline = None
        if before := self.baseline:
            baseline = {"name": before.name, "scan": before.scan}
            baseline |= _flat(before.measured, self.baseline_fit, self.baseline_capacitor_fit)
        rest = ("indicators", "findings", "warnings", "stopped")
        return (
            document
            | {"baseline": baseline}
            | {key: to_document(getattr(self, key)) for key in rest}
        )

    @classmethod
    def from_json(cls, document: Document) -> "Assessed":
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
        )


def assess(measured: Measured, baseline: Baseline | None = None) -> Assessed:
    warnings = list(measured.remarks)
    try:
        fit = fit_circuit(measured.spectrum)
    except DcuError as error:
        why = f"Nothing was fitted: {error}."
        return Assessed(measured, None, warnings=tuple(warnings), stopped=why)
    if not fit.adequate:
        warnings.append(
            f"Rs + sL + Rp‖Cp does not describe this spectrum: it misses by {fit.misfit:.1%}, more "
            "than noise explains. Its four values are only a summary; see the plot."
        )
    stopped = _TOO_LITTLE if fit.adequate and fit.undetermined == PARAMETERS else None
    result = Assessed(measured, fit, _capacitor(measured), warnings=(*warnings,), stopped=stopped)
    if not baseline:
        return result
    warnings += [f"Of the baseline: {remark}" for remark in baseline.measured.remarks]
    comparison = compare(measured, baseline.measured)
    return replace(
        result,
        baseline=baseline,
        baseline_fit=fit_circuit(baseline.measured.spectrum),
        baseline_capacitor_fit=_capacitor(baseline.measured),
        indicators=comparison.indicators,
        findings=worst_first(list(comparison.findings)),
        warnings=(*warnings, *comparison.warnings),
        stopped=stopped or (None if comparison.judged else _NOT_COMPARED),
    )


def _capacitor(measured: Measured) -> CapacitorFit | None:
    try:
        return fit_capacitor(measured.capacitor) if measured.capacitor else None
    except DcuError:
        return None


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
