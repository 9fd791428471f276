"""Release 850482a, taken from git's history, to run side by side with this tree."""

import io
import os
import subprocess
import sys
import tarfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks._stopwatch import Cost, cost_of

RELEASE = "850482a"
THIS_TREE = Path(__file__).resolve().parents[2]


def unpack_release(folder: Path) -> Path | None:
    """Where its packages now are. `None`, with the reason printed, if they cannot be had."""
    try:
        archive = subprocess.check_output(
            ["git", "-C", THIS_TREE, "archive", RELEASE, "src"], stderr=subprocess.DEVNULL
        )
    except (OSError, subprocess.CalledProcessError):
        print(f"Nothing to compare with: it takes git, and a clone whose history has {RELEASE}.")
        return None
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder / "src"


def cost_of_dcu(packages: Path, arguments: Sequence[str], folder: Path) -> Cost:
    """Its store and bytecode go to `folder`, so both sides start cold, and then both are warm."""
    env = os.environ | {
        "PYTHONPATH": str(packages),
        "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
        "PYTHONDONTWRITEBYTECODE": "",
        "DCU_STORE": str(folder / ("now.sqlite" if packages == THIS_TREE else "then.sqlite")),
    }
    command = [sys.executable, "-P", "-m", "dcu", *arguments]
    return cost_of(command, timeout=600, worst_status=3, env=env)
