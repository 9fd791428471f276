"""A bug must never pass for findings. Each run is a process, whose real status is seen."""

import os
import subprocess
import sys

import pytest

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
