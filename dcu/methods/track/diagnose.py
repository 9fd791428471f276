"""From readings, or a file's points, to a result."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dcu.core.options import Reference
from dcu.core.results import NOT_SAFE, worst_first
from dcu.fitting.few_points import paper
from dcu.fitting.few_points.estimate import ASSUMED_NOISE, Points, Prior, estimate, typical
from dcu.methods.track import judge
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


def diagnose_file(
    curve: FileCurve, reference: Reference, ideality: float | None = None
) -> TrackResult:
    light, heat = reference.conditions(curve.irradiance, curve.temperature)
    known = TrackResult(name=curve.name, warnings=curve.notes, irradiance=light, temperature=heat)
    return _conclude(known, Points(curve.v, curve.i), reference, ideality)


def diagnose(readings: TrackReadings) -> TrackResult:
    run, reference, ideality = readings.run, readings.reference, readings.ideality
    light, heat = reference.conditions(run.irradiance, run.temperature)
    known = TrackResult(run.panel, run.substring, irradiance=light, temperature=heat)
    known = replace(known, line_time_s=run.line_time_s, total_line_time_s=run.line_time_s)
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
        return replace(result, stopped=why, findings=(judge.straight(result, peers),) * int(whole))
    model = _model(result, reference, share)
    prior = _prior(result, points, reference, ideality, model, share)
    found = estimate(points, prior)
    if found.stepped:
        why = "The estimate is void: the curve is stepped, or too noisy, and no one diode fits it."
        return replace(result, stopped=why, findings=(judge.stepped(result),))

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
    findings, remarks = judge.judge(result, fit, model, peers, rating)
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
        basis = f"{reference.module} at {celsius:.0f} °C"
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
