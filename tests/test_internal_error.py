"""A bug must never pass for findings. Each run is a process, whose real status is seen."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SCRIPTS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["scripts"]
BROKEN = """
import click
from {package}.cli import main

@main.command()
def broken():
    raise {error}

main(["broken"])
"""


def run(package, error, traceback=""):
    program = [sys.executable, "-c", BROKEN.format(package=package, error=error)]
    env = os.environ | {"PULSE_PLC_TRACEBACK": traceback}
    return subprocess.run(program, env=env, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("package", ["dcu", "pplc", "pvm_sim"])
def test_unexpected_exception_has_its_own_status_and_one_line(package):
    done = run(package, r"ZeroDivisionError('two\nlines')")
    assert (done.returncode, done.stdout) == (70, "")
    (line,) = done.stderr.splitlines()
    assert "ZeroDivisionError: two lines" in line
    assert "PULSE_PLC_TRACEBACK=1" in line


def start(command, folder, *arguments):
    """As pip's script does. The modules in `folder` stand in for those installed."""
    module, name = SCRIPTS[command].split(":")
    code = f"import sys; from {module} import {name}; sys.exit({name}())"
    env = os.environ | {"PYTHONPATH": str(ROOT), "PULSE_PLC_TRACEBACK": ""}
    program = [sys.executable, "-c", code, *arguments]
    return subprocess.run(program, cwd=folder, env=env, capture_output=True, text=True)


@pytest.mark.parametrize("command", SCRIPTS)
def test_entry_point_starts_its_command(command, tmp_path):
    done = start(command, tmp_path, "--help")
    assert done.returncode == 0
    assert done.stdout.startswith(f"Usage: {command} ")


@pytest.mark.parametrize(
    ("command", "library"),
    [*((command, "click") for command in SCRIPTS), ("pvm-sim", "serial")],
)
def test_library_that_fails_to_load_ends_like_any_bug(command, library, tmp_path):
    (tmp_path / f"{library}.py").write_text(r"raise ImportError('DLL load\nfailed')")
    done = start(command, tmp_path, "--help")
    assert (done.returncode, done.stdout) == (70, "")
    (line,) = done.stderr.splitlines()
    assert "ImportError: DLL load failed" in line


def test_interruption_while_loading_is_no_bug(tmp_path):
    (tmp_path / "click.py").write_text("raise KeyboardInterrupt")
    done = start("dcu", tmp_path)
    assert (done.returncode, done.stderr) == (130, "Interrupted.\n")


def test_traceback_is_given_when_asked_for():
    done = run("pplc", "KeyError(3)", traceback="1")
    assert done.returncode == 70
    assert "Traceback" in done.stderr
    assert "in broken" in done.stderr


@pytest.mark.parametrize(
    ("error", "status"),
    [("EOFError", 70), ("BaseException", 70), ("click.Abort", 130), ("click.FileError('f')", 2)],
)
def test_what_click_or_python_would_end_with_1_does_not(error, status):
    assert run("pplc", error).returncode == status
