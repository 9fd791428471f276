"""Measuring the insulation and placing a leak, by whole scans."""

from dataclasses import dataclass

import numpy as np

from benchmarks._methods import diagnose
from benchmarks._report import report
from benchmarks._scans import connect, in_parallel, whole_scan
from benchmarks._strings import Document, modern
from dcu.core.faults import Kind
from dcu.device.earth import measure_earth
from dcu.fitting.insulation import fit_insulation
from pvm_sim.scenario import parse_scenario
from pvm_sim.truth import insulation_resistance
from pvm_sim.world import World

CASES = ("alone", "beside shorted diodes", "beside a dead PVM", "with an open cable")
# Farads and ohms of each panel.
WEATHER = {"dry": (5e-9, 8.0), "wet": (40e-9, 12.0)}


@dataclass(frozen=True)
class Reading:
    within: bool
    sigmas: float
    seconds: float


def leak(rng: np.random.Generator, link: int, most: float = 400e3) -> Document:
    ohms = float(np.exp(rng.uniform(np.log(100), np.log(most))))
    return {"kind": "earth_fault", "link": link, "resistance": ohms}


def in_weather(document: Document, weather: str) -> Document:
    farads, ohms = WEATHER[weather]
    document["string"] |= {"earth_capacitance": farads, "earth_damping": ohms}
    return document


def is_within(measured: float | None, true: float) -> bool:
    return measured is not None and abs(measured - true) <= max(0.1 * true, 5e3)


def placed(task: tuple[int, int]) -> bool:
    """One leak in five is on a home run. All that was put in must be found, and nothing else."""
    case, rng = CASES[task[0]], np.random.default_rng([18, *task])
    document = modern(rng)
    count = document["string"]["panels"]
    home_run = task[1] % 5 == 0 and case != "with an open cable"
    link = int(rng.choice([0, count]) if home_run else rng.integers(1, count))
    faults = [leak(rng, link)]
    beside = min(max(link + int(rng.integers(2)), 1), count)
    if case == "beside shorted diodes":
        panels = {beside, *rng.integers(1, count + 1, 2).tolist()}
        faults += [{"kind": "shorted_bypass", "panel": k} for k in sorted(panels)]
    elif case == "beside a dead PVM":
        faults.append({"kind": "dead_pvm", "panel": beside})
    elif case == "with an open cable":
        faults.append({"kind": "open_cable", "link": int(rng.integers(count + 1))})
    scenario = parse_scenario(document | {"fault": faults})
    result = diagnose(whole_scan(scenario))
    found = {(f.kind, f.link, f.panel) for f in result.findings}
    right = found == {(f["kind"], f.get("link"), f.get("panel")) for f in faults}
    return right and is_within(result.insulation_resistance, insulation_resistance(scenario))


def wet_scan(number: int) -> bool:
    """Every second one has a leak. Only the insulation is judged."""
    rng = np.random.default_rng([19, number])
    document = in_weather(modern(rng), "wet")
    links = [int(rng.integers(document["string"]["panels"] + 1))] * (number % 2)
    scenario = parse_scenario(document | {"fault": [leak(rng, link) for link in links]})
    result = diagnose(whole_scan(scenario))
    right = [f.link for f in result.findings if f.kind == Kind.EARTH_FAULT] == links
    return right and is_within(result.insulation_resistance, insulation_resistance(scenario))


def reading(task: tuple[str, int]) -> Reading:
    """By the terminal alone, on 4 to 24 panels. One in four is sound."""
    rng = np.random.default_rng([20, task[1]])
    document = in_weather(modern(rng), task[0])
    count = document["string"]["panels"] = int(rng.integers(4, 25))
    faults = [leak(rng, int(rng.integers(count + 1)), 100e6)] * (task[1] % 4 > 0 or count < 10)
    scenario = parse_scenario(document | {"fault": faults})
    front_end = connect(World(scenario))
    readings = measure_earth(front_end)
    assert readings
    fit = fit_insulation(readings)
    assert fit
    (ohms, error), true = fit.resistance, insulation_resistance(scenario)
    return Reading(is_within(ohms, true), abs(ohms - true) / (error or 1), front_end.line_time)


def run(quick: bool) -> bool:
    def share(name: str, rights: list[bool]) -> bool:
        figure = f"{sum(rights)} of {len(rights)}"
        return report(name, figure, "99 %", sum(rights) >= 0.99 * len(rights))

    met = True
    for weather in WEATHER:
        read = in_parallel(reading, [(weather, k) for k in range(8 if quick else 300)])
        met &= share(f"{weather}: within 10 % or 5 kΩ", [each.within for each in read])
        covered = float(np.mean([each.sigmas < 2 for each in read]))
        met &= report(f"{weather}: within 2 σ", f"{covered:.0%}", "90 %", quick or covered >= 0.9)
        seconds = [each.seconds for each in read]
        figure = f"{np.median(seconds):.2f}, {max(seconds):.2f} s"
        report(f"{weather}: line time, median and most", figure, "", True)
    for number, case in enumerate(CASES):
        tasks = [(number, k) for k in range(2 if quick else 50)]
        met &= share(f"a leak on its link, {case}", in_parallel(placed, tasks))
    return met & share("wet, sound or leaking", in_parallel(wet_scan, range(2 if quick else 12)))
