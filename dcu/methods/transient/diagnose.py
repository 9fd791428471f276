"""From readings to a result. It does no I/O, so a stored measurement can be diagnosed again."""

from dataclasses import replace
from typing import Any

from dcu.core.documents import from_document, to_document
from dcu.core.errors import DcuError
from dcu.core.options import Cabling
from dcu.core.results import worst_first
from dcu.core.wording import numbered
from dcu.fitting.recovery.fit import fit_recovery
from dcu.fitting.recovery.tail import TIME_CONSTANTS
from dcu.fitting.recovery.trace import Trace
from dcu.fitting.swing.fit import fit_swing
from dcu.methods.scan.diagnose.sweep import diagnose
from dcu.methods.transient import TRANSIENT
from dcu.methods.transient.acquire.session import Readings
from dcu.methods.transient.options import SwingOptions
from dcu.methods.transient.peers import compare, too_dark, without_dim
from dcu.methods.transient.result import SIMULATED_ONLY, TransientPanel, TransientResult
from dcu.store.records import Record, new_record

# Less sure than these, a value could not even show the least fall that is a finding.
_TRANSIT_TIME_LIMIT, _CAPACITANCE_LIMIT = 0.10, 0.25


def diagnose_transients(
    readings: Readings, cabling: Cabling | None = None, options: SwingOptions | None = None
) -> TransientResult:
    """Positions, breaks and refusals are a scan's."""
    scan = diagnose(readings.measurement, cabling)
    traces, isc = {t.uid: t for t in readings.traces}, readings.measurement.short_current or 0
    panels = [_panel(p.position, p.uid, traces.get(p.uid or ""), isc) for p in scan.panels]
    dark = too_dark(panels, {p.position: traces[p.uid].area for p in panels if p.uid in traces})
    panels = [
        TransientPanel(p.position, p.uid, shots=p.shots, window=p.window)
        if p.position in dark
        else p
        for p in panels
    ]
    panels, dim = without_dim(panels)
    panels, fallen = compare(panels)
    warnings = [*scan.warnings, *readings.remarks, *dim]
    if unknown := [p.position for p in panels if p.measured and p.transit_time is None]:
        warnings.append(
            f"No transit time for {numbered('panel', unknown)}: the junction capacitance or the "
            "cable's ringing hides it. The JSON has an upper limit."
        )
    if sum(panel.transit_time is not None for panel in panels) == 1:
        warnings.append("One transit time has no peers, so no fall in lifetime could be seen.")
    panels = [_swung(panel, readings, options or SwingOptions(), warnings) for panel in panels]
    stopped = scan.stopped or _why_incomplete(panels, dark)
    return TransientResult(
        panels=tuple(panels),
        findings=worst_first([*scan.findings, *fallen]),
        warnings=(*warnings, SIMULATED_ONLY),
        stopped=stopped,
        line_time_s=scan.line_time_s,
        irradiance=scan.irradiance,
        temperature=scan.temperature,
    )


def transient_record(
    site: str, string: str, readings: Readings, cabling: Cabling, options: SwingOptions
) -> Record:
    fitting = {"method": options.method, "generations": options.generations}
    raw = to_document({"readings": readings, "cabling": cabling, "fitting": fitting})
    result = diagnose_transients(readings, cabling, options)
    return new_record(TRANSIENT, site, string, result.to_json(), raw)


def diagnose_again(record: Record) -> dict[str, Any]:
    raw = record.raw
    readings, cabling = (
        from_document(Readings, raw["readings"]),
        from_document(Cabling, raw["cabling"]),
    )
    return diagnose_transients(readings, cabling, SwingOptions(**raw["fitting"])).to_json()


def _panel(position: int, uid: str | None, trace: Trace | None, isc: float) -> TransientPanel:
    if not trace:
        return TransientPanel(position, uid)
    panel = TransientPanel(position, uid, shots=trace.shots, window=trace.period * len(trace.volts))
    if not (found := fit_recovery(trace, isc)):
        return panel
    if found.error < _TRANSIT_TIME_LIMIT:
        tau = found.transit_time
        panel = replace(panel, transit_time=tau, transit_time_uncertainty=tau * found.error)
    elif found.capacitance:
        panel = replace(panel, transit_time_at_most=found.duration / TIME_CONSTANTS)
    if found.capacitance and found.capacitance_error < _CAPACITANCE_LIMIT:
        panel = replace(
            panel,
            junction_capacitance=found.capacitance,
            junction_capacitance_uncertainty=found.capacitance * found.capacitance_error,
        )
    return panel


def _swung(
    panel: TransientPanel, readings: Readings, options: SwingOptions, warnings: list[str]
) -> TransientPanel:
    for swing in readings.swings:
        if swing.uid == panel.uid:
            try:
                fit = fit_swing(
                    swing.t, swing.v, swing.i, options.method, generations=options.generations
                )
            except DcuError as error:
                warnings.append(f"The swing of panel {panel.position} was not fitted: {error}")
                return panel
            warnings += [f"Swing of panel {panel.position}: {said}" for said in fit.warnings]
            return replace(panel, fit=fit)
    return panel


def _why_incomplete(panels: list[TransientPanel], dark: list[int]) -> str | None:
    unfitted = [p.position for p in panels if p.shots and not p.measured]
    causes = {
        "no PVM answers there": [p.position for p in panels if not p.uid],
        "no reply came whole": [p.position for p in panels if p.uid and not p.shots],
        "no recovery fits the trace": [k for k in unfitted if k not in dark],
        "deep shade hides the transit time": dark,
    }
    said = [f"Nothing for {numbered('panel', ks)}: {why}." for why, ks in causes.items() if ks]
    return " ".join(said) or (None if panels else "No panel was found.")
