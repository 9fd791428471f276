"""Naming panel faults, up to five at once, at 1.5 % mismatch and 0.5 % gain error."""

from collections import Counter
from typing import Any

import numpy as np

from benchmarks._methods import diagnose
from benchmarks._report import report
from benchmarks._scans import in_parallel, sweep_only, whole_scan
from benchmarks._strings import modern
from pvm_sim.scenario import parse_scenario
from pvm_sim.truth import truth

KINDS = (
    "shading",
    "soiling",
    "shorted_bypass",
    "series_resistance",
    "shunt",
    "hot_spot",
    "loose_cable",
)
_ONE_WHOLE_SCAN_IN = 25
_NOTHING = "nothing"


def _fault(kind: str, place: int, rng: np.random.Generator) -> dict[str, Any]:
    """A third are as small as must be found."""
    size = max(rng.uniform(-0.5, 1), 0)
    shaded = rng.permutation([1, 2, 3])[: rng.integers(1, 3)].tolist()
    keys: dict[str, dict[str, Any]] = {
        "shading": {"substrings": shaded, "fraction": 0.25 + 0.65 * size},
        "soiling": {"fraction": 0.1 + 0.5 * size},
        "shorted_bypass": {"substring": shaded[0]},
        "series_resistance": {"resistance": 0.25 * 8**size},
        "shunt": {"resistance": 25 / 5**size},
        "hot_spot": {"fraction": 0.25 + 0.65 * size, "resistance": 30 ** rng.uniform()},
        "loose_cable": {"resistance": 0.1 * 10**size},
    }
    return {"kind": kind, "link" if kind == "loose_cable" else "panel": place, **keys[kind]}


def trial(task: tuple[int, int]) -> tuple[list[tuple[str, str]], float]:
    """What was there and what was said at each place with either, and the worst Pmp error."""
    count, rng = task[0], np.random.default_rng(task)
    document = modern(rng, gain_error=0.005)
    places = rng.permutation(np.arange(1, document["string"]["panels"]))[:count].tolist()
    document["fault"] = [_fault(str(rng.choice(KINDS)), place, rng) for place in places]
    scenario = parse_scenario(document)
    result = diagnose((sweep_only if task[1] % _ONE_WHOLE_SCAN_IN else whole_scan)(scenario))
    there = {(f.get("panel"), f.get("link")): f["kind"] for f in document["fault"]}
    pairs = [(there.pop((f.panel, f.link), _NOTHING), f.kind) for f in result.findings]
    errors = [
        abs((panel.pmp or 0) / real["pmp"] - 1)
        for panel, real in zip(result.panels, truth(scenario)["panels"], strict=True)
    ]
    return pairs + [(kind, _NOTHING) for kind in there.values()], max(errors)


def run(quick: bool) -> bool:
    each, healthy = (2, 8) if quick else (40, 400)
    sick = in_parallel(trial, [(count, n) for count in range(1, 6) for n in range(each)])
    well = in_parallel(trial, [(0, n) for n in range(healthy)])
    table = Counter(pair for pairs, _ in sick for pair in pairs)
    names = (*KINDS, _NOTHING)
    print(f"{'there / said':<18}", *(f"{name[:7]:>7}" for name in names))
    for there in names:
        print(f"{there:<18}", *(f"{table[there, said]:>7}" for said in names))
    faults = sum(count for (there, _), count in table.items() if there != _NOTHING)
    right = sum(table[kind, kind] for kind in KINDS)
    alarms = sum(bool(pairs) for pairs, _ in well)
    worst = max(error for _, error in sick + well)
    met = report("named and placed", f"{right} of {faults}", ">= 98%", right >= 0.98 * faults)
    met &= report("worst Pmp error", f"{worst:.2%}", "<= 1.5%", worst <= 0.015)
    figure = f"{alarms} of {healthy}"
    return (
        report("healthy strings with a finding", figure, "<= 0.5%", alarms <= healthy / 200) and met
    )
