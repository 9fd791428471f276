"""`dcu analyze` on 1,000 files, side by side with release 850482a, which it takes from git."""

import io
import os
import subprocess
import sys
import tarfile
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks._report import report
from benchmarks._stopwatch import cost_of
from benchmarks.outdoor import DATA, measured

_RELEASE = "850482a"
_ROOT = Path(__file__).resolve().parents[2]


def run(quick: bool) -> bool:
    """The curves are the measured outdoor ones over again, so about 4 % have steps."""
    if not DATA.is_dir():
        return report("curves", "absent", "../shared", False)
    archive = subprocess.run(["git", "-C", _ROOT, "archive", _RELEASE, "src"], capture_output=True)
    if archive.returncode:
        return report("the release", "absent", "in git", False) or quick
    # The release gives up at a curve that is only noise.
    curves = [curve for _, _, curve in measured() if curve.i.max() > 0.1]
    count = 10 if quick else 1000
    with TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as old:
        old.extractall(folder, filter="data")
        files = [str(Path(folder, f"{k}.csv")) for k in range(count)]
        for file, curve in zip(files, islice(cycle(curves), count), strict=True):
            points = np.column_stack([curve.v, curve.i])
            np.savetxt(file, points, "%.5g", ",", header="V,I", comments="")
        then, now = (
            cost_of(
                [sys.executable, "-P", "-m", "dcu", "analyze", "--json", *files],
                timeout=600,
                worst_status=3,
                env=os.environ | {"PYTHONPATH": str(source)},
            ).cpu_time
            for source in (Path(folder, "src"), _ROOT)
        )
    print(f"{1e3 * now / count:.1f} ms a curve, and {1e3 * then / count:.1f} ms in the release.")
    return report("CPU time over the release's", f"{now / then:.2f}", "<= 1", now <= then) or quick
