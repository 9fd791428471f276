"""Whether the two resistances are those of a sound panel."""

from collections.abc import Sequence
from dataclasses import replace

from dcu.core.curves import Fit
from dcu.core.results import Alternative, Finding, Severity
from dcu.core.wording import ISOLATE
from dcu.methods.track.present import resistance
from dcu.methods.track.result import Tracked
from pv_modules.diode import Diode

# Rs × Isc / Voc, and Voc / (Rsh × Isc): each is roughly the share of power that it costs. Modules
# as sold lie near 0.05 on both, and thin films reach twice that.
_GROSS_DROP, _HIGH_DROP = 0.25, 0.12
_GROSS_LEAK = 0.15
# Against a module type or a neighbour: beyond the spread of a batch, and worth a visit.
_SERIES_FACTOR, _LEAK_FACTOR, _LEAST_EXCESS = 1.5, 3.0, 0.02
# What a loss is counted from when nothing better is known.
_USUAL = 0.05
# A fixed shunt takes a growing share of a shrinking current. Below this many W/m² it is no sign.
_WEAK_LIGHT = 200.0
# Losing one substring of six leaves less of Voc than this; a warmer or dirtier panel keeps more.
_LOW_VOLTAGE = 0.86
_SIGMAS = 3.0
_MAJOR_LOSS = 0.1

_ACTIONS = {
    "series_resistance": f"Check its connectors, junction box and ribbons for heat. {ISOLATE}",
    "shunt": "Look for cracked cells, hot spots and PID with a thermal or EL camera.",
}


def judge(
    result: Tracked, fit: Fit, model: Diode | None, peers: Sequence[Diode]
) -> tuple[list[Finding], list[str]]:
    """Findings and warnings. `model` is the module type in the same conditions."""
    ohms = fit.voc / float(fit.current(0.0))
    # A neighbour that has lost a substring has also lost that part of its resistances.
    sound = [model] if model else [peer for peer in peers if peer.voc > _LOW_VOLTAGE * fit.voc]
    against = "its module type" if model else "a neighbour"
    findings, warnings = [], []

    if result.series_resistance is not None:
        least = fit.series_resistance - _SIGMAS * fit.uncertainty["series_resistance"]
        usual = min((each.series_resistance for each in sound), default=None)
        if usual is not None and least > max(_SERIES_FACTOR * usual, usual + _LEAST_EXCESS * ohms):
            findings.append(_finding(result, fit, "series_resistance", usual, against))
        elif not model and least > _GROSS_DROP * ohms:
            findings.append(_finding(result, fit, "series_resistance", _USUAL * ohms, None))
        elif not model and least > _HIGH_DROP * ohms:
            warnings.append(
                f"At Isc the series resistance drops {100 * fit.series_resistance / ohms:.0f} % of "
                "Voc, which is high for a modern panel. Give --module to judge it."
            )

    if result.shunt_resistance is not None:
        share = fit.uncertainty["shunt_resistance"] / fit.shunt_resistance
        leak = (1 - _SIGMAS * share) / fit.shunt_resistance
        usual = max((each.shunt_resistance for each in sound), default=None)
        dim = result.irradiance is not None and result.irradiance < _WEAK_LIGHT
        if usual and leak > max(_LEAK_FACTOR / usual, 1 / usual + _LEAST_EXCESS / ohms):
            findings.append(_finding(result, fit, "shunt", usual, against))
        elif not model and leak * ohms > _GROSS_LEAK:
            if dim or (peers and result.irradiance is None):
                warnings.append(
                    "The shunt takes much of the current, as it also does in a sound panel in "
                    "weak light. Measure again in full sun."
                )
            else:
                findings.append(_finding(result, fit, "shunt", ohms / _USUAL, None))
    if peers and not findings and fit.voc < _LOW_VOLTAGE * (voc := min(p.voc for p in peers)):
        findings.append(_low_voltage(result, fit.voc, voc))
    return findings, warnings


def _low_voltage(result: Tracked, voc: float, usual: float) -> Finding:
    return Finding(
        "shorted_bypass",
        f"{result.subject} reaches {voc:.1f} V, and a neighbour {usual:.1f} V. Rs and Rsh are "
        "those of the cells that still work.",
        "Look for a covered substring, and then test the bypass diodes.",
        Severity.MAJOR,
        panel=result.panel,
        alternatives=(Alternative("shading", "A substring in full shade.", panel=result.panel),),
    )


def _finding(result: Tracked, fit: Fit, kind: str, usual: float, against: str | None) -> Finding:
    name = "shunt_resistance" if kind == "shunt" else kind
    value, uncertainty = getattr(fit, name), fit.uncertainty[name]
    cured = replace(Diode(*list(vars(fit).values())[:5]), **{name: usual}).pmp
    lost = max(cured - fit.pmp, 0.0)
    basis = f"{against} has" if against else "a usual panel would have about"
    return Finding(
        kind,
        f"{result.subject} has a {name.replace('_', ' ')} of {resistance(value, uncertainty)}; "
        f"{basis} {float(f'{usual:.3g}'):,g} Ω.",
        _ACTIONS[kind],
        Severity.MAJOR if lost > _MAJOR_LOSS * cured else Severity.MINOR,
        panel=result.panel,
        lost_watts=lost,
        evidence={name: value, "uncertainty": uncertainty, "expected": usual},
    )


def stepped(result: Tracked) -> Finding:
    return Finding(
        "shading",
        f"{result.subject} has a stepped curve: some of its cells give less current than the rest.",
        "Clear any shade or dirt and measure again. `dcu scan` tells the causes apart.",
        Severity.MINOR,
        panel=result.panel,
        alternatives=(Alternative("hot_spot", "A cracked or hot cell.", panel=result.panel),),
    )


def straight(result: Tracked, peers: Sequence[Diode]) -> Finding:
    """A shunt that hides the diode pulls Voc down, and a series resistance leaves it alone."""
    kinds = ["shunt", "series_resistance"]
    if peers and result.v.max() > 0.85 * max(peer.voc for peer in peers):
        kinds.reverse()
    first, second = (kind.replace("_", " ") for kind in kinds)
    return Finding(
        kinds[0],
        f"{result.subject} behaves as a resistor, with no knee in its curve: a gross {first}.",
        _ACTIONS[kinds[0]],
        Severity.MAJOR,
        panel=result.panel,
        alternatives=(Alternative(kinds[1], f"A gross {second}.", panel=result.panel),),
    )
