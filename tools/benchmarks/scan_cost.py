"""A whole 24-panel scan, start-up included: wall time against line time, and peak memory."""

import json
import os
import statistics
import subprocess
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path

_MOST_MEGABYTES = 400
_ARGUMENTS = ["scan", "--sim", "perc", "--json"]
# A child's peak memory starts at its parent's size, so a small process stands between.
_STOPWATCH = """
import resource, subprocess, sys, time
began = time.perf_counter()
status = subprocess.run(sys.argv[1:], timeout=100).returncode
wall, usage = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
print(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=sys.stderr)
sys.exit(status)
"""
_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Cost:
    line_time: float
    wall_time: float
    cpu_time: float
    megabytes: float


def run(quick: bool) -> bool:
    """Wall time depends on the machine and its load, so only memory can fail the benchmark."""
    _scan()  # Compiles the solver, if that is still to do.
    costs = [_scan() for _ in range(1 if quick else 5)]
    line = costs[0].line_time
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
    command = [sys.executable, "-c", _STOPWATCH, str(dcu), *_ARGUMENTS]
    without_store = {name: value for name, value in os.environ.items() if name != "DCU_STORE"}
    done = subprocess.run(command, capture_output=True, text=True, env=without_store)
    if done.returncode or not done.stdout:
        raise RuntimeError(f"the scan ended with status {done.returncode}: {done.stderr[-500:]}")
    wall, cpu, maxrss = map(float, done.stderr.splitlines()[-1].split())
    return Cost(json.loads(done.stdout)["line_time_s"], wall, cpu, maxrss * _MAXRSS_BYTES / 1e6)
