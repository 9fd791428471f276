"""Our own image, alone."""

import json
import runpy
import shutil

import pytest
from click.testing import CliRunner

from benchmarks import atmega8
from benchmarks._chip import FIRMWARE, Script, build
from pplc import messages
from pplc.cli import main
from pplc.conformance import RULES
from pplc.firmware.avr.chip import Signal
from pplc.firmware.avr.image import read_image


def check(*arguments):
    result = CliRunner().invoke(main, ["check", "--json", *map(str, arguments)])
    return result.exit_code, json.loads(result.stdout)


def changed(folder, name, old, new):
    source = shutil.copytree(FIRMWARE, folder / "source")
    path = source / "atmega8" / name
    assert path.read_text().count(old) == 1
    path.write_text(path.read_text().replace(old, new))
    return build(folder, source)


@pytest.fixture(scope="module")
def budget(pvm_hex):
    return runpy.run_path(str(FIRMWARE / "atmega8" / "budget.py"))["measure"](pvm_hex.parent)


def test_it_fits_the_chip_with_its_deepest_stack(budget):
    assert budget.flash <= 0.95 * 8192
    assert budget.static + budget.stack <= 1024 - 64


def test_its_hex_and_elf_files_are_one_image(pvm_hex, budget):
    image = read_image(pvm_hex)
    assert image == read_image(pvm_hex.with_suffix(".elf"))
    assert len(image.flash) == budget.flash


def test_it_passes_every_rule(simavr, pvm_hex, budget):
    status, report = check(pvm_hex)
    assert [rule for rule in report["rules"] if rule["outcome"] != "pass"] == []
    assert (status, len(report["rules"])) == (0, len(RULES))
    assert 0.7 * budget.stack < report["image"]["stack_bytes"] <= budget.stack
    assert report["image"]["watchdog_resets"] == 0


@pytest.mark.parametrize("clock", [0.9, 0.92, 1.0, 1.1])
def test_it_meets_the_deadlines_at_every_rate(simavr, pvm_hex, budget, clock):
    figures = atmega8.worst(read_image(pvm_hex), clock, trials=2)
    limits = atmega8.LIMITS | {"Stack seen, bytes": budget.stack}
    assert {name: figures[name] for name in limits if figures[name] > limits[name]} == {}


@pytest.mark.parametrize(
    ("name", "old", "new", "fails", "passes"),
    [
        ("main.c", "TCCR1B = _BV(CS10)", "TCCR1B = _BV(CS11)", "power.idle-timeout", None),
        (
            "main.c",
            "TCCR1B = _BV(CS10)",
            "TCCR1B = _BV(CS10) | _BV(ICES1)",
            "measuring.in-step",
            "framing.every-rate",
        ),
        (
            "pulses.c",
            "PVM_TICKS(10)",
            "PVM_TICKS(14)",
            "framing.sender-tolerance",
            "framing.base-rate",
        ),
    ],
    ids=["prescaler", "capture edge", "pulse width"],
)
def test_a_broken_timer_fails_its_rule(simavr, avr_gcc, tmp_path, name, old, new, fails, passes):
    rules = [f"--rule={rule}" for rule in (fails, passes) if rule]
    status, report = check(changed(tmp_path, name, old, new), *rules)
    assert status == 1
    assert [rule["name"] for rule in report["rules"] if rule["outcome"] != "pass"] == [fails]


@pytest.mark.parametrize("hang", ["for (;;) continue;", "for (;;) now();"])
def test_the_watchdog_opens_the_switch_of_a_hung_board(simavr, avr_gcc, tmp_path, hang):
    image = changed(tmp_path, "pulses.c", "OCR1A = end;", f"(void)end; {hang}")
    chip = Script(read_image(image))
    chip.pulse(messages.Search(0, 0))
    chip.wait(2.2)
    log = chip.run()
    closed, opened = log.times(Signal.SWITCH)
    assert opened - closed < 0.035
    assert log.usage.watchdog_resets == 1
    assert log.times(Signal.RELEASE) == [pytest.approx(opened + 2, abs=0.01)]
