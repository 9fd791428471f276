"""What a 24-panel scan costs: the wait and the heat by stage, and the simulator's time and memory.

`python -m benchmarks.scan_cost [SCENARIO]` in `tools` prints the stages alone.
"""

import json
import os
import statistics
import sys
import sysconfig
import time
from dataclasses import replace
from pathlib import Path

from benchmarks._profile import profile, show
from benchmarks._report import report
from benchmarks._scans import whole_scan
from benchmarks._stopwatch import Cost, cost_of
from pv_modules.catalog import BUILT_IN
from pvm_sim.scenario import Scenario, load_scenario, parse_scenario
from pvm_sim.scenario.schema import MAX_VOLTAGE

_MOST_WAIT, _MOST_HEAT = 3.0, 250.0
_MOST_MEGABYTES = 400
_ARGUMENTS = ["scan", "--sim", "perc", "--json"]
# Panels of cells: sound ones are one junction each, and faulty ones three.
_CELL_LEVEL = ("roof-new", "pid")
_MOST_CELL_LEVEL_RATIO = 2.0
_EARTHED = ("earth-dry", "earth-wet")


def run(quick: bool) -> bool:
    perc = profile(load_scenario("perc"))
    show(perc)
    wait, heat = perc.total.wait, perc.heat
    met = report("wait", f"{wait:.2f} s", f"<= {_MOST_WAIT:g} s", wait <= _MOST_WAIT)
    met &= report("heat in the DCU", f"{heat:.0f} J", f"<= {_MOST_HEAT:g} J", heat <= _MOST_HEAT)
    _technologies(list(BUILT_IN)[:1] if quick else list(BUILT_IN))
    return _simulator(quick) and met


def _technologies(modules: list[str]) -> None:
    """24 panels with 1.5 % mismatch, or as many as the front end's voltage allows."""
    print(f"{'':21}{'wait, s':>16}{'heat, J':>16}{'strings an hour':>18}")
    print(f"{'module':14}{'panels':>7}" + f"{'now':>9}{'least':>7}" * 2 + f"{'now':>11}{'most':>7}")
    for module in modules:
        panels = min(24, int(0.95 * MAX_VOLTAGE / BUILT_IN[module].at(1000, 25).voc))
        string = {"module": module, "panels": panels, "mismatch": 0.015}
        each = profile(parse_scenario({"string": string}))
        print(
            f"{module:14}{panels:7}{each.total.wait:9.2f}{each.least.wait:7.2f}"
            f"{each.heat:9.0f}{each.least.heat:7.0f}"
            f"{each.strings_an_hour:11.0f}{each.least.strings_an_hour:7.0f}",
            flush=True,
        )


def _simulator(quick: bool) -> bool:
    """Wall time depends on the machine and its load, so only memory and ratios can fail it."""
    _scan()  # Compiles the solver, if that is still to do.
    costs = [_scan() for _ in range(1 if quick else 5)]
    line = json.loads(costs[0].output)["line_time_s"]
    wall = statistics.median(cost.wall_time for cost in costs)
    cpu = statistics.median(cost.cpu_time for cost in costs)
    megabytes = max(cost.megabytes for cost in costs)
    print(f"dcu {' '.join(_ARGUMENTS)}, median of {len(costs)}")
    print(f"line time    {line:7.2f} s")
    print(f"wall time    {wall:7.2f} s, {wall / line:.2f} of line time (aim: below 1)")
    print(f"CPU time     {cpu:7.2f} s")
    print(f"peak memory  {megabytes:7.0f} MB (target: below {_MOST_MEGABYTES})")
    ratios = [_cell_level_ratio(name, 1 if quick else 5) for name in _CELL_LEVEL]
    for name, ratio in zip(_CELL_LEVEL, ratios, strict=True):
        target = f"target: at most {_MOST_CELL_LEVEL_RATIO:g}"
        print(f"{name:12} {ratio:7.2f} times the CPU time of sound lumped panels ({target})")
    for name in _EARTHED:
        earthed = load_scenario(name)
        floating = replace(earthed, string=replace(earthed.string, earth_capacitance=0.0))
        ratio = _ratio(earthed, floating, 1 if quick else 3)
        print(f"{name:12} {ratio:7.2f} times the CPU time of the same string, floating")
    return megabytes < _MOST_MEGABYTES and max(ratios) <= _MOST_CELL_LEVEL_RATIO


def _cell_level_ratio(name: str, runs: int) -> float:
    cells = load_scenario(name)
    lumped = replace(cells, string=replace(cells.string, layout="lumped", mismatch=0.01), faults=())
    return _ratio(cells, lumped, runs)


def _ratio(scenario: Scenario, plain: Scenario, runs: int) -> float:
    """Building the string and reading it, without start-up or diagnosis. No run repeats a seed."""

    def seconds(string: Scenario, seed: int) -> float:
        began = time.process_time()
        whole_scan(replace(string, seed=seed))
        return time.process_time() - began

    seconds(plain, 0)  # Loads the solver.
    return statistics.median(seconds(scenario, seed) / seconds(plain, seed) for seed in range(runs))


def _scan() -> Cost:
    dcu = Path(sysconfig.get_path("scripts"), "dcu")
    without_store = {name: value for name, value in os.environ.items() if name != "DCU_STORE"}
    return cost_of([str(dcu), *_ARGUMENTS], env=without_store)


if __name__ == "__main__":
    show(profile(load_scenario(sys.argv[1] if sys.argv[1:] else "perc")))
