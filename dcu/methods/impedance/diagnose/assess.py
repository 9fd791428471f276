"""From readings, or a file's spectrum, to a result."""

from dataclasses import replace

from dcu.core.curves import no_steps
from dcu.core.errors import DcuError
from dcu.core.results import NOT_SAFE
from dcu.fitting.impedance.circuit import (
    PARAMETERS,
    CapacitorFit,
    Measured,
    Spectrum,
    fit_capacitor,
    fit_circuit,
)
from dcu.methods.impedance.diagnose.comparison import compare
from dcu.methods.impedance.diagnose.reduce import to_spectrum
from dcu.methods.impedance.readings import Baseline, ImpedanceReadings
from dcu.methods.impedance.result import ImpedanceResult

_TOO_LITTLE = "The band is too narrow, or the points too uncertain, to give any of the four values."
_NOT_COMPARED = "It could not be compared with its baseline; --no-baseline gives the fit alone."


def diagnose(readings: ImpedanceReadings) -> ImpedanceResult:
    return replace(_concluded(readings), traffic=readings.traffic)


def _concluded(readings: ImpedanceReadings) -> ImpedanceResult:
    if refusal := readings.refusal:
        nothing = Spectrum(no_steps(), no_steps(), no_steps())
        measured = Measured(nothing, line_time=refusal.line_time)
        return ImpedanceResult(measured, None, findings=(refusal.finding,), stopped=NOT_SAFE)
    if readings.raw is None:
        raise DcuError("these readings hold neither a response nor a refusal")
    return assess(to_spectrum(readings.raw), readings.baseline)


def assess(measured: Measured, baseline: Baseline | None = None) -> ImpedanceResult:
    warnings = list(measured.remarks)
    try:
        fit = fit_circuit(measured.spectrum)
    except DcuError as error:
        why = f"Nothing was fitted: {error}."
        return ImpedanceResult(measured, None, warnings=tuple(warnings), stopped=why)
    if not fit.adequate:
        warnings.append(
            f"Rs + sL + Rp‖Cp does not describe this spectrum: it misses by {fit.misfit:.1%}, more "
            "than noise explains. Its four values are only a summary; see the plot."
        )
    stopped = _TOO_LITTLE if fit.adequate and fit.undetermined == PARAMETERS else None
    result = ImpedanceResult(
        measured, fit, _capacitor(measured), warnings=(*warnings,), stopped=stopped
    )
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
        findings=comparison.findings,
        warnings=(*warnings, *comparison.warnings),
        stopped=stopped or (None if comparison.judged else _NOT_COMPARED),
    )


def _capacitor(measured: Measured) -> CapacitorFit | None:
    try:
        return fit_capacitor(measured.capacitor) if measured.capacitor else None
    except DcuError:
        return None
