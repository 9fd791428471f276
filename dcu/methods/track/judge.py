"""Whether the two resistances are those of a sound panel."""

from collections.abc import Sequence
from dataclasses import replace

from dcu.core.curves import Fit
from dcu.core.faults import Kind, Rating, Size
from dcu.core.results import Alternative, Finding
from dcu.core.typical import TYPICAL_IMP, TYPICAL_VMP
from dcu.core.units import quantity
from dcu.methods.track.result import TrackResult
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


def judge(
    result: TrackResult, fit: Fit, model: Diode | None, peers: Sequence[Diode], rating: Rating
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
            findings.append(_finding(result, fit, rating, Kind.SERIES_RESISTANCE, usual, against))
        elif not model and least > _GROSS_DROP * ohms:
            findings.append(
                _finding(result, fit, rating, Kind.SERIES_RESISTANCE, _USUAL * ohms, None)
            )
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
            findings.append(_finding(result, fit, rating, Kind.SHUNT, usual, against))
        elif not model and leak * ohms > _GROSS_LEAK:
            if dim or (peers and result.irradiance is None):
                warnings.append(
                    "The shunt takes much of the current, as it also does in a sound panel in "
                    "weak light. Measure again in full sun."
                )
            else:
                findings.append(_finding(result, fit, rating, Kind.SHUNT, ohms / _USUAL, None))
    if peers and not findings and fit.voc < _LOW_VOLTAGE * (voc := min(p.voc for p in peers)):
        findings.append(_low_voltage(result, fit.voc, voc))
    return findings, warnings


def _low_voltage(result: TrackResult, voc: float, usual: float) -> Finding:
    return Finding.of(
        Kind.SHORTED_BYPASS,
        f"{result.subject} reaches {voc:.1f} V, and a neighbour {usual:.1f} V. Rs and Rsh are "
        "those of the cells that still work.",
        panel=result.panel,
        alternatives=(Alternative(Kind.SHADING, "A substring in full shade.", panel=result.panel),),
    )


def _finding(
    result: TrackResult, fit: Fit, rating: Rating, kind: Kind, usual: float, against: str | None
) -> Finding:
    name = "shunt_resistance" if kind is Kind.SHUNT else kind.value
    value, uncertainty = getattr(fit, name), fit.uncertainty[name]
    cured = replace(Diode(*list(vars(fit).values())[:5]), **{name: usual}).pmp
    lost = max(cured - fit.pmp, 0.0)
    size = rating.across(1 / value - 1 / usual)
    if kind is Kind.SERIES_RESISTANCE:
        size = rating.in_series(value - usual)
    basis = f"{against} has" if against else "a usual panel would have about"
    return Finding.of(
        kind,
        f"{result.subject} has a {name.replace('_', ' ')} of {quantity(value, 'Ω', uncertainty)}; "
        f"{basis} {quantity(float(f'{usual:.3g}'), 'Ω')}.",
        size if against else replace(size, heat=None),
        panel=result.panel,
        lost_watts=lost,
        evidence={name: value, "uncertainty": uncertainty, "expected": usual},
    )


def stepped(result: TrackResult) -> Finding:
    sound = TYPICAL_VMP * TYPICAL_IMP * float(result.v.max() * result.i.max())
    return Finding.of(
        Kind.SHADING,
        f"{result.subject} has a stepped curve: some of its cells give less current than the rest.",
        Size(loss=1 - float((result.v * result.i).max()) / sound),
        hint="`dcu scan` tells the causes apart, and sees whether a cell is hot.",
        panel=result.panel,
        alternatives=(Alternative(Kind.HOT_SPOT, "A cracked or hot cell.", panel=result.panel),),
    )


def straight(result: TrackResult, peers: Sequence[Diode]) -> Finding:
    """A shunt that hides the diode pulls Voc down, and a series resistance leaves it alone."""
    kinds = [Kind.SHUNT, Kind.SERIES_RESISTANCE]
    if peers and result.v.max() > 0.85 * max(peer.voc for peer in peers):
        kinds.reverse()
    first, second = (kind.fault.name for kind in kinds)
    return Finding.of(
        kinds[0],
        f"{result.subject} behaves as a resistor, with no knee in its curve: a gross {first}.",
        panel=result.panel,
        alternatives=(Alternative(kinds[1], f"A gross {second}.", panel=result.panel),),
    )
