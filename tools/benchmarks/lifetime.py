"""Transit time and junction capacitance from the PVMs' pulses: errors, findings and heat."""

from itertools import product
from typing import Any

import numpy as np

from benchmarks._methods import transients
from benchmarks._report import report
from benchmarks._scans import MeteredPort, connect, in_parallel
from benchmarks._strings import CRYSTALLINE
from dcu.device.front_end import FrontEnd
from dcu.methods.transient.result import TransientResult
from pvm_sim.scenario import Scenario, parse_scenario
from pvm_sim.world import World

CEC = ("Canadian_Solar_Inc__CS6K_275M", "Kyocera_Solar_KD205GX_LP")
THIN_FILM = ("amorphous-50", "cdte-450")
OTHER_FAULTS: tuple[dict[str, Any], ...] = (
    *({"kind": "shading", "fraction": f} for f in (0.5, 0.9, 0.97, 0.99, 0.998, 1.0)),
    *({"kind": "soiling", "fraction": f} for f in (0.3, 0.8, 0.95)),
    {"kind": "shorted_bypass"},
    {"kind": "hot_spot"},
    {"kind": "series_resistance"},
)

Case = tuple[str, int, int]


def measure(scenario: Scenario) -> tuple[TransientResult, World]:
    world = World(scenario)
    readings = transients(connect(world), lambda doing, done: None)
    return readings, world


def _string(case: Case, faults: list[dict[str, Any]]) -> Scenario:
    module, irradiance, panels = case
    return parse_scenario(
        {
            "seed": irradiance + panels + len(module),
            "conditions": {"irradiance": irradiance},
            "string": {"module": module, "panels": panels, "mismatch": 0.015},
            "fault": faults,
        }
    )


def _healthy(case: Case) -> list[tuple[float, ...]]:
    """For each panel: two errors with their uncertainties, and the heat of both switches."""
    scenario = _string(case, [])
    port = MeteredPort(World(scenario))
    result = transients(FrontEnd(port), lambda doing, done: None)
    tau, junction = scenario.module.transit_time, scenario.module.junction_capacitance
    return [
        (
            (p.transit_time or np.nan) / tau - 1,
            (p.transit_time_uncertainty or np.nan) / tau,
            (p.junction_capacitance or np.nan) / junction - 1,
            (p.junction_capacitance_uncertainty or np.nan) / junction,
            *port.hottest(),
            result.line_time_s or 0,
        )
        for p in result.panels
    ]


def _faulty(case: Case) -> tuple[bool, int]:
    """Whether panel 1, which has lost a quarter, was found, and how many others were accused."""
    faults: list[dict[str, Any]] = [{"kind": "lifetime", "fraction": 0.25}, *OTHER_FAULTS]
    numbered = [fault | {"panel": k} for k, fault in enumerate(faults, 1)]
    result = measure(_string(case, numbered))[0]
    accused = {finding.panel for finding in result.findings if finding.kind == "lifetime"}
    return 1 in accused, len(accused - {1})


def run(quick: bool) -> bool:
    lights, met = (200, 1100) if quick else (200, 600, 1100), []
    for module in (*CRYSTALLINE, *CEC, *THIN_FILM):
        lengths = (1, 5) if quick or module in THIN_FILM else (1, 6, 24)
        rows = np.vstack(in_parallel(_healthy, product([module], lights, lengths)))
        column = 2 if module in THIN_FILM else 0
        error, stated = rows[:, column], rows[:, column + 1]
        worst, honesty = np.abs(error).max(), np.sqrt(np.mean((error / stated) ** 2))
        pvm, dcu, seconds = rows[:, 4:].max(axis=0)
        what, limit = ("capacitance", 0.10) if column else ("transit time", 0.05)
        figures = (
            f"{len(rows)} panels, rms {np.sqrt(np.mean(error**2)):.1%}, worst {worst:.1%}, "
            f"{honesty:.2f} of the stated error; heat {pvm:.1f} J and {dcu:.0f} J, {seconds:.1f} s"
        )
        passed = bool(worst < limit and honesty < 1.5 and pvm < 10 and dcu < 1000)
        met.append(report(f"{module}, {what}", figures, f"< {limit:.0%}", passed))
    outcomes = in_parallel(_faulty, product(CRYSTALLINE, (200, 1100), [20]))
    found, false = np.sum(outcomes, axis=0)
    figures = (
        f"{found} of {len(outcomes)} found; {false} false among "
        f"{len(outcomes) * len(OTHER_FAULTS)} panels with other faults"
    )
    met.append(
        report("a fall of 25 %", figures, "all, none", bool(found == len(outcomes) and not false))
    )
    return all(met)
