"""A whole 24-panel scan, start-up included: wall time against line time, and peak memory."""

import json
import os
import statistics
import sysconfig
from pathlib import Path

from benchmarks._stopwatch import Cost, cost_of

_MOST_MEGABYTES = 400
_ARGUMENTS = ["scan", "--sim", "perc", "--json"]


def run(quick: bool) -> bool:
    """Wall time depends on the machine and its load, so only memory can fail the benchmark."""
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
    return megabytes < _MOST_MEGABYTES


def _scan() -> Cost:
    dcu = Path(sysconfig.get_path("scripts"), "dcu")
    without_store = {name: value for name, value in os.environ.items() if name != "DCU_STORE"}
    return cost_of([str(dcu), *_ARGUMENTS], env=without_store)
