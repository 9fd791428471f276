"""From a measurement to a result. It does no I/O, so a stored scan can be diagnosed again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dcu.core.curves import Panel
from dcu.core.documents import from_document
from dcu.core.measurement import Measurement, Obstacle
from dcu.core.options import Cabling, Reference
from dcu.core.results import Alternative, Finding, Link, Result, worst_first
from dcu.fitting.curve.key_points import with_key_points
from dcu.fitting.curve.supply import panel_curve
from dcu.fitting.topology import breaks, loose, resistance
from dcu.fitting.topology.channels import fit_span, read_channels
from dcu.fitting.topology.gains import adc_findings, calibrate
from dcu.fitting.topology.graph import StringGraph
from dcu.fitting.topology.layout import lay_out
from dcu.fitting.topology.remarks import remarks, why_stopped
from dcu.fitting.topology.voltages import PanelVoltage, panel_voltages
from dcu.methods.scan.acquire.steps import MIN_POINTS
from dcu.methods.scan.diagnose.examine import Examination, examine

# Fewer steps than a first round has make no curve.
_LEAST_STEPS = 8
# Of a resistance that is told from the shape of a curve.
_SERIES_ERROR = 0.1
# Beyond this change of light, what its correction leaves can pass for a leak.
_DRIFT = 0.1


def diagnose(
    measurement: Measurement, cabling: Cabling | None = None, reference: Reference | None = None
) -> Result:
    cabling, reference = cabling or Cabling(), reference or Reference()
    light, heat = reference.conditions(measurement.irradiance, measurement.temperature)
    measurement = replace(measurement, irradiance=light, temperature=heat)
    if not len(measurement.light):
        measurement = replace(measurement, light=np.ones_like(measurement.current))
    string = lay_out(measurement, cabling.panels)
    if len(measurement.current) >= _LEAST_STEPS:
        result = _swept(string, measurement, cabling, reference)
    else:
        result = _unswept(string, measurement, cabling)
    findings = list(result.findings)
    if measurement.obstacle in (Obstacle.INTERRUPTED, Obstacle.NOISY_LINE):
        findings = [f for f in findings if _stands_unfinished(f, result)]
    if measurement.ordered:
        findings += _breaks(string, measurement, cabling)
    if measurement.refusal:
        findings = [from_document(Finding, measurement.refusal)]
    if measurement.obstacle is Obstacle.CHANGING_LIGHT:
        # A link's resistance needs no steady light. A silent PVM or an odd curve may be the cloud.
        findings = [f for f in findings if f.kind == "loose_cable" and not f.alternatives]
    result = replace(
        result,
        findings=worst_first(findings),
        line_time_s=measurement.line_time,
        irradiance=measurement.irradiance,
        temperature=measurement.temperature,
        open_voltage=measurement.open_voltage,
        traffic=measurement.traffic,
        stopped=why_stopped(measurement, string),
    )
    said = remarks(result, measurement, string, cabling)
    return replace(result, warnings=(*said, *result.warnings))


def _stands_unfinished(finding: Finding, result: Result) -> bool:
    """A link's error shows how few its readings were. A curve with gaps may be misread."""
    if finding.panel is None:
        return not finding.alternatives
    panel = result.panels[finding.panel - 1]
    return panel.source == "own" and len(panel.v) >= MIN_POINTS


def _breaks(string: StringGraph, measurement: Measurement, cabling: Cabling) -> list[Finding]:
    # With no PVM to be heard, darkness or a missing string explains more than any one fault.
    anyone = any(string.pvm(k) for k in string.positions)
    if measurement.obstacle is Obstacle.NO_VOLTAGE:
        if anyone or (string.count == 1 and string.conducts(0)):
            return breaks.breaks_in_dead_string(string, cabling.panels is not None)
        return []
    if anyone or string.count == 1:
        return breaks.breaks_in_live_string(string, measurement.searched)
    return []


def _swept(
    string: StringGraph, measurement: Measurement, cabling: Cabling, reference: Reference
) -> Result:
    channels = read_channels(string, measurement)
    fits = {link: fit for link in string.links if (fit := fit_span(channels, link))}
    gains = calibrate(string, measurement, channels, fits)
    links = loose.judge(resistance.link_resistances(string, fits, gains), cabling)
    seen_at = panel_voltages(channels, gains, links)
    voltages = {k: seen for k, seen in seen_at.items() if not breaks.is_dark(string, k)}
    currents = measurement.current / measurement.light
    current = float(currents[np.argmax(measurement.voltage * currents)])
    findings = adc_findings(string, gains) + loose.loose_findings(string, links, cabling, current)
    left = resistance.remainder(measurement, links, voltages)
    if left and (hidden := loose.from_remainder(string, links, left, cabling)):
        link, others = hidden
        findings.append(loose.loose_cable(string, link, cabling, current, or_at=others))
        if not others:
            links[link.link] = link

    def examined_with(voltages: Mapping[int, PanelVoltage]) -> Examination:
        panels = _panels(string, measurement, voltages)
        return examine(
            panels, reference, lambda p: "P" + string.panel_name(p.position)[1:], current
        )

    examined, corrected = examined_with(voltages), {}
    for finding in examined.findings:
        seen = voltages[finding.panel or 0]
        if finding.panel and finding.kind == "series_resistance" and seen.unjudged_link is not None:
            added = finding.evidence["added_ohm"]
            corrected[finding.panel] = replace(seen, volts=seen.volts + added * measurement.current)
            if added > cabling.allowance(seen.unjudged_link, string.count)[0]:
                findings.append(_as_loose_cable(finding, seen, string, cabling, current))
    if corrected:
        examined = examined_with(voltages | corrected)
    # A short piece of flat leg takes its slope from any error left in the light, or in a span.
    drifted = np.ptp(measurement.light) > _DRIFT
    short_leg = {
        p.position
        for p in examined.panels
        if (drifted or p.source == "neighbour") and "isc" in p.extrapolated
    }
    findings += [f for f in examined.findings if f.kind != "shunt" or f.panel not in short_leg]
    return Result(
        examined.panels, tuple(links), tuple(findings), examined.warnings, operating_current=current
    )


def _as_loose_cable(
    finding: Finding, seen: PanelVoltage, string: StringGraph, cabling: Cabling, current: float
) -> Finding:
    """A curve read across an unjudged link holds that link's resistance too."""
    assert seen.unjudged_link is not None
    added, plain = finding.evidence["added_ohm"], seen.assumed_resistance
    expected = plain + cabling.allowance(seen.unjudged_link, string.count)[0]
    link = Link(seen.unjudged_link, plain + added, _SERIES_ERROR * added, expected)
    inside = Alternative(
        finding.kind,
        f"The resistance may be inside panel {finding.panel}, which was read through that link.",
        panel=finding.panel,
    )
    return replace(loose.loose_cable(string, link, cabling, current), alternatives=(inside,))


def _unswept(string: StringGraph, measurement: Measurement, cabling: Cabling) -> Result:
    links: Sequence[Link] = resistance.link_resistances(string, {}, None) if string.count else []
    findings = []
    if len(measurement.current) and string.count:
        plain = loose.plain_link([], cabling)[0]
        links = [
            replace(k, expected=plain + cabling.allowance(k.link, string.count)[0])
            if k.resistance
            else k
            for k in resistance.collapsed_spans(string, measurement)
        ]
        current = float(measurement.current[0])
        findings = [loose.loose_cable(string, k, cabling, current) for k in links if k.resistance]
    return Result(_panels(string, measurement, {}), tuple(links), tuple(findings))


def _panels(
    string: StringGraph, measurement: Measurement, voltages: Mapping[int, PanelVoltage]
) -> tuple[Panel, ...]:
    panels = []
    for k in string.positions:
        pvm, seen = string.pvm(k), voltages.get(k)
        panel = Panel(k, string.uid(k), "none", voc=pvm.idle_own if pvm else None)
        if seen and (pvm or np.nanmax(seen.volts) > 0.1 * measurement.open_voltage / string.count):
            sag = measurement.holdup_sag if pvm else None
            v, i = panel_curve(seen.volts, measurement.current, measurement.light, sag)
            panel = Panel(k, panel.uid, seen.source, v, i, voltage_uncertainty=seen.uncertainty)
            panel = with_key_points(panel)
        light, heat = measurement.irradiance, measurement.temperature
        panels.append(replace(panel, irradiance=light, temperature=heat))
    return tuple(panels)
