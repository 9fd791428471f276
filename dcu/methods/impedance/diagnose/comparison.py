"""Decides whether two measurements can be compared, and what has changed between them."""

import cmath
import math
from dataclasses import dataclass, field, replace

import numpy as np

from dcu.core.errors import DcuError
from dcu.core.results import Finding, worst_first
from dcu.core.wording import ohms
from dcu.fitting.impedance.cells import (
    GAIN_ERROR,
    Cause,
    Estimate,
    Reading,
    explain,
    known,
    read,
    warming,
)
from dcu.fitting.impedance.circuit import Measured, Spectrum
from dcu.methods.impedance.diagnose import findings as words
from dcu.methods.impedance.diagnose.findings import Case, judge_capacitor
from dcu.methods.impedance.diagnose.reduce import LINEAR

# Scatter about the fitted circuit, as a share of |Z|, at which its shape is lost.
_MAX_SCATTER = 0.25
# The two sweeps must share at least this ratio of frequencies.
_LEAST_OVERLAP = 3.0
# Two of three substrings lost leave a third of the voltage; heat adds little to that.
_MOST_VOLTAGE_LOSS = 4.5
# No weather raises Voc by more.
_MOST_VOLTAGE_GAIN = 1.45
# In χ²: an explanation that leaves more is none, and one this close to the best is a rival.
_UNEXPLAINED, _RIVAL = 30.0, 6.0
_SIGMAS = 4.0
# Copper and silver gain this share of their resistance for each kelvin.
_METAL = 0.004
# Rs also moves this much with the operating point, and a plug by this many ohms when remade.
_SERIES_WANDER, _PLUG = 0.08, 0.01
# One substring of three, less the cables' part of Rs.
_LEAST_SERIES_FALL = 0.25
# Rp is not worth fitting a diode to when it is known less well than this.
_ROUGHEST_SLOPE = 0.2
# As shares of Isc: a current that is as good as none, and one that most weak cells still carry.
_IDLE, _LIGHT_LOAD = 0.02, 0.75
# A tone this close to the end of a sweep stands for the frequency beyond it.
_NEAR = 1.1


@dataclass(frozen=True)
class Comparison:
    findings: tuple[Finding, ...] = ()
    """Worst first."""
    warnings: tuple[str, ...] = ()
    indicators: dict[str, float | None] = field(default_factory=dict)
    judged: bool = False
    """Whether the panel's spectra could be compared. If not, no finding does not mean healthy."""


@dataclass
class _Notes:
    findings: list[Finding] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    indicators: dict[str, float | None] = field(default_factory=dict)


def compare(now: Measured, baseline: Measured) -> Comparison:
    """What cannot be compared gives a warning, never a finding or an exception."""
    notes = _Notes(indicators=indicators(now, baseline))
    judged = False
    try:
        _check_alike(now, baseline)
        case = Case(read(now), read(baseline))
        _judge_capacitor(case, notes)
        _check_sound(case.now, "this spectrum")
        _check_sound(case.baseline, "the baseline")
        _judge_panel(case, notes)
        judged = True
    except DcuError as error:
        notes.warnings.append(f"Not compared with the baseline: {error}.")
    return Comparison(worst_first(notes.findings), tuple(notes.warnings), notes.indicators, judged)


def _check_alike(now: Measured, baseline: Measured) -> None:
    new, old = now.spectrum.frequency, baseline.spectrum.frequency
    if not (new.size and old.size):
        raise DcuError("one of the spectra is empty")
    if min(new[-1], old[-1]) < _LEAST_OVERLAP * max(new[0], old[0]):
        raise DcuError(
            f"it covers {old[0]:,.0f} to {old[-1]:,.0f} Hz and this spectrum {new[0]:,.0f} to "
            f"{new[-1]:,.0f} Hz, which overlap too little. Measure over the same frequencies"
        )
    # A file has no position either, but then it has no line time.
    if now.panel != baseline.panel and all(m.panel or m.line_time for m in (now, baseline)):
        was, this = (f"panel {m.panel}" if m.panel else "a whole string" for m in (baseline, now))
        raise DcuError(f"it is of {was}, and this spectrum of {this}")
    voltages = ratio(now.open_voltage, baseline.open_voltage)
    if voltages and not 1 / _MOST_VOLTAGE_LOSS < voltages < _MOST_VOLTAGE_GAIN:
        raise DcuError(
            f"its Voc was {baseline.open_voltage:.1f} V and is now {now.open_voltage:.1f} V, so it "
            "is of another panel or string, or was taken with a fault. Take a new baseline"
        )
    for which, measured in (("this spectrum", now), ("the baseline", baseline)):
        if (measured.distortion or 0) > LINEAR:
            raise DcuError(
                f"the response in {which} was not linear ({measured.distortion:.0%} distortion). "
                "Measure again in steady light"
            )


def _check_sound(reading: Reading, which: str) -> None:
    if not reading.described:
        raise DcuError(
            f"neither one arc nor two describe {which}. If the current was read on the "
            "converter's side, its capacitor may no longer have the values that were assumed"
        )
    if reading.fit.adequate and reading.fit.misfit > _MAX_SCATTER:
        raise DcuError(f"{which} is too noisy, with a scatter of {reading.fit.misfit:.0%}")


def _judge_capacitor(case: Case, notes: _Notes) -> None:
    new, old = case.now.measured.capacitor, case.baseline.measured.capacitor
    if new is None or old is None:
        if new is not old or case.now.measured.panel is not None:
            notes.warnings.append(
                "The converter's capacitor was not judged: that needs the current on both its "
                "sides, now and in the baseline."
            )
        return
    change = warming(case.now, case.baseline)
    finding, values = judge_capacitor(new, old, change, case.name, case.now.measured.panel)
    notes.indicators |= values
    if finding:
        notes.findings.append(finding)
    if not values:
        notes.warnings.append(
            "The converter's capacitor was not judged: its spectrum is too noisy."
        )


def _judge_panel(case: Case, notes: _Notes) -> None:
    both = (case.now, case.baseline)
    lags = [
        None
        if "capacitance" in r.fit.undetermined
        else r.fit.parallel_resistance * r.fit.capacitance
        for r in both
    ]
    notes.indicators["time_constant_ratio"] = ratio(*lags)
    heat, lost = warming(*both), Estimate(0.0, 0.0)
    if not all(_at_work(r.measured) for r in both):
        notes.warnings.append(
            "Without an operating point under load in both, a change in Rp or Cp cannot be told "
            "from one of light, heat or load. Only Rs and the number of arcs were judged, so a hot "
            "spot, a short or an open substring may go unseen."
        )
        _judge_shapes(case, notes)
    elif not all(r.parallel.sigma < _ROUGHEST_SLOPE * r.parallel.value for r in both):
        notes.warnings.append(
            "The cells were not judged, because Rp is too uncertain. Measure to lower "
            "frequencies, or nearer the maximum power point."
        )
    else:
        heat, lost = _judge_cells(case, notes)
    _judge_series(case, heat, lost, notes)


def _at_work(measured: Measured) -> bool:
    current = known(measured.current)
    voltage, voc = known(measured.voltage), known(measured.open_voltage)
    if not (current and voltage) or (voc and voltage > voc):
        return False
    return _IDLE < current / (known(measured.short_current) or current) < 1 + _IDLE


def _judge_cells(case: Case, notes: _Notes) -> tuple[Estimate, Estimate]:
    """Gives the warming and the share of cells lost, both of which move Rs."""
    best, *others = explain(case.now, case.baseline)
    if best.misfit > _UNEXPLAINED:
        raise DcuError(
            "neither light and heat nor any one fault explain both spectra. The baseline may be of "
            "another panel, or hold a fault itself. Run dcu scan"
        )
    close = [other for other in others if other.cost < best.cost + _RIVAL]
    rivals = {cause for other in close for cause in other.causes} - set(best.causes)
    # An open and a shorted substring that both fit differ in size.
    shares = [other.lost.value for other in close if other.lost.value and best.lost.value]
    apart = max((abs(share - best.lost.value) for share in shares), default=0.0)
    best = replace(best, lost=Estimate(best.lost.value, math.hypot(best.lost.sigma, apart / 2)))
    if Cause.THERMOMETER in {*best.causes, *rivals}:
        notes.warnings.append(
            "The voltage does not fit the temperatures given. Either a sensor does not read the "
            "cells' temperature, or a few cells are shorted, now or in the baseline."
        )
    rivals.discard(Cause.THERMOMETER)
    faults = [cause for cause in best.causes if cause is not Cause.THERMOMETER]
    notes.findings += [words.cell_finding(case, cause, best, rivals) for cause in faults]
    notes.indicators |= {"light_ratio": best.light, "warming_k": best.warming.value}
    if rivals and not best.causes:
        notes.warnings.append(
            "The cells have changed by nearly more than light and heat explain. Measure again in "
            "conditions closer to the baseline's."
        )
    load = ratio(case.now.measured.current, case.now.measured.short_current)
    if load and load < _LIGHT_LOAD and not best.causes:
        notes.warnings.append(
            f"At {load:.0%} of Isc, a weak cell shows only if it has lost more than "
            f"{1 - load:.0%} of its current. Measure at the maximum power point."
        )
    measured = (case.now.measured, case.baseline.measured)
    if not all(known(m.open_voltage) and known(m.short_current) for m in measured):
        notes.warnings.append(
            "Without Voc and Isc, shorted cells can pass for heat, and a weak cell for less light."
        )
        if not faults:
            _judge_shapes(case, notes)
    return best.warming, best.lost


def _judge_shapes(case: Case, notes: _Notes) -> None:
    new, old = case.now.series, case.baseline.series
    if case.baseline.fit.adequate and not case.now.fit.adequate:
        notes.findings.append(words.second_arc_finding(case))
    elif old.value > _SIGMAS * old.sigma and new.value > old.value / _MOST_VOLTAGE_LOSS:
        sigma = math.hypot(new.sigma, old.sigma * new.value / old.value) / old.value
        fall = Estimate(1 - new.value / old.value, sigma)
        if fall.value > max(_LEAST_SERIES_FALL, _SIGMAS * fall.sigma):
            notes.findings.append(words.fewer_cells_finding(case, fall))


def _judge_series(case: Case, heat: Estimate, lost: Estimate, notes: _Notes) -> None:
    new, old = case.now.series, case.baseline.series
    # Lost cells take their part of Rs with them; the cables' part, which is not known, stays.
    gone = Estimate(0.75 * lost.value * old.value, 0.2 * lost.value * old.value)
    added = Estimate(
        new.value - old.value + gone.value,
        math.hypot(new.sigma, old.sigma, gone.sigma, GAIN_ERROR * new.value),
    )
    allowed = _PLUG + old.value * (_SERIES_WANDER + _METAL * max(heat.value + 2 * heat.sigma, 0))
    limit = max(allowed + added.sigma, _SIGMAS * added.sigma)
    if not math.isfinite(limit):
        notes.warnings.append("Rs was not judged: the spectra end at too low a frequency.")
        return
    notes.indicators |= {"series_change_ohm": new.value - old.value, "series_limit_ohm": limit}
    if added.value > limit:
        notes.findings.append(words.series_finding(case, added))
    elif limit > max(old.value, 5 * _PLUG):
        notes.warnings.append(
            f"Rs is too uncertain to show a bad contact of less than {ohms(limit)}. Measure to "
            "higher frequencies, or with less noise."
        )


def indicators(now: Measured, baseline: Measured) -> dict[str, float | None]:
    """Those of Panchal (2022), Table 2-5. They move with the light, so they decide nothing.

    A `ratio` is now over the baseline; a `shift` is now minus the baseline.
    """
    found = {
        "voltage_ratio": ratio(now.voltage, baseline.voltage),
        "current_ratio": ratio(now.current, baseline.current),
    }
    for name, frequency in (("50_hz", 50.0), ("1_khz", 1e3), ("50_khz", 5e4)):
        change = _change(now.spectrum, baseline.spectrum, frequency)
        found[f"magnitude_ratio_{name}"] = abs(change) if change else None
        found[f"phase_shift_{name}_deg"] = math.degrees(cmath.phase(change)) if change else None
    for name, frequency in (("1_khz", 1e3), ("10_khz", 1e4)):
        change = _change(now.capacitor, baseline.capacitor, frequency)
        found[f"capacitor_magnitude_ratio_{name}"] = abs(change) if change else None
    return found


def ratio(now: float | None, before: float | None) -> float | None:
    """`None` unless both are known and positive."""
    if now is None or before is None or not (0 < now < math.inf and 0 < before < math.inf):
        return None
    return now / before


def _change(now: Spectrum | None, before: Spectrum | None, frequency: float) -> complex | None:
    new, old = _at(now, frequency), _at(before, frequency)
    return new / old if new and old else None


def _at(spectrum: Spectrum | None, frequency: float) -> complex | None:
    if spectrum is None or not spectrum.frequency.size:
        return None
    if not spectrum.frequency[0] / _NEAR <= frequency <= spectrum.frequency[-1] * _NEAR:
        return None
    z = complex(np.interp(frequency, spectrum.frequency, spectrum.z))
    return z if cmath.isfinite(z) else None
