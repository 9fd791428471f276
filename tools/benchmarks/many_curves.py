"""`dcu analyze` on 1,000 files, side by side with release 850482a, which it takes from git."""

from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks._release import THIS_TREE, cost_of_dcu, unpack_release
from benchmarks._report import report
from benchmarks.outdoor import DATA, measured


def run(quick: bool) -> bool:
    """The curves are the measured outdoor ones over again, so about 4 % have steps."""
    if not DATA.is_dir():
        return report("curves", "absent", "../shared", False)
    # The release gives up at a curve that is only noise.
    curves = [curve for _, _, curve in measured() if curve.i.max() > 0.1]
    count = 10 if quick else 1000
    with TemporaryDirectory() as name:
        folder = Path(name)
        if not (release := unpack_release(folder)):
            return report("the release", "absent", "in git", False) or quick
        files = [str(Path(folder, f"{k}.csv")) for k in range(count)]
        for file, curve in zip(files, islice(cycle(curves), count), strict=True):
            points = np.column_stack([curve.v, curve.i])
            np.savetxt(file, points, "%.5g", ",", header="V,I", comments="")
        for packages in (release, THIS_TREE):  # Compiles the bytecode.
            cost_of_dcu(packages, ["analyze", "--json", files[0]], folder)
        then, now = (
            cost_of_dcu(packages, ["analyze", "--json", *files], folder).cpu_time
            for packages in (release, THIS_TREE)
        )
    print(f"{1e3 * now / count:.1f} ms a curve, and {1e3 * then / count:.1f} ms in the release.")
    return report("CPU time over the release's", f"{now / then:.2f}", "<= 1", now <= then) or quick
