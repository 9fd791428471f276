"""Each end of the host link against the other end of the release, taken from git's history."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

from benchmarks._release import THIS_TREE, unpack_release
from conftest import require
from pvm_sim.scenario import load_scenario
from pvm_sim.truth import truth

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
    packages = folder / "src" if (folder / "src").exists() else unpack_release(folder)
    require(packages, "git and the release in its history")
    return packages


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
    controller, string = (old, THIS_TREE) if released == "controller" else (THIS_TREE, old)
    with served(string, scenario) as url:
        live = scanned(controller, "--port", url, "--record", recording)
    assert ("wait_s" in live["traffic"]) == (controller == THIS_TREE)
    real = truth(load_scenario(str(scenario)))["panels"]
    for result in (live, scanned(THIS_TREE, "--replay", recording)):
        assert [(f["kind"], f["link"]) for f in result["findings"]] == [("loose_cable", 2)]
        assert result["traffic"]["retries"] == 0
        for seen, true in zip(result["panels"], real, strict=True):
            assert (seen["uid"], seen["pmp"]) == (true["uid"], pytest.approx(true["pmp"], rel=0.01))
