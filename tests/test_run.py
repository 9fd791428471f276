"""`tools/run.py`, the README's way in, on a copy whose .venv has stand-ins for its programs."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
STAND_IN = """#!/bin/sh
echo "$(basename "$0") $*" >> calls
case "$*" in *pip*) exit ${PIP:-0};; *loose-cable) exit ${LOOSE:-1};; *pytest*) exit 5;; esac
"""

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs sh; tools/wine tries Windows")


@pytest.fixture
def copy(tmp_path):
    root = tmp_path / "Büro 2"
    shutil.copytree(ROOT / "tools", root / "tools", ignore=shutil.ignore_patterns("firmware"))
    (root / "pyproject.toml").write_text("first")
    (root / ".venv/bin").mkdir(parents=True)
    for name in ("python", "pip", "dcu", "pvm-sim"):
        (root / ".venv/bin" / name).write_text(STAND_IN)
        (root / ".venv/bin" / name).chmod(0o755)
    return root


def run(root, tool, *arguments, **variables):
    """The status, and the programs that were called."""
    (root / "calls").write_text("")
    env = os.environ | {"PYTHON": sys.executable} | variables
    done = subprocess.run([root / "tools" / tool, *arguments], cwd=root.parent, env=env)
    return done.returncode, (root / "calls").read_text()


def test_installs_again_only_when_the_project_changes(copy):
    assert "pip install" in run(copy, "demo")[1]
    assert run(copy, "demo") == (0, "dcu scan --sim paper\ndcu scan --sim loose-cable\n")
    (copy / "pyproject.toml").write_text("second")
    assert "pip install" in run(copy, "demo")[1]


def test_failed_install_is_tried_again(copy):
    status, calls = run(copy, "demo", PIP="1")
    assert (status, "dcu" in calls) == (2, False)
    assert "pip install" in run(copy, "demo")[1]


def test_demo_fails_if_the_loose_cable_is_missed(copy):
    assert run(copy, "demo", LOOSE="0")[0] == 1


def test_pytest_gets_the_arguments_and_gives_the_status(copy):
    status, calls = run(copy, "test", "-k", "store")
    assert status == 5
    assert calls.endswith("python -m pytest -q -n auto -k store\n")
