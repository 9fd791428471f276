"""Judges the insulation, and puts a leak where the string's potential is the earth's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dcu.core.faults import LEAST_INSULATION, Kind
from dcu.core.measurement import Measurement
from dcu.core.results import Alternative, Finding
from dcu.core.wording import large_ohms, numbered
from dcu.fitting.insulation import Insulation, fit_insulation
from dcu.fitting.topology.graph import StringGraph
from dcu.fitting.topology.potentials import Potentials, potentials
from dcu.fitting.topology.resistance import PanelVoltage
from dcu.methods.scan.result import Result

# In siemens. It draws a leak's potential towards the middle, and is taken to be as uncertain as it
# is large.
_SOUND_PANEL = 1e-9
# In farads: a dry panel has a few nanofarads to its frame, and a wet one tens.
_WET_PANEL = 15e-9
# A leak on a link is this far from that link's potential in 1 scan of 16,000.
_SIGMAS = 4.0
# Of a panel's voltage: its outermost cells cannot be told from the link beside them.
_NEAR = 0.05
# Even damp lies within half a panel of the middle, by which of its parts leak. It is never quite
# even, which adds this share of the string.
_EVEN = 0.02
# A joint with more than this is a break to the earth terminal's milliamperes.
_BREAK_OHMS = 10e3
_LIVE = "Frames and racking may be live."
_TWO_LEAKS = (
    "Two leaks, one on each side of this place, look the same, and so does damp beside a leak "
    "that is nearer the string's end."
)
_DAMP = "Damp that is spread over the whole string looks like one leak in the middle."


@dataclass(frozen=True)
class _Place:
    said: str
    link: int | None = None
    panel: int | None = None
    others: tuple[Alternative, ...] = ()
    hint: str = ""


def with_insulation(
    result: Result, string: StringGraph, measurement: Measurement, swept: Mapping[int, PanelVoltage]
) -> Result:
    """`result` has the scan's other findings, and `swept` the panels' calibrated voltages."""
    if not measurement.earth:
        return result
    fit = fit_insulation(measurement.earth)
    breaks = _breaks(result.findings)
    if not fit:
        why = "no pole has a voltage to earth"
        return _warned(result, f"The insulation could not be measured: {why}.")
    ohms, error = fit.resistance
    if breaks and (error is None or ohms >= LEAST_INSULATION):
        why = "with a cable open, only a plain leak shows, and there was none"
        return _warned(result, f"The insulation could not be measured: {why}.")
    if error is None and ohms < LEAST_INSULATION:
        why = "the voltages to earth were too small or unsteady"
        return _warned(result, f"The insulation could not be measured: {why}.")
    result = replace(
        result,
        insulation_resistance=ohms,
        insulation_uncertainty=error,
        earth_capacitance=fit.capacitance,
    )
    if breaks:
        result = _warned(
            result, "With a cable open, a leak can be missed: scan again once it is mended."
        )
    elif error is None:
        result = _warned(result, "No current to earth was seen: check that the earth lead is on.")
    if ohms >= LEAST_INSULATION:
        return result
    known = measurement.ordered and string.count
    links = potentials(string, measurement, swept, fit.voltage, breaks) if known else None
    finding = _earth_fault(fit, string, links, whole=not breaks)
    return replace(result, findings=(finding, *result.findings))


def _warned(result: Result, warning: str) -> Result:
    return replace(result, warnings=(*result.warnings, warning))


def _breaks(findings: Sequence[Finding]) -> tuple[int, ...]:
    return tuple(
        f.link
        for f in findings
        if f.link is not None
        and (
            f.kind == Kind.OPEN_CABLE
            or (f.kind == Kind.LOOSE_CABLE and f.number("resistance_ohm") > _BREAK_OHMS)
        )
    )


def _earth_fault(
    fit: Insulation, string: StringGraph, links: Potentials | None, whole: bool
) -> Finding:
    volts, doubt = fit.potential, fit.potential_error
    wet = (fit.capacitance or 0) > _WET_PANEL * string.count > 0
    if links:
        sound = _SOUND_PANEL * len(links.links)
        pulled = (volts - float(links.volts.mean())) * sound / (fit.conductance - sound)
        volts, doubt = volts + pulled, float(np.hypot(doubt, pulled))
        place = _place(string, links, volts, doubt, whole)
    else:
        place = _Place(f"The leak lies {_far(volts)}; no panel's voltage is known to place it by.")
    ohms, error = fit.resistance
    weather = "The string is wet: a leak may hide when it dries, so check the repair in the wet."
    return Finding.of(
        Kind.EARTH_FAULT,
        f"The insulation to earth is only {large_ohms(ohms, error)}. {place.said} {_LIVE}",
        link=place.link,
        panel=place.panel,
        evidence={
            "resistance_ohm": ohms,
            "uncertainty_ohm": error,
            "potential_v": volts,
            "potential_uncertainty_v": doubt,
            "capacitance_f": fit.capacitance,
        },
        alternatives=(*place.others, Alternative(Kind.EARTH_FAULT, _TWO_LEAKS)),
        hint=" ".join(filter(None, (place.hint, weather * wet))),
    )


def _far(volts: float) -> str:
    return f"{abs(volts):,.0f} V {'below' if round(volts) < 0 else 'above'} the negative pole"


def _place(
    string: StringGraph, links: Potentials, volts: float, doubt: float, whole: bool
) -> _Place:
    distances = abs(links.volts - volts)
    room = _SIGMAS * np.hypot(links.errors, doubt) + _NEAR * links.panel
    order = np.argsort(distances, kind="stable").tolist()
    fitting = list(dict.fromkeys(links.links[n] for n in order if distances[n] <= room[n]))
    span = float(links.volts[-1])
    central = whole and abs(volts - span / 2) <= links.panel / 2 + _EVEN * span + _SIGMAS * doubt
    if fitting:
        link, *rest = fitting
        others = [Alternative(Kind.EARTH_FAULT, _DAMP)] * (central and string.count > 1)
        said = f"The leak is {string.place(link)}."
        if rest:
            said += f" The voltages fit {numbered('link', rest)} too."
            others += (
                Alternative(Kind.EARTH_FAULT, f"It may be {string.place(k)}.", link=k) for k in rest
            )
        return _Place(said, link, others=tuple(others))
    rungs = zip(links.links, links.links[1:], links.volts, links.volts[1:], strict=False)
    panel = next((k for j, k, low, high in rungs if k == j + 1 and low < volts < high), None)
    if panel is None:
        return _Place(f"The leak lies {_far(volts)}, which fits no link and no panel.")
    name = f"{string.panel_name(panel)}, counted from the negative end"
    if central and string.count > 1:
        inside = f"One leak inside {name}, looks the same."
        return _Place(
            "It centres on the string's middle and fits no cable, so it is most likely damp that "
            "is spread over the whole string.",
            others=(Alternative(Kind.EARTH_FAULT, inside, panel=panel),),
            hint="Look for connectors that lie in water, and scan again when the string is dry.",
        )
    return _Place(
        f"No cable has the leak's potential: it is inside {name}, or there are two leaks.",
        panel=panel,
        hint="Look at that panel's backsheet, glass and junction box.",
    )
