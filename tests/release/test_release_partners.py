"""Each end of the host link against the other end of the release, taken from git's history."""

import io
import json
import os
import shutil
import subprocess
import sys
import zipfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from conftest import require
from pvm_sim.scenario import load_scenario
from pvm_sim.truth import truth

ROOT = Path(__file__).parents[2]
STRING = """
[string]
module = "perc-550"
panels = 6
[[fault]]
kind = "loose_cable"
link = 2
resistance = 0.5
"""


@pytest.fixture(scope="module")
def old(request):
    """The release's packages. They are kept, so that its solver is compiled only once."""
    folder = request.config.cache.mkdir("release-850482a")
    if not (folder / "pvm_sim").exists():
        require(shutil.which("git"), "git")
        git = ["git", "-C", ROOT, "archive", "--format=zip", "850482a:src"]
        archive = subprocess.run(git, capture_output=True, check=False)
        require(not archive.returncode, "the history back to 850482a")
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
    return folder


def started(packages, *arguments):
    return subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(packages)},
        cwd=packages,
        stdout=subprocess.PIPE,
    )


@contextmanager
def served(packages, scenario):
    with started(packages, "pvm_sim", "serve", scenario, "--tcp", "127.0.0.1:0") as server:
        try:
            yield server.stdout.readline().decode().strip()
        finally:
            server.kill()


def scanned(packages, *source):
    with started(packages, "dcu", "scan", "--no-save", "--json", *source) as dcu:
        return json.load(dcu.stdout)


@pytest.mark.parametrize("released", ["controller", "front end and PVMs"])
def test_scan_is_right_and_replays_with_one_end_of_the_release(old, tmp_path, released):
    scenario, recording = tmp_path / "string.toml", tmp_path / "scan.rec"
    scenario.write_text(STRING)
    controller, string = (old, ROOT) if released == "controller" else (ROOT, old)
    with served(string, scenario) as url:
        live = scanned(controller, "--port", url, "--record", recording)
    assert ("wait_s" in live["traffic"]) == (controller == ROOT)
    real = truth(load_scenario(str(scenario)))["panels"]
    for result in (live, scanned(ROOT, "--replay", recording)):
        assert [(f["kind"], f["link"]) for f in result["findings"]] == [("loose_cable", 2)]
        assert result["traffic"]["retries"] == 0
        for seen, true in zip(result["panels"], real, strict=True):
            assert (seen["uid"], seen["pmp"]) == (true["uid"], pytest.approx(true["pmp"], rel=0.01))
