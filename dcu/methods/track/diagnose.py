"""From readings, or a file's points, to two resistances, and whether they are a sound panel's."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dcu.core.curves import Fit
from dcu.core.faults import Kind, Rating, Size
from dcu.core.options import Reference
from dcu.core.results import NOT_SAFE, Alternative, Finding, worst_first
from dcu.core.typical import TYPICAL_IMP, TYPICAL_VMP
from dcu.core.wording import quantity
from dcu.fitting.few_points import paper
from dcu.fitting.few_points.estimate import ASSUMED_NOISE, Points, Prior, estimate, typical
from dcu.methods.track.readings import PERIOD, Cycle, TrackReadings
from dcu.methods.track.result import Tracking, TrackResult
from dcu.tables.file_curve import FileCurve
from pv_modules.diode import Diode
from pv_modules.module import BOLTZMANN_EV, STC_IRRADIANCE, STC_TEMPERATURE, ZERO_CELSIUS

# Crystalline cells lie between 1 and 1.4.
_IDEALITY, _IDEALITY_SPREAD = 1.2, 0.15
_STATED_SPREAD, _MODULE_SPREAD = 0.01, 0.05
# Cells at work are within about 25 K of 25 °C.
_TEMPERATURE_SPREAD = 0.08
# Points that stray less than this share of full scale from one line show no knee.
_STRAIGHT = 0.01
# Over the points. It comes to 1 % by the end of the tracking.
_CHANGING_LIGHT = 0.001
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


def diagnose_file(
    curve: FileCurve, reference: Reference, ideality: float | None = None
) -> TrackResult:
    light, heat = reference.conditions(curve.irradiance, curve.temperature)
    known = TrackResult(name=curve.name, warnings=curve.notes, irradiance=light, temperature=heat)
    known = replace(known, simulated=curve.simulated)
    return _conclude(known, Points(curve.v, curve.i), reference, ideality)


def diagnose(readings: TrackReadings) -> TrackResult:
    run, reference, ideality = readings.run, readings.reference, readings.ideality
    light, heat = reference.conditions(run.irradiance, run.temperature)
    known = TrackResult(run.panel, run.substring, irradiance=light, temperature=heat)
    known = replace(known, line_time_s=run.line_time_s, total_line_time_s=run.line_time_s)
    known = replace(known, traffic=readings.traffic)
    if run.refusal:
        return replace(known, stopped=NOT_SAFE, findings=(run.refusal,))
    if not (probe := run.probe):
        why = f"{known.subject} gives almost no power: it is dark, shorted or not connected."
        return replace(known, stopped=why)
    warnings = []
    if not probe.settled:
        warnings.append("The points had not come to rest, so the errors may exceed those stated.")
    elif probe.exchanges > 2:
        warnings.append("Slow cells or weak light: the points were read again, more slowly.")
    if changing := abs(probe.light_change) > _CHANGING_LIGHT:
        warnings.append(
            f"The light changed by {100 * probe.light_change:+.1f} % during the points. That is "
            "corrected as a steady change, but the errors may exceed those stated."
        )
    others = [peer.points() for peer in run.peers]
    fits = [estimate(each, typical(each)) for each in others if not _is_straight(each)]
    peers = [each.fit for each in fits if not each.stepped and not each.fit.undetermined]
    known = replace(
        known, warnings=tuple(warnings), line_time_s=probe.line_time_s, exchanges=probe.exchanges
    )
    share = 1 / run.substrings if run.substring else 1.0
    result = _conclude(known, probe.points(), reference, ideality, share, peers)
    return replace(result, tracking=_tracking(run.cycles, None if changing else result.pmp))


def _conclude(
    known: TrackResult,
    points: Points,
    reference: Reference,
    ideality: float | None,
    share: float = 1.0,
    peers: Sequence[Diode] = (),
) -> TrackResult:
    result = replace(known, v=points.v, i=points.i)
    if _is_straight(points):
        why = "The points lie on one line, which cannot tell Rs from Rsh."
        # Points of a file may as well all lie on one leg of a sound curve.
        whole = max(points.v.min() / points.v.max(), points.i.min() / points.i.max()) < 0.3
        return replace(result, stopped=why, findings=(straight(result, peers),) * int(whole))
    model = _model(result, reference, share)
    prior = _prior(result, points, reference, ideality, model, share)
    found = estimate(points, prior)
    if found.stepped:
        why = "The estimate is void: the curve is stepped, or too noisy, and no one diode fits it."
        return replace(result, stopped=why, findings=(stepped(result),))

    fit, warnings = found.fit, list(result.warnings)
    assumed = ["One diode describes all the cells, in even light."]
    if found.leans_on_prior:
        assumed.append(
            f"The points hardly fix nnsvth, and Rs depends on it. Expected was "
            f"{prior.nnsvth:.3g} V ± {100 * prior.spread:.0f} %, from {prior.basis}. More points "
            "near the knee, or --cells, --ideality and --temperature, narrow it."
        )
    if found.noise_assumed:
        assumed.append(
            "The points are too few to show their scatter, or a step. The uncertainties take "
            f"each reading to be within {100 * ASSUMED_NOISE:g} % of the largest, or its rounding."
        )
    if "series_resistance" in fit.undetermined:
        warnings.append("Rs is not determined: it is too small for these points to show.")
    else:
        error = fit.uncertainty["series_resistance"]
        result = replace(result, series_resistance=fit.series_resistance, series_uncertainty=error)
    if "shunt_resistance" in fit.undetermined:
        warnings.append(f"Rsh is not determined, but is above {found.least_shunt:,.0f} Ω.")
    else:
        error = fit.uncertainty["shunt_resistance"]
        result = replace(result, shunt_resistance=fit.shunt_resistance, shunt_uncertainty=error)
    rating = reference.rating(float(fit.current(0.0)), fit.voc / share, result.irradiance)
    findings, remarks = judge(result, fit, model, peers, rating)
    neither = result.series_resistance is None and result.shunt_resistance is None
    return replace(
        result,
        fit=fit,
        pmp=fit.pmp,
        paper=paper.by_paper(points, fit.nnsvth, fit.voc),
        slope=paper.by_slopes(points),
        assumed=tuple(assumed),
        findings=worst_first(findings),
        warnings=(*warnings, *remarks),
        stopped="The points determine neither resistance." if neither else None,
    )


def _is_straight(points: Points) -> bool:
    scaled = np.c_[points.v / points.v.max(), points.i / points.i.max()]
    across = np.linalg.svd(scaled - scaled.mean(axis=0), compute_uv=False)[-1]
    return bool(across / math.sqrt(len(scaled)) < _STRAIGHT / 2)


def _model(result: TrackResult, reference: Reference, share: float) -> Diode | None:
    """The module type at the measured current, which tells the light better than a sensor."""
    if not (module := reference.module_type()):
        return None
    light = STC_IRRADIANCE * float(result.i.max()) / module.reference.photocurrent
    at = module.at(light, STC_TEMPERATURE if result.temperature is None else result.temperature)
    scaled = (share * x for x in (at.nnsvth, at.series_resistance, at.shunt_resistance))
    return Diode(at.photocurrent, at.saturation_current, *scaled)


def _prior(
    result: TrackResult,
    points: Points,
    reference: Reference,
    ideality: float | None,
    model: Diode | None,
    share: float,
) -> Prior:
    heat = result.temperature
    celsius, doubt = (STC_TEMPERATURE, _TEMPERATURE_SPREAD) if heat is None else (heat, 0.0)
    if reference.cells:
        cells, factor = reference.cells * share, ideality or _IDEALITY
        spread = math.hypot(_STATED_SPREAD if ideality else _IDEALITY_SPREAD, doubt)
        basis = f"{cells:g} cells of ideality {factor:g} at {celsius:.0f} °C"
        return Prior(cells * factor * BOLTZMANN_EV * (celsius + ZERO_CELSIUS), spread, basis)
    if model:
        basis = f"{reference.module_name()} at {celsius:.0f} °C"
        return Prior(model.nnsvth, math.hypot(_MODULE_SPREAD, doubt), basis)
    return typical(points)


def _tracking(cycles: Sequence[Cycle], pmp: float | None) -> Tracking | None:
    if not cycles:
        return None
    duty, v, i = np.array([(cycle.duty, cycle.v, cycle.i) for cycle in cycles]).T
    held = float((v * i)[len(v) // 2 :].mean())
    near = np.flatnonzero(v * i >= 0.99 * (pmp or math.inf))
    reached = PERIOD * float(near[0] + 1) if len(near) else None
    return Tracking(PERIOD, PERIOD * len(v), duty, v, i, held, held / pmp if pmp else None, reached)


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
