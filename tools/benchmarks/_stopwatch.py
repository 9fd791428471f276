"""Runs a command, and measures its time and peak memory. It needs a POSIX system."""

import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

# A child's peak memory starts at its parent's size, so a small process stands between.
_STOPWATCH = """
import resource, subprocess, sys, time
began = time.perf_counter()
status = subprocess.run(sys.argv[2:], timeout=float(sys.argv[1])).returncode
wall, usage = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
print(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=sys.stderr)
sys.exit(status)
"""
_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Cost:
    output: str
    wall_time: float
    cpu_time: float
    megabytes: float


def cost_of(
    command: Sequence[str],
    *,
    timeout: float = 100,
    worst_status: int = 0,
    env: Mapping[str, str] | None = None,
) -> Cost:
    watched = [sys.executable, "-c", _STOPWATCH, str(timeout), *command]
    done = subprocess.run(watched, capture_output=True, encoding="utf-8", env=env)
    if not 0 <= done.returncode <= worst_status or not done.stdout:
        raise RuntimeError(
            f"{' '.join(command)} ended with status {done.returncode}: {done.stderr[-500:]}"
        )
    wall, cpu, maxrss = map(float, done.stderr.split()[-3:])
    return Cost(done.stdout, wall, cpu, maxrss * _MAXRSS_BYTES / 1e6)
