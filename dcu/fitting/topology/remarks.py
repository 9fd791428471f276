"""What a scan must say that is no fault: what it could not measure, and why."""

from collections import defaultdict
from statistics import median

from dcu.core.measurement import Measurement, Obstacle
from dcu.core.options import Cabling
from dcu.core.results import Result
from dcu.core.wording import counted, numbered, ohms
from dcu.fitting.topology.graph import StringGraph
from pplc.board import SUPPLY_CURRENT

_DARK = 5.0
_NOTABLE_CHANGE = 0.005
# Above this share of the string's current, an error in the PVMs' assumed draw shows in Pmp.
_LARGE_DRAW = 0.05
# Twice what a long healthy link has.
_HIGH_THROUGHOUT = 0.026


def why_stopped(measurement: Measurement, string: StringGraph) -> str | None:
    anyone = any(string.pvm(k) for k in string.positions)
    light = measurement.irradiance
    match measurement.obstacle:
        case Obstacle.REFUSED:
            return "The string is not safe to pulse, so the scan was refused."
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
    if not anyone and string.count != 1:
        return (
            "The string has its voltage, but no PVM answers. Check that it has PVMs, that the "
            "neighbour wire is plugged in, that there is enough light, and that the line is not "
            "too noisy."
        )
    return None


def _anyone_unheard(measurement: Measurement, string: StringGraph) -> bool:
    return not measurement.searched and sum(not string.pvm(k) for k in string.positions) > 1


def remarks(
    result: Result, measurement: Measurement, string: StringGraph, cabling: Cabling
) -> tuple[str, ...]:
    said = [result.stopped] if result.stopped else []
    said += measurement.remarks
    if string.doubt:
        said.append(f"Positions are uncertain: {string.doubt}. Go by the UIDs.")
    if _anyone_unheard(measurement, string):
        said.append(
            "PVMs that the wire does not reach may have gone unheard on the power line, so they "
            "are not called dead."
        )
    if measurement.ordered and string.count and cabling.panels not in (None, string.count):
        said.append(f"Found {counted(string.count, 'panel')}, not the {cabling.panels} stated.")
    if outside := [link for link in cabling.jumpers if string.count and link >= string.count]:
        said.append(
            f"The jumper on {numbered('link', outside)} is not between two panels: ignored."
        )
    if result.operating_current is not None:
        said += _about_sweep(result, measurement)
    return tuple(said)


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
