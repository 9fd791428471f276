"""From a measurement to a result. It does no I/O, so a stored scan can be diagnosed again."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from statistics import median

import numpy as np

from dcu.core.curves import Panel
from dcu.core.faults import Kind, Rating
from dcu.core.measurement import Measurement, Obstacle
from dcu.core.options import Cabling, Reference
from dcu.core.results import Alternative, Finding, Link, worst_first
from dcu.core.wording import capitalised, numbered, ohms
from dcu.fitting.curve.key_points import with_key_points
from dcu.fitting.curve.supply import panel_curve
from dcu.fitting.topology import breaks, loose, resistance
from dcu.fitting.topology.channels import fit_span, read_channels
from dcu.fitting.topology.contacts import separate_contacts
from dcu.fitting.topology.erased import rescaled
from dcu.fitting.topology.gains import adc_findings, calibrate
from dcu.fitting.topology.graph import StringGraph
from dcu.fitting.topology.outline import LEAST_STEPS, outline
from dcu.fitting.topology.resistance import PanelVoltage, panel_voltages
from dcu.methods.scan.diagnose.examine import Examination, examine
from dcu.methods.scan.diagnose.insulation import with_insulation
from dcu.methods.scan.readings import MIN_POINTS, ScanReadings
from dcu.methods.scan.result import Result
from pplc.board import SUPPLY_CURRENT

# Of a resistance that is told from the shape of a curve.
_SERIES_ERROR = 0.1
# Beyond this change of light, what its correction leaves can pass for a leak.
_DRIFT = 0.1
_NOTABLE_CHANGE = 0.005
# Above this share of the string's current, an error in the PVMs' assumed draw shows in Pmp.
_LARGE_DRAW = 0.05
# Twice what a long healthy link has.
_HIGH_THROUGHOUT = 0.026


def diagnose(readings: ScanReadings) -> Result:
    measurement, cabling, reference = readings.measurement, readings.cabling, readings.reference
    light, heat = reference.conditions(measurement.irradiance, measurement.temperature)
    measurement = replace(rescaled(measurement), irradiance=light, temperature=heat)
    if not len(measurement.light):
        measurement = replace(measurement, light=np.ones_like(measurement.current))
    seen = outline(measurement, cabling, reference)
    if swept := len(measurement.current) >= LEAST_STEPS and not seen.string.passed_over:
        result, examined, volts = _swept(seen.string, measurement, cabling, reference, seen.rating)
    else:
        result = Result(_panels(seen.string, measurement, {}), seen.links)
        examined, volts = Examination(result.panels), {}
    findings = [f for f in result.findings if _stands(f, result, measurement.obstacle)]
    result = replace(result, findings=(*findings, *seen.findings))
    result = with_insulation(result, seen.string, measurement, volts)
    result = replace(
        result,
        findings=worst_first(examined.priced(result.findings, result.operating_current)),
        line_time_s=measurement.line_time,
        irradiance=light,
        temperature=heat,
        open_voltage=measurement.open_voltage,
        traffic=measurement.traffic,
        stopped=seen.stopped,
        stated_panels=seen.stated_panels,
    )
    said = _about_sweep(result, measurement) if swept else []
    return replace(result, warnings=(*seen.warnings, *said, *result.warnings))


def _stands(finding: Finding, result: Result, obstacle: Obstacle | None) -> bool:
    """Whether it holds although the sweep did not end well."""
    if obstacle is Obstacle.CHANGING_LIGHT:  # A link's resistance needs no steady light.
        return finding.kind == Kind.LOOSE_CABLE and not finding.alternatives
    if obstacle not in (Obstacle.INTERRUPTED, Obstacle.NOISY_LINE):
        return True
    # A link's error shows how few its readings were. A curve with gaps may be misread.
    if finding.panel is None:
        return not finding.alternatives
    panel = result.panels[finding.panel - 1]
    return panel.source == "own" and len(panel.v) >= MIN_POINTS


def _swept(
    string: StringGraph,
    measurement: Measurement,
    cabling: Cabling,
    reference: Reference,
    rating: Rating,
) -> tuple[Result, Examination, dict[int, PanelVoltage]]:
    channels, contacts = separate_contacts(read_channels(string, measurement))
    fits = {link: fit for link in string.links if (fit := fit_span(channels, link))}
    gains = calibrate(string, measurement, channels, fits)
    links = loose.judge(resistance.link_resistances(string, fits, gains), cabling)
    seen_at = panel_voltages(channels, gains, links)
    voltages = {k: seen for k, seen in seen_at.items() if not breaks.is_dark(string, k)}
    currents = measurement.current / measurement.light
    current = float(currents[np.argmax(measurement.voltage * currents)])
    findings = adc_findings(string, gains) + loose.loose_findings(
        string, links, contacts, cabling, current, rating
    )
    left = resistance.remainder(channels, links, voltages)
    if left and (hidden := loose.from_remainder(string, links, left, cabling)):
        link, others = hidden
        findings.append(loose.loose_cable(string, link, cabling, current, rating, or_at=others))
        if not others:
            links[link.link] = link

    reverse = resistance.reverse_voltages(channels, gains, links)
    dark = [k for k in string.positions if breaks.is_dark(string, k)]

    def examined_with(voltages: Mapping[int, PanelVoltage]) -> Examination:
        panels = _panels(string, measurement, voltages)
        return examine(
            panels,
            reference,
            lambda p: capitalised(p.label),
            current,
            reverse=reverse,
            dark=dark,
            total=(currents, measurement.voltage),
        )

    examined, corrected = examined_with(voltages), {}
    for finding in examined.findings:
        seen = voltages[finding.panel or 0]
        if (
            finding.panel
            and finding.kind == Kind.SERIES_RESISTANCE
            and seen.unjudged_link is not None
        ):
            added = finding.number("added_ohm")
            corrected[finding.panel] = replace(seen, volts=seen.volts + added * measurement.current)
            if added > cabling.allowance(seen.unjudged_link, string.count)[0]:
                findings.append(_as_loose_cable(finding, seen, string, cabling, current, rating))
    if corrected:
        examined = examined_with(voltages | corrected)
    # A short piece of flat leg takes its slope from any error left in the light, or in a span.
    drifted = np.ptp(measurement.light) > _DRIFT
    short_leg = {
        p.position
        for p in examined.panels
        if (drifted or p.source == "neighbour") and "isc" in p.extrapolated
    }
    findings += [f for f in examined.findings if f.kind != Kind.SHUNT or f.panel not in short_leg]
    result = Result(
        examined.panels,
        loose.with_contacts(links, contacts, current),
        tuple(findings),
        examined.warnings,
        operating_current=current,
    )
    return result, examined, voltages


def _as_loose_cable(
    finding: Finding,
    seen: PanelVoltage,
    string: StringGraph,
    cabling: Cabling,
    current: float,
    rating: Rating,
) -> Finding:
    """A curve read across an unjudged link holds that link's resistance too."""
    assert seen.unjudged_link is not None
    added, usual = finding.number("added_ohm"), seen.assumed_resistance
    expected = usual + cabling.allowance(seen.unjudged_link, string.count)[0]
    link = Link(seen.unjudged_link, usual + added, _SERIES_ERROR * added, expected)
    inside = Alternative(
        finding.kind,
        f"The resistance may be inside panel {finding.panel}, which was read through that link.",
        panel=finding.panel,
    )
    return replace(
        loose.loose_cable(string, link, cabling, current, rating), alternatives=(inside,)
    )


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


def _about_sweep(result: Result, measurement: Measurement) -> list[str]:
    said = []
    light = measurement.light
    change = light[abs(light - 1).argmax()] - 1
    if abs(change) > _NOTABLE_CHANGE and not result.stopped:
        said.append(
            f"The light {'rose' if change > 0 else 'fell'} by {abs(change):.0%} during the sweep. "
            "The curves were corrected to the light at its start."
        )
    share = SUPPLY_CURRENT / (measurement.short_current or 1)
    if share > _LARGE_DRAW:
        said.append(f"Weak light: each PVM takes {share:.0%} of the current, which was added back.")
    if unseen := [panel.position for panel in result.panels if panel.source == "none"]:
        why = "the scan ended first" if result.stopped else "no working channel reaches there"
        said.append(f"No curve for {numbered('panel', unseen)}: {why}.")
    if short := [p.position for p in result.panels if p.source != "none" and p.pmp is None]:
        why = "the rest of the string did not let enough current through"
        why = "the scan ended first" if result.stopped else why
        said.append(f"No maximum power for {numbered('panel', short)}: {why}.")
    unjudged = defaultdict(list)
    for link in result.links:
        if link.note:
            unjudged[link.note].append(link.link)
    said += [f"Cannot judge {numbered('link', ks)}: {note}." for note, ks in unjudged.items()]
    surely = [
        link.resistance - 2 * link.uncertainty
        for link in result.links[1:-1]
        if link.resistance is not None and link.uncertainty is not None
    ]
    if len(surely) > 2 and median(surely) > _HIGH_THROUGHOUT:
        said.append(
            f"Most links have over {ohms(median(surely))}, where 4 to 13 mΩ is usual. Unless the "
            "leads are long, the connectors are poor throughout."
        )
    return said
