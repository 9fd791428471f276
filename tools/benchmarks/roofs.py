"""Sound and faulty strings of 20 panels built from cells, full and half-cut, with default ADCs."""

import time
from statistics import median
from typing import Any

import numpy as np

from benchmarks._methods import diagnose
from benchmarks._report import report
from benchmarks._roofs import (
    KINDS,
    PANELS,
    PanelTruth,
    Score,
    Truth,
    draw_roof,
    score,
    seeds,
    summarise,
)
from benchmarks._scans import in_parallel, sweep_only, whole_scan
from benchmarks._strings import CRYSTALLINE, Document
from dcu.core.measurement import Measurement
from pv_modules.catalog import BUILT_IN
from pvm_sim.scenario import parse_scenario
from pvm_sim.truth import truth

_MODULES = {"full": ("poly-250", "perc-550"), "half-cut": CRYSTALLINE}
_FAULTY = [
    (layout, fault)
    for fault in KINDS
    for layout in _MODULES
    if layout == "half-cut" or fault not in ("open_half", "poor_bond")
]
_ONE_WHOLE_SCAN_IN = 25


def _string(rng: np.random.Generator, layout: str, roof: str, irradiance: float) -> Document:
    return {
        "seed": int(rng.integers(2**31)),
        "conditions": {"irradiance": irradiance, "temperature": rng.uniform(15, 60)},
        "string": {
            "panels": PANELS,
            "module": str(rng.choice(_MODULES[layout])),
            "layout": layout,
            "wear": float(roof == "aged"),
            "dust": roof == "dusty",
            "bifacial": roof == "bifacial",
            "cable_resistance": rng.uniform(0.004, 0.013),
        },
    }


def _faults(kind: str, string: Document, rng: np.random.Generator) -> list[Document]:
    """One field fault, of a size drawn evenly from its range."""

    def whole(least: int, most: int) -> int:
        return int(rng.integers(least, most + 1))

    def run_of(least: int, most: int) -> Document:
        count = whole(least, most)
        return {"panel": whole(1, PANELS - count + 1), "panels": count}

    module = BUILT_IN[string["module"]].reference
    rows = module.cells // 6 * (2 if string["layout"] == "half-cut" else 1)
    panel, link, substring = {"panel": whole(1, PANELS)}, {"link": whole(0, PANELS)}, whole(1, 3)
    half = panel | {"substring": substring, "half": whole(1, 2)}
    cell = panel | {"row": whole(1, rows), "column": whole(1, 6)}
    # At half a volt, PID's worst cells leak 15 to 45 % of their rated current.
    leak = {"resistance": 0.5 / (rng.uniform(0.15, 0.45) * module.photocurrent)}
    keys: dict[str, Document] = {
        "leaf": cell | {"fraction": rng.uniform(0.2, 0.95)},
        "cracks": panel | {"cells": whole(1, 4), "fraction": rng.uniform(0.1, 0.3)},
        "hot_spot": panel | {"fraction": rng.uniform(0.3, 0.8), "resistance": rng.uniform(2, 10)},
        "row_shade": run_of(2, 5) | {"rows": whole(1, 3), "fraction": rng.uniform(0.4, 0.85)},
        "pole_shade": run_of(2, 3)
        | {"width": rng.uniform(0.5, 1.5), "fraction": rng.uniform(0.3, 0.8)},
        "pid": leak | {"panel": int(rng.choice([1, PANELS])), "panels": whole(3, 6)},
        "open_bypass": panel | {"substring": substring},
        "open_half": half,
        "poor_bond": half | {"resistance": rng.uniform(0.2, 1)},
        "series_resistance": panel | {"resistance": rng.uniform(0.2, 1)},
        "oxide_film": link | {"voltage": rng.uniform(0.3, 0.5)},
        "flickering_contact": link | {"resistance": 0.5, "fraction": rng.uniform(0.1, 0.5)},
    }
    shade = {"kind": "shading", "substrings": [substring], "fraction": rng.uniform(0.4, 0.85)}
    # Only shade shows that a bypass diode is open.
    return [{"kind": kind, **keys[kind]}, *([panel | shade] if kind == "open_bypass" else [])]


def _panel_truth(panel: dict[str, Any], fault: str | None) -> PanelTruth:
    return PanelTruth(
        panel["pmp"],
        panel["sound_pmp"],
        panel["hottest_cell_watts"],
        panel["hottest_cell_full_sun_watts"],
        KINDS[fault] if fault and panel["faults"] else frozenset(),
    )


def case(seed: int, faulty: bool) -> tuple[Measurement, Truth, Document]:
    """A scan's readings, what is there, and the scenario."""
    rng = np.random.default_rng([seed, faulty])
    layout, fault = _FAULTY[seed % len(_FAULTY)] if faulty else (list(_MODULES)[seed % 2], None)
    roof, irradiance = draw_roof(rng, seed, faulty)
    document = _string(rng, layout, roof, irradiance)
    document["fault"] = _faults(fault, document["string"], rng) if fault else []
    scenario = parse_scenario(document)
    real = truth(scenario)
    there = Truth(
        layout,
        roof,
        fault,
        tuple(_panel_truth(panel, fault) for panel in real["panels"]),
        real["string_pmp"],
        real["string_lost_watts"],
        frozenset(each["link"] for each in document["fault"] if "link" in each),
    )
    scan = sweep_only if rng.integers(_ONE_WHOLE_SCAN_IN) else whole_scan
    return scan(scenario), there, document


def trial(task: tuple[int, bool]) -> Score:
    measurement, there, _ = case(*task)
    return score(there, diagnose(measurement).to_json())


def diagnosis_over_scan(seed: int) -> float:
    """The ratio of their wall times, on 24 half-cut panels of which some are in shade."""
    rng = np.random.default_rng(seed)
    document = _string(rng, "half-cut", "new", 850)
    document["string"] |= {"panels": 24, "module": "perc-550"}
    document["fault"] = _faults("row_shade", document["string"], rng)
    scenario = parse_scenario(document)
    began = time.perf_counter()
    measurement = whole_scan(scenario)
    scanned = time.perf_counter()
    diagnose(measurement)
    return (time.perf_counter() - scanned) / (scanned - began)


def run(quick: bool) -> bool:
    # The first run pays for imports, and for compiling the solver.
    ratio = median([diagnosis_over_scan(seed) for seed in seeds(2 if quick else 6)][1:])
    met = report("24 panels: diagnosis over scan, wall time", f"{ratio:.2f}", "<= 1", ratio <= 1)
    sound, faulty = (4, 6) if quick else (400, 10 * len(_FAULTY))
    tasks = [(seed, False) for seed in seeds(sound)] + [(seed, True) for seed in seeds(faulty)]
    return summarise(in_parallel(trial, tasks)) and met
