import runpy
import shutil
import subprocess
from pathlib import Path

import pytest

from benchmarks import atmega8
from benchmarks._chip import FIRMWARE, UID, Chip
from conftest import require
from pplc import messages


def make(target, folder):
    subprocess.run(["make", "-s", "-C", FIRMWARE, target, f"BUILD={folder}"], check=True)
    return folder


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    require(shutil.which("make") and shutil.which("avr-gcc"), "make and avr-gcc")
    return make("atmega8", tmp_path_factory.mktemp("atmega8"))


@pytest.fixture(scope="module")
def budget(built):
    return runpy.run_path(str(FIRMWARE / "atmega8" / "budget.py"))["measure"](built)


@pytest.fixture(scope="module")
def bench(built):
    require(Path("/usr/include/simavr").is_dir(), "libsimavr-dev")
    return make("bench", built)


def test_it_fits_the_chip_with_its_deepest_stack(budget):
    assert budget.flash <= 0.95 * 8192
    assert budget.static + budget.stack <= 1024 - 64


@pytest.mark.parametrize("clock", [0.94, 1.0, 1.1])
def test_it_meets_the_deadlines_at_every_rate(bench, budget, clock):
    figures = atmega8.worst(bench, clock, trials=2)
    limits = atmega8.LIMITS | {"Stack seen, bytes": budget.stack}
    assert {name: figures[name] for name in limits if figures[name] > limits[name]} == {}


def test_it_identifies_itself_from_eeprom_and_adc_then_times_out(bench):
    chip = Chip(bench)
    chip.set_codes(0, own=800, span=700)
    chip.wire(messages.Order(5), side=1)
    chip.wait(0.02)
    end = chip.pulse(messages.Identify(), to=5)
    chip.wait(2.1)
    log = chip.run()
    (reply,) = log.line_frames()
    identity = messages.parse(reply.frame)
    assert (identity.uid, identity.full_scale) == (UID, 62)
    assert (identity.own, identity.span) == (6400, 5600)
    assert log.times("release") == [pytest.approx(end + 2, abs=0.005)]


def test_it_opens_the_latch_when_shutdown_says(bench):
    chip = Chip(bench, clock=0.9)
    end = chip.pulse(messages.Shutdown(0.1))
    chip.wait(0.2)
    assert chip.run().times("release") == [pytest.approx(end + 0.1, abs=200e-6)]
