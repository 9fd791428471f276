import json
import math
import re
import sys
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from pplc import errors
from pplc.cli import main
from pplc.conformance import RULES, Outcome, check, check_program, select
from pplc.firmware import process
from pplc.firmware.interface import TIMEOUT, Pulse, SendWire
from pplc.wire import BYTE_TIME
from pvm_sim.pvm.firmware import ReferenceFirmware

DOCS = Path(__file__).resolve().parents[2] / "docs/reference"
SPECIFICATION = (DOCS / "protocol.md").read_text(encoding="utf-8")
(BASE_RATE,) = select(["framing.base-rate"])
MUTE = """
import sys
for line in sys.stdin:
    print("alarm 4000000000000", flush=True)
"""


def run(*arguments):
    return CliRunner().invoke(main, ["check", *map(str, arguments)])


def python(code):
    return ["--", sys.executable, "-S", "-c", code]


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.name)
def test_python_firmware_passes(rule):
    result = check(rule, ReferenceFirmware)
    assert (result.outcome, result.breach) == (Outcome.PASS, None)


def test_firmware_that_does_nothing_passes_no_rule():
    class Dead(ReferenceFirmware):
        on_edges = on_wire = on_converted = lambda *_: []

        def on_alarm(self, now):
            self.alarm = math.inf
            return []

    assert {check(rule, Dead).outcome for rule in RULES} == {Outcome.FAIL}


def test_wire_bytes_may_be_sent_one_by_one():
    class Bytewise(ReferenceFirmware):
        def on_wire(self, now, side, data):
            return [
                SendWire(action.start + n * BYTE_TIME * 1.2, action.side, bytes([byte]))
                for action in super().on_wire(now, side, data)
                for n, byte in enumerate(action.data)
            ]

    assert [check(rule, Bytewise).breach for rule in select(["wire"])] == [None] * 8


def test_pulse_after_a_reply_is_a_failure():
    class Stray(ReferenceFirmware):
        def on_edges(self, times):
            return [Pulse(a.start, [*a.intervals, 250e-6]) for a in super().on_edges(times)]

    assert "stray ones around ECHO" in check(BASE_RATE, Stray).breach.came


def test_alarm_that_never_moves_is_a_hang():
    class Stuck(ReferenceFirmware):
        def on_alarm(self, now):
            return []

    assert check(*select(["power.idle-timeout"]), Stuck).outcome is Outcome.HANG


def test_rule_that_takes_too_long_is_a_hang():
    result = check(BASE_RATE, ReferenceFirmware, limit=-1.0)
    assert result.outcome is Outcome.HANG
    assert "too slow" in result.breach.came


def test_only_the_first_hang_is_waited_for_in_full(monkeypatch):
    waited = []

    @contextmanager
    def launch(command, timeout):
        def boot(constants, now):
            waited.append(timeout)
            raise errors.FirmwareHangError("hung")

        yield boot

    monkeypatch.setattr(process, "launch", launch)
    assert [one.outcome for one in check_program(["pvm"])] == [Outcome.HANG] * len(RULES)
    assert waited[0] == TIMEOUT
    assert max(waited[1:]) < TIMEOUT / 10


def test_rules_cite_headings_of_the_specification():
    headings = set(re.findall(r"^#+ (.*)$", SPECIFICATION, re.MULTILINE))
    assert {rule.section for rule in RULES} <= headings


def test_manual_names_every_rule():
    rows = re.findall(
        r"^\| `(\w+)` \| (`.*`) \|", (DOCS / "conformance.md").read_text("utf-8"), re.M
    )
    named = [f"{group}.{name}" for group, names in rows for name in re.findall("`(.*?)`", names)]
    assert named == [rule.name for rule in RULES]


def test_list_names_the_chosen_rules_within_80_columns():
    assert max(map(len, run("--list").stdout.splitlines())) <= 80
    listed = json.loads(run("--list", "--json", "--rule", "readings", "--rule", "wire.walk").stdout)
    assert [rule["name"].split(".")[0] for rule in listed["rules"]] == ["wire", *["readings"] * 4]


def test_passing_firmware_exits_0(c_firmware, tmp_path):
    result = run(c_firmware, "--rule", "readings", "--junit", tmp_path / "out.xml")
    assert (result.exit_code, result.stdout.splitlines()[-1]) == (0, "4 rules: 4 passed.")
    (suite,) = ElementTree.parse(tmp_path / "out.xml").getroot()
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["4", "0", "0"]
    assert [len(case) for case in suite.iter("testcase")] == [0] * 4


def test_failure_says_what_was_sent_expected_and_came(tmp_path):
    result = run("--rule", BASE_RATE.name, "--junit", tmp_path / "out.xml", *python(MUTE))
    assert result.exit_code == 1
    assert max(map(len, result.stdout.splitlines())) <= 80
    failure = ElementTree.parse(tmp_path / "out.xml").find("testsuite/testcase/failure")
    for text in (result.stdout, failure.text):
        assert re.search(r"sent .*PROBE.*expected +ECHO.*came +nothing.*Line code", text, re.S)


@pytest.mark.parametrize(
    ("code", "outcome", "cause"),
    [
        ("input(); raise SystemExit('<oops> \\x1b&')", "crash", "<oops>"),
        ("input(); input()", "hang", "no complete answer"),
        ("input(); print('\\x00\\xff hello', flush=True); input()", "nonsense", "hello"),
    ],
)
def test_unusable_firmware_is_a_junit_error(tmp_path, code, outcome, cause):
    options = ["--rule", "wire.walk", "--json", "--timeout", 1, "--junit", tmp_path / "out.xml"]
    result = run(*options, *python(code))
    document = json.loads(result.stdout)
    assert (result.exit_code, document["passed"]) == (1, False)
    assert document["rules"][0]["outcome"] == outcome
    root = ElementTree.parse(tmp_path / "out.xml").getroot()
    error = root.find("testsuite/testcase/error")
    assert (root.get("errors"), root.get("failures"), error.get("type")) == ("1", "0", outcome)
    assert cause in error.get("message")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "PROGRAM"),
        (["./missing"], "cannot start ./missing"),
        (["./pvm", "--rule", "wire.ordre"], "Did you mean wire.order?"),
        (["./pvm", "--timeout", "nan"], "--timeout"),
        (["./pvm", "--timeout", "0"], "--timeout"),
        (["./pvm", "--patience", "0"], "--patience is above 0"),
        (["./pvm", "--patience", "1", "--timeout", "2"], "only one"),
        (["./pvm", "--junit", "nowhere/out.xml"], "no folder nowhere"),
        (["./pvm", "--junit", "pvm"], "would overwrite"),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    result = run(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


@pytest.mark.parametrize("name", ["timeout", "patience"])
def test_the_timeout_goes_by_either_name(name):
    silent = [sys.executable, "-c", "input(); input()"]
    assert "within 0.3 s" in " ".join(
        run("--rule", "wire.walk", f"--{name}", 0.3, "--", *silent).stdout.split()
    )
    (result,) = check_program(silent, select(["wire.walk"]), **{name: 0.3})
    assert "within 0.3 s" in result.breach.came
