"""What any session shows of a string: its panels, its breaks, and what kept it from going on."""

from dataclasses import dataclass, replace

from dcu.core.faults import Rating
from dcu.core.measurement import Measurement, Obstacle
from dcu.core.options import Cabling, Reference
from dcu.core.results import NOT_SAFE, Finding, Link
from dcu.core.wording import counted, numbered
from dcu.fitting.topology import breaks, loose, resistance
from dcu.fitting.topology.graph import StringGraph, lay_out
from dcu.fitting.topology.uids import uid_findings
from pplc.board import SUPPLY_CURRENT

_DARK = 5.0
# Fewer steps than a first round has make no curve.
LEAST_STEPS = 8


@dataclass(frozen=True)
class Outline:
    string: StringGraph
    rating: Rating
    links: tuple[Link, ...]
    """Empty for a string that was swept, as the sweep measures them."""
    findings: tuple[Finding, ...]
    warnings: tuple[str, ...]
    stopped: str | None
    stated_panels: int | None
    """`None` too if the count was cut short."""


def outline(measurement: Measurement, cabling: Cabling, reference: Reference) -> Outline:
    string = lay_out(measurement, cabling.panels)
    voc = measurement.open_voltage / max(string.count, 1)
    rating = reference.rating(measurement.short_current or 0, voc, measurement.irradiance)
    links, findings = _unswept(string, measurement, cabling, rating)
    if measurement.refusal:
        findings = [measurement.refusal]
    # In changing light, a silent PVM may be the cloud.
    elif measurement.ordered and measurement.obstacle is not Obstacle.CHANGING_LIGHT:
        findings += _breaks(string, measurement, cabling)
    findings += uid_findings(string)
    stopped = _why_stopped(measurement, string)
    said = *filter(None, [stopped]), *_remarks(measurement, string, cabling)
    stated = cabling.panels if measurement.ordered else None
    return Outline(string, rating, tuple(links), tuple(findings), said, stopped, stated)


def _unswept(
    string: StringGraph, measurement: Measurement, cabling: Cabling, rating: Rating
) -> tuple[list[Link], list[Finding]]:
    if not string.count or len(measurement.current) >= LEAST_STEPS:
        return [], []
    if not len(measurement.current):
        return resistance.link_resistances(string, {}, None), []
    usual = loose.usual_link([], cabling)[0]
    links = [
        replace(k, expected=usual + cabling.allowance(k.link, string.count)[0])
        if k.resistance
        else k
        for k in resistance.collapsed_spans(string, measurement)
    ]
    current = float(measurement.current[0])
    found = (loose.loose_cable(string, k, cabling, current, rating) for k in links if k.resistance)
    return links, list(found)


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


def _why_stopped(measurement: Measurement, string: StringGraph) -> str | None:
    anyone = any(string.pvm(k) for k in string.positions)
    light = measurement.irradiance
    match measurement.obstacle:
        case Obstacle.REFUSED:
            return NOT_SAFE
        case Obstacle.TOO_DARK:
            return (
                f"Too little light: the string gives {1e3 * (measurement.short_current or 0):.1f} "
                f"mA, and each PVM needs {1e3 * SUPPLY_CURRENT:g} mA of it to run. "
                "Scan again in daylight."
            )
        case Obstacle.NO_VOLTAGE if anyone:
            return "No current can flow, so no curve and no resistance was measured."
        case Obstacle.NO_VOLTAGE if light is not None and light < _DARK:
            return "Too little light: the string has no voltage. Scan again in daylight."
        case Obstacle.NO_VOLTAGE:
            return (
                "The string has no voltage and no PVM answers on the wire. It is not connected, "
                "or open at both ends" + ("." if light else ", or there is too little light.")
            )
        case Obstacle.SILENT_LINE:
            return (
                "The PVMs answer on the wire but not on the power line, so no curve was measured. "
                "The line is too noisy, or a joint is all but open."
            )
        case Obstacle.NOISY_LINE:
            return (
                "Too many frames were lost to finish: the power line is too noisy, or PVMs lost "
                "power. Switch off inverters nearby, check the DCU's leads, and scan again."
            )
        case Obstacle.CHANGING_LIGHT:
            return "The light changed too much to judge the panels. Scan again in steady light."
        case Obstacle.INTERRUPTED:
            return "The scan did not run to its end."
    if missed := string.passed_over:
        return (
            f"The string's voltage shows {counted(missed, 'panel')} more than answered in order, "
            "so no panel or link was judged. A PVM may be restarting. Scan again, and if this "
            "stays, look for the board."
        )
    if not anyone and string.count != 1:
        return (
            "The string has its voltage, but no PVM answers. Check that it has PVMs, that the "
            "neighbour wire is plugged in, that there is enough light, and that the line is not "
            "too noisy."
        )
    return None


def _anyone_unheard(measurement: Measurement, string: StringGraph) -> bool:
    return not measurement.searched and sum(not string.pvm(k) for k in string.positions) > 1


def _remarks(measurement: Measurement, string: StringGraph, cabling: Cabling) -> list[str]:
    said = list(measurement.remarks)
    if string.doubt:
        said.append(f"Positions are uncertain: {string.doubt}. Go by the UIDs.")
    if _anyone_unheard(measurement, string):
        said.append(
            "PVMs that the wire does not reach may have gone unheard on the power line, so they "
            "are not called dead."
        )
    if measurement.ordered and string.count and cabling.panels not in (None, string.count):
        said.append(f"Found {counted(string.count, 'panel')}, not the {cabling.panels} stated.")
        if string.count < (cabling.panels or 0):
            said.append(
                "Look for a panel that the cables pass by, and check the string's name. "
                f"If it now has {string.count}, give --panels {string.count}."
            )
    if outside := [link for link in cabling.jumpers if string.count and link >= string.count]:
        said.append(
            f"The jumper on {numbered('link', outside)} is not between two panels: ignored."
        )
    return said
