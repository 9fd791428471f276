"""A simulated 24-panel scan, start-up included, side by side with release 850482a."""

from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks._release import THIS_TREE, cost_of_dcu, unpack_release
from benchmarks._report import report

_ARGUMENTS = ["scan", "--sim", "perc"]
_MOST_RATIO = 2 / 3


def run(quick: bool) -> bool:
    """The two take turns, so that a change in the machine's load meets both."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        if not (release := unpack_release(folder)):
            return report("the release", "absent", "in git", False) or quick
        # The first pair compiles the solvers and the bytecode, and makes the stores.
        _, *pairs = (
            [cost_of_dcu(packages, _ARGUMENTS, folder) for packages in (release, THIS_TREE)]
            for _ in range(2 if quick else 12)
        )
    print(f"dcu {' '.join(_ARGUMENTS)}, median of {len(pairs)} fresh processes")
    for side, costs in zip(("the release", "now"), zip(*pairs, strict=True), strict=True):
        cpu, wall = median(c.cpu_time for c in costs), median(c.wall_time for c in costs)
        megabytes = max(c.megabytes for c in costs)
        print(f"{side:12}{cpu:6.2f} s of CPU time,{wall:6.2f} s of wall time,{megabytes:5.0f} MB")
        if not all("Healthy: 24 panels" in c.output for c in costs):
            return report("a whole scan of a sound string", "no", "", False)
    ratios = sorted(now.cpu_time / then.cpu_time for then, now in pairs)
    print(f"pair by pair, {ratios[0]:.2f} to {ratios[-1]:.2f}")
    ratio = median(ratios)
    figures = f"{ratio:.2f}", f"<= {_MOST_RATIO:.2f}"
    return report("CPU time over the release's", *figures, ratio <= _MOST_RATIO) or quick
