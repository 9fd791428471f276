"""From readings to a result. Each panel is judged against the rest of its string, which shares
its light and temperature.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median, median_low

from dcu.core.errors import DcuError
from dcu.core.faults import Kind, Size
from dcu.core.options import Reference
from dcu.core.results import Alternative, Finding, worst_first
from dcu.core.wording import numbered, quantity
from dcu.fitting.recovery import TIME_CONSTANTS, Trace, fit_recovery
from dcu.fitting.swing.fit import fit_swing
from dcu.fitting.topology.outline import outline
from dcu.methods.transient.options import SwingOptions
from dcu.methods.transient.readings import Fitting, Recoveries, TransientReadings
from dcu.methods.transient.result import SIMULATED_ONLY, TransientPanel, TransientResult
from pv_modules.diode import Floats

# Less sure than these, a value could not even show the least fall that is a finding.
_TRANSIT_TIME_LIMIT, _CAPACITANCE_LIMIT = 0.10, 0.25
# Three times what the method is good to.
LEAST_FALL = 0.15
_DEVIATIONS = 4.0
# A ramp shows capacitance over photocurrent, and panels of one type differ far less in the first.
_DIMMER = 1.15
# A shorter lifetime never makes the area under a recovery larger; less light does. With this many
# times its peers' area a panel has a dark part, whose capacitance and shunt make a tail of their
# own. Its transit time is believed only if it agrees with theirs.
_DARK_AREA, _AGREES = 2.5, 0.07


def diagnose(raw: TransientReadings) -> TransientResult:
    readings = raw.readings
    seen = outline(readings.measurement, raw.cabling, Reference())
    uids = {k: seen.string.uid(k) for k in seen.string.positions}
    traces, isc = {t.uid: t for t in readings.traces}, readings.measurement.short_current or 0
    panels = [_panel(k, uid, traces.get(uid or ""), isc) for k, uid in uids.items()]
    dark = too_dark(panels, {p.position: traces[p.uid].area for p in panels if p.uid in traces})
    panels = [
        TransientPanel(p.position, p.uid, shots=p.shots, window=p.window)
        if p.position in dark
        else p
        for p in panels
    ]
    panels, dim = without_dim(panels)
    panels, fallen = compare(panels)
    warnings = [*seen.warnings, *readings.remarks, *dim]
    if unknown := [p.position for p in panels if p.measured and p.transit_time is None]:
        warnings.append(
            f"No transit time for {numbered('panel', unknown)}: the junction capacitance or the "
            "cable's ringing hides it. The JSON has an upper limit."
        )
    if sum(panel.transit_time is not None for panel in panels) == 1:
        warnings.append("One transit time has no peers, so no fall in lifetime could be seen.")
    panels = [_swung(panel, readings, raw.fitting, warnings) for panel in panels]
    stopped = seen.stopped or _why_incomplete(panels, dark, seen.string.nameless)
    return TransientResult(
        panels=tuple(panels),
        findings=worst_first([*seen.findings, *fallen]),
        warnings=(*warnings, SIMULATED_ONLY),
        stopped=stopped,
        stated_panels=seen.stated_panels,
        line_time_s=readings.measurement.line_time,
        traffic=readings.measurement.traffic,
        irradiance=readings.measurement.irradiance,
        temperature=readings.measurement.temperature,
    )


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
    panel: TransientPanel, readings: Recoveries, options: Fitting, warnings: list[str]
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


def _why_incomplete(
    panels: list[TransientPanel], dark: list[int], nameless: list[int]
) -> str | None:
    unfitted = [p.position for p in panels if p.shots and not p.measured]
    causes = {
        "no PVM answers there": [
            p.position for p in panels if not (p.uid or p.position in nameless)
        ],
        "the UID is blank or shared": nameless,
        "no reply came whole": [p.position for p in panels if p.uid and not p.shots],
        "no recovery fits the trace": [k for k in unfitted if k not in dark],
        "deep shade hides the transit time": dark,
    }
    said = [f"Nothing for {numbered('panel', ks)}: {why}." for why, ks in causes.items() if ks]
    return " ".join(said) or (None if panels else "No panel was found.")


def diagnose_file(
    path: Path, samples: tuple[Floats, Floats, Floats, Sequence[str]], options: SwingOptions
) -> TransientResult:
    t, v, i, said = samples
    try:
        fit = fit_swing(t, v, i, options.method, generations=options.generations)
    except DcuError as error:
        raise DcuError(f"{path}: {error}") from None
    return TransientResult(fit=fit, warnings=(*said, *fit.warnings))


def too_dark(panels: Sequence[TransientPanel], areas: Mapping[int, float]) -> list[int]:
    """The positions whose recovery tells of their light, and not of their lifetime."""
    timed = {p.position: time for p in panels if (time := p.transit_time or p.transit_time_at_most)}
    if len(timed) < 2:
        return []
    area = median_low(areas[k] for k in timed)
    if area <= 0:
        return []
    usual = median(time for k, time in timed.items() if areas[k] <= _DARK_AREA * area)
    short = {k for k, time in timed.items() if time < (1 - _AGREES) * usual}
    long = {p.position for p in panels if (p.transit_time or 0) > (1 + _AGREES) * usual}
    return sorted(
        {k for k in short if areas[k] > _DARK_AREA * area}
        # A longer lifetime does make the area larger, but at most in proportion.
        | {k for k in long if areas[k] > _DIMMER * area * timed[k] / usual}
    )


def compare(panels: Sequence[TransientPanel]) -> tuple[list[TransientPanel], list[Finding]]:
    judged, findings = [], []
    for panel in panels:
        peers = [p for p in panels if p is not panel and p.transit_time]
        if peers and (own := panel.transit_time or panel.transit_time_at_most):
            usual = median(p.transit_time or 0 for p in peers)
            if panel.transit_time:
                panel = replace(panel, against_peers=own / usual)
            error = math.hypot(_error(panel), median(map(_error, peers)) / math.sqrt(len(peers)))
            if own < (1 - LEAST_FALL) * usual and math.log(usual / own) > _DEVIATIONS * error:
                findings.append((own, _finding(panel, usual, 1 - own / usual, len(peers))))
        judged.append(panel)
    return judged, [finding for _, finding in sorted(findings, key=lambda each: each[0])]


def without_dim(panels: Sequence[TransientPanel]) -> tuple[list[TransientPanel], list[str]]:
    """Drops what was fitted with the string's current to a panel that has less."""
    values = sorted(p.junction_capacitance for p in panels if p.junction_capacitance)
    # If most panels show no ramp, nothing tells whether the others lack light or lifetime.
    usual = 2 * len(values) > sum(panel.measured for panel in panels)
    most = _DIMMER * values[(len(values) - 1) // 2] if usual else 0.0
    dim = [p.position for p in panels if (p.junction_capacitance or 0) > most]
    kept = [
        replace(p, junction_capacitance=None, junction_capacitance_uncertainty=None)
        if p.position in dim
        else p
        for p in panels
    ]
    why = "the recharge is slower than the others', most likely for lack of light"
    said = f"No junction capacitance for {numbered('panel', dim)}: {why}."
    return kept, [said] if dim and usual else []


def _error(panel: TransientPanel) -> float:
    return (panel.transit_time_uncertainty or 0) / (panel.transit_time or 1)


def _finding(panel: TransientPanel, usual: float, fall: float, peers: int) -> Finding:
    own = f"at most {quantity(panel.transit_time_at_most or 0, 's')}, at least"
    if panel.transit_time:
        own = f"{quantity(panel.transit_time, 's', panel.transit_time_uncertainty)},"
    others = "its peers' median" if peers > 1 else "the only other panel's"
    return Finding.of(
        Kind.LIFETIME,
        f"The carrier lifetime of panel {panel.position} (UID {panel.uid}) has fallen: its "
        f"transit time is {own} {fall:.0%} below {others} of {quantity(usual, 's')}.",
        Size(loss=fall),
        panel=panel.position,
        evidence={"transit_time_s": panel.transit_time, "peers_s": usual, "fall": fall},
        alternatives=(
            Alternative(
                Kind.SHUNT,
                "A shunt that takes much of its current also shortens the recovery, and a scan "
                "shows that. So does being of another type than its peers.",
                panel=panel.position,
            ),
        ),
    )
