"""The five faults of Panchal (2022) against a baseline taken in other weather: confusion tables."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from benchmarks._methods import respond
from benchmarks._report import report
from benchmarks._scans import connect, in_parallel
from dcu.fitting.impedance.circuit import Measured
from dcu.methods.impedance.diagnose.comparison import Comparison, compare
from dcu.methods.impedance.diagnose.reduce import to_spectrum
from dcu.methods.impedance.options import Plan
from pvm_sim.scenario import parse_scenario
from pvm_sim.world import World

MODULES = ("thesis-300", "perc-550", "Kyocera_Solar_KD205GX_LP")
FAULTS = ("hot_spot", "line_to_line", "open_substring", "series_resistance", "worn_capacitor")
HEALTHY = "healthy"
SEED = 2022
# A shorted bypass diode is a line-to-line short across one whole substring.
SAME = {"shorted_bypass": "line_to_line"}

Fault = dict[str, Any]


def _no_thermometer(m: Measured) -> Measured:
    return replace(m, irradiance=None, temperature=None)


KNOWN: dict[str, Callable[[Measured], Measured]] = {
    "with a thermometer": lambda m: m,
    "no thermometer": _no_thermometer,
    "bare spectra": lambda m: Measured(m.spectrum),
}


@dataclass(frozen=True)
class Trial:
    module: str
    kind: str
    fault: Fault
    results: dict[str, Comparison]

    def named(self, known: str) -> str:
        kinds = {SAME.get(f.kind, f.kind) for f in self.results[known].findings}
        return "+".join(sorted(kinds)) or HEALTHY

    def offered(self, known: str) -> bool:
        findings = self.results[known].findings
        others = {SAME.get(a.kind, a.kind) for f in findings for a in f.alternatives}
        return self.kind in others or self.kind == self.named(known)


def measured(module: str, light: float, heat: float, fault: Fault, seed: int) -> Measured:
    """Through the host link. One seed is one set of sensors, with their gain errors."""
    document = {
        "seed": seed,
        "conditions": {"irradiance": light, "temperature": heat},
        "string": {"module": module, "panels": 1},
        "fault": [fault] if fault else [],
    }
    front_end = connect(World(parse_scenario(document)))
    found = to_spectrum(respond(front_end, Plan()))
    # A sensor on the panel's back misses the cells' temperature by a kelvin or two.
    error = np.random.default_rng([seed, int(light)]).normal(0, 1.5)
    return replace(found, temperature=heat + error)


def _draw(kind: str, rng: np.random.Generator) -> Fault:
    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    wear = rng.uniform(0.6, 1.5)
    sizes: dict[str, Fault] = {
        "hot_spot": {"fraction": rng.uniform(0.15, 0.95), "resistance": between(1, 50)},
        "line_to_line": {"cells": int(rng.integers(5, 19))},
        "open_substring": {},
        "series_resistance": {"resistance": between(0.1, 1)},
        "worn_capacitor": {"capacitance": 180e-6 - 36e-6 * wear, "resistance": 0.018 * (1 + wear)},
    }
    if kind == "line_to_line" and rng.random() < 0.25:
        return {"kind": "shorted_bypass"}
    return {} if kind == HEALTHY else {"kind": kind, **sizes[kind]}


def _trials(case: tuple[str, int]) -> list[Trial]:
    """One baseline, then each fault and two healthy days, each in its own weather."""
    module, number = case
    rng = np.random.default_rng([SEED, MODULES.index(module), number])

    def day(fault: Fault) -> Measured:
        light, heat = rng.uniform(300, 1100), rng.uniform(15, 65)
        return measured(module, light, heat, fault, int(rng.integers(2**31)))

    baseline, trials = day({}), []
    for kind in (HEALTHY, HEALTHY, *FAULTS):
        now = day(fault := _draw(kind, rng))
        results = {name: compare(known(now), known(baseline)) for name, known in KNOWN.items()}
        trials.append(Trial(module, kind, fault, results))
    return trials


def _print_confusion(trials: list[Trial], known: str) -> None:
    print(f"\n{known}")
    for kind in (HEALTHY, *FAULTS):
        these = [trial for trial in trials if trial.kind == kind]
        named = Counter(trial.named(known) for trial in these).most_common()
        offered = sum(trial.offered(known) for trial in these)
        counts = ", ".join(f"{count} {name}" for name, count in named)
        print(f"  {kind:<18} {counts}; named or offered in {offered} of {len(these)}")


def _thesis_cases() -> list[bool]:
    """Its own fault sizes, on its panel at 50 °C, with the indicators of its Table 2-5."""
    cases: dict[str, tuple[float, Fault]] = {
        "600 W/m²": (600, {}),
        "hot spot": (1000, {"kind": "hot_spot", "fraction": 0.9, "resistance": 5.0}),
        "mild hot spot": (1000, {"kind": "hot_spot", "fraction": 0.3, "resistance": 5.0}),
        "10 cells shorted": (1000, {"kind": "line_to_line", "cells": 10}),
        "open substring": (1000, {"kind": "open_substring"}),
        "0.5 Ω": (1000, {"kind": "series_resistance", "resistance": 0.5}),
        "0.1 Ω": (1000, {"kind": "series_resistance", "resistance": 0.1}),
        "144 µF, 36 mΩ": (1000, {"kind": "worn_capacitor"}),
    }
    shown = ("voltage_ratio", "current_ratio", "magnitude_ratio_50_hz", "magnitude_ratio_50_khz")
    shown_too = ("capacitor_magnitude_ratio_1_khz", "capacitor_magnitude_ratio_10_khz")
    print(f"\n{'change in %':<18}     V     I  50 Hz 50 kHz  capacitor at 1 and 10 kHz")
    baseline, results = measured(MODULES[0], 1000, 50, {}, 1), {}
    for seed, (name, (light, fault)) in enumerate(cases.items(), 2):
        result = results[name] = compare(measured(MODULES[0], light, 50, fault, seed), baseline)
        changes = [100 * ((result.indicators[key] or np.nan) - 1) for key in shown + shown_too]
        kinds = ", ".join(finding.kind for finding in result.findings) or HEALTHY
        print(f"{name:<18}", *(f"{change:+6.0f}" for change in changes), kinds)
    added, farads, esr = (
        next((f.number(key) for f in results[name].findings if key in f.evidence), np.nan)
        for name, key in (
            ("0.1 Ω", "added_ohm"),
            ("144 µF, 36 mΩ", "capacitance_f"),
            ("144 µF, 36 mΩ", "esr_ohm"),
        )
    )
    worn = abs(farads / 144e-6 - 1) < 0.05 and abs(esr / 0.036 - 1) < 0.1
    return [
        report("0.1 Ω in the junction box", f"{added:.4f} Ω", "± 10 %", abs(added - 0.1) < 0.01),
        report("144 µF and 36 mΩ", f"{1e6 * farads:.1f} µF, {1e3 * esr:.1f} mΩ", "found", worn),
    ]


def run(quick: bool) -> bool:
    cases = product(MODULES, range(1 if quick else 10))
    trials = [trial for group in in_parallel(_trials, cases) for trial in group]
    for known in KNOWN:
        _print_confusion(trials, known)
    met = _thesis_cases()
    for known in KNOWN:
        false = sum(t.named(known) != HEALTHY for t in trials if t.kind == HEALTHY)
        met.append(report(f"healthy panels accused, {known}", str(false), "0", not false))
    faulty = [trial for trial in trials if trial.kind != HEALTHY]
    for known in list(KNOWN)[:2]:
        right = sum(trial.named(known) == trial.kind for trial in faulty)
        figure, enough = f"{right} of {len(faulty)}", right >= 0.9 * len(faulty)
        met.append(report(f"faults named, {known}", figure, "≥ 90 %", enough))
    worst = max(
        abs(finding.evidence["added_ohm"] / trial.fault["resistance"] - 1)
        for trial in faulty
        for finding in trial.results["with a thermometer"].findings
        if finding.kind == trial.kind == "series_resistance"
    )
    met.append(report("worst error of an added resistance", f"{worst:.1%}", "< 10 %", worst < 0.1))
    return all(met)
