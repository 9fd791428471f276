import json
import random
import re
import shlex
import zlib
from itertools import accumulate
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from pplc import RATES, Frame, messages, to_intervals
from pplc.captures.blocks import PulseBlock
from pplc.cli import main
from pplc.explain import FrameReport, Rule, Stray, WakeBurst, explain
from pplc.notation import field_values, field_words, name_of
from pplc.vectors import document
from pplc.vectors.examples import LINE_EXAMPLES

UPLOAD = messages.Upload(0, 16).to_frame(3).pack()
READINGS = next(m for _, m in LINE_EXAMPLES if isinstance(m, messages.Readings)).to_frame(3).pack()
MANUAL = (Path(__file__).parents[2] / "docs/reference/frames.md").read_text(encoding="utf-8")


def pplc(*arguments):
    return CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False)


def items(intervals, resolution=0.0, width=10e-6, portion=10**9, **options):
    times = np.cumsum([1.0, *intervals])
    parts = [times[n : n + portion] for n in range(0, len(times), portion)]
    blocks = [PulseBlock(part, np.full(len(part), width)) for part in parts]
    return list(explain(blocks, resolution, **options))


def rules(intervals, **options):
    found = items(intervals, **options)
    return [fault.rule for item in found for fault in getattr(item, "faults", ())]


def decode(tmp_path, intervals, *options):
    path = tmp_path / "times.csv"
    path.write_text("".join(f"{t:.9f}\n" for t in accumulate(intervals, initial=1e-3)))
    return pplc("decode", path, *options)


def test_encode_gives_the_specifications_annotated_frame():
    expected = "750 350 130 202 130 346 130 178 130 130 154 130 226 442 130 274 394 346 466 178"
    for words in ("upload first=0 count=0x10 --address 3", "--raw 0309020010 --add-crc"):
        assert " ".join(pplc("encode", *words.split(), "--rate", 2).stdout.split()) == expected


@pytest.mark.parametrize("suffix", [".vcd", ".csv"])
@pytest.mark.parametrize("rate", range(len(RATES)))
def test_every_message_round_trips(tmp_path, rate, suffix):
    path = tmp_path / f"frame{suffix}"
    for address, message in LINE_EXAMPLES:
        name = name_of(type(message))
        options = ["--address", address, "--rate", rate, "-o", path, "--wake"]
        assert pplc("encode", name, *field_words(message), *options).exit_code == 0
        result = pplc("decode", path, "--json", "--gate")
        burst, frame = json.loads(result.stdout)["items"]
        assert (result.exit_code, burst["kind"], burst["pulses"]) == (0, "wake_burst", 13)
        assert (frame["message"], frame["address"], frame["rate"]) == (name, address, rate)
        assert frame["fields"] == pytest.approx(field_values(message))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "either MESSAGE"),
        ("identify --raw 00", "either MESSAGE"),
        ("jump", "There are WAKE"),
        ("upload first=0", "no value for count"),
        ("upload first=0 first=1", "twice"),
        ("upload first=-1 count=1", "0 to 255"),
        ("identify x=1", "no fields"),
        ("shutdown delay=nan", "0 to 0.65535 s"),
        ("shutdown delay=20", "0 to 0.65535 s"),
        ("shutdown delay=3us", "in steps of"),
        ("probe pattern=abc", "hex digits"),
        ("probe pattern=" + "00" * 65, "at most 64"),
        ("readings sweep=1 first=0 readings=1:70000", "16 bits"),
        ("identify --clock-error nan", "within"),
        ("identify -o frame.png", "--format"),
    ],
)
def test_encode_names_what_is_wrong(words, cause):
    result = pplc("encode", *words.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_every_vector_gets_the_verdict_that_it_was_built_for():
    for vector in document()["frames"]:
        found = items([ns * 1e-9 for ns in vector["intervals_ns"]])
        report = [item for item in found if isinstance(item, FrameReport)][-1]
        if vector["name"].endswith("extra_pulse"):
            assert (report.verdict, len(report.notes)) == ("good", 1), vector["name"]
        elif vector["expect"] == "drop":
            assert report.faults[0].rule == (vector["damage"] or "sync"), vector["name"]
            assert len([item for item in found if isinstance(item, FrameReport)]) == 1
        else:
            expected = "good" if vector["sendable"] else "nonconforming"
            assert (report.verdict, report.data.hex()) == (expected, vector["data"]), vector["name"]


@pytest.mark.parametrize("seed", range(30))
def test_displaced_pulse_is_named(seed):
    rng = random.Random(seed)
    rate = rng.choice(RATES[1:])
    intervals = to_intervals(READINGS, rate)
    pulse = rng.randrange(3 + 24 // rate.bits, len(intervals) + 1)
    shift = rng.choice([-1, 1]) * rng.choice([2.7e-6, rate.step])
    intervals[pulse - 1] += shift
    (report,) = items(intervals)
    (fault,) = report.faults
    assert (fault.pulse, fault.seen) == (pulse, pytest.approx(intervals[pulse - 1]))
    assert fault.time == pytest.approx(1 + sum(intervals[:pulse]))
    assert not fault.allowed[0] <= fault.seen <= fault.allowed[1]
    assert fault.allowed[0] <= fault.seen - shift <= fault.allowed[1]


@pytest.mark.parametrize(
    ("data", "speed", "expected"),
    [
        (READINGS, 1.099, []),
        (READINGS, 0.901, []),
        (READINGS, 1.11, ["clock"]),
        (READINGS, 0.895, ["clock"]),
        (READINGS, 1.2, ["sync"]),
        (READINGS, 0.85, ["sync"]),
        (UPLOAD, 1.01, ["clock"]),
    ],
)
def test_each_sender_is_held_to_its_own_clock_limit(data, speed, expected):
    (report,) = items([t / speed for t in to_intervals(data, RATES[3])])
    assert [fault.rule for fault in report.faults] == expected
    assert report.clock_error == pytest.approx(speed - 1)


@pytest.mark.parametrize(
    ("wait", "rate", "expected"),
    [
        (1e-3, 2, []),
        (25e-3, 2, []),
        (26e-3, 2, ["reply_time"]),
        (0.9e-3, 2, ["quiet", "reply_time"]),
        (2e-3, 1, ["reply_rate"]),
    ],
)
def test_reply_is_checked_against_its_request(wait, rate, expected):
    talk = [*to_intervals(UPLOAD, RATES[2]), wait, *to_intervals(READINGS, RATES[rate])]
    assert rules(talk) == expected


@pytest.mark.parametrize(
    ("address", "late", "expected"), [(5, 0, []), (5, 0.3e-3, ["reply_time"]), (4, 0, ["message"])]
)
def test_each_reply_to_a_gather_is_checked_against_its_slot(address, late, expected):
    gather, gathered = (message for _, message in LINE_EXAMPLES[-2:])
    ask, first, last = (
        to_intervals(message.to_frame(to).pack(), RATES[4])
        for message, to in ((gather, 255), (gathered, 2), (gathered, address))
    )
    talk = [*ask, 25e-3, *first, 26e-3 + late - sum(first), *last]
    assert rules(talk) == expected
    assert items(talk)[-1].readings == ((6000, 5990), (5980, 5972), (5950, 5941), (5800, 5791))


@pytest.mark.parametrize(
    "frame",
    [
        Frame(1, 0x55),
        Frame(1, messages.Upload.TYPE, b"\0"),
        messages.Identify().to_frame(255),
        messages.Measure(1, 33, 4, 0.01, 0.01).to_frame(255),
        messages.Readings(1, 0, 5, b"\0" * 4).to_frame(1),
    ],
)
def test_intact_frame_that_makes_no_sense_is_bad(frame):
    assert rules(to_intervals(frame.pack())) == ["message"]


@pytest.mark.parametrize(
    ("crc", "hint"),
    [
        (UPLOAD[-4:][::-1], "lowest byte first"),
        (bytes(byte ^ 255 for byte in UPLOAD[-4:]), "final XOR"),
        (zlib.crc32(UPLOAD[3:-4]).to_bytes(4, "little"), "header"),
    ],
)
def test_usual_crc_mistakes_are_recognised(crc, hint):
    assert hint in items(to_intervals(UPLOAD[:-4] + crc))[0].faults[0].why


def test_width_is_a_rule_only_at_the_gate():
    intervals = to_intervals(UPLOAD)
    assert rules(intervals, width=13e-6, gate=True) == ["pulse_width"]
    assert rules(intervals, width=12e-6, gate=True) == []
    (report,) = items(intervals, width=13e-6)
    assert report.verdict == "good"
    assert "13.0 µs wide" in report.notes[0]


@pytest.mark.parametrize("seed", range(10))
def test_slow_logic_analyser_does_not_condemn_a_right_sender(seed):
    rng = np.random.default_rng(seed)
    exact = np.array(to_intervals(READINGS, RATES[3]))
    sent = (exact + rng.uniform(-1e-6, 1e-6, len(exact))) / rng.uniform(0.9, 1.1)
    sampled = np.diff(np.floor(np.cumsum([0, *sent]) * 1e6) / 1e6)
    assert rules(sampled, resolution=None) == []


def test_slow_oscilloscope_does_not_condemn_a_right_sender(tmp_path):
    times = np.arange(0, 0.012, 2e-6)
    volts = 1200 + np.random.default_rng(0).normal(0, 0.15, len(times))
    for start in np.cumsum([1e-3, *to_intervals(READINGS, RATES[3])]) / 1.03:
        volts[(times > start) & (times < start + 10e-6)] -= 4
    path = tmp_path / "scope.csv"
    np.savetxt(path, np.c_[times, volts], delimiter=",", header="Time (s),CH1 (V)", comments="")
    assert pplc("decode", path).exit_code == 0
    assert "Rule `interval`" in pplc("decode", path, "--resolution", 0).stdout


def test_ringing_is_blanked():
    ringing = [part for t in to_intervals(UPLOAD) for part in (20e-6, t - 20e-6)]
    assert [item.verdict for item in items(ringing)] == ["good"]


@pytest.mark.parametrize("portion", [1, 777, 10**9])
def test_frames_are_found_on_a_line_that_never_rests(portion):
    rng = random.Random(1)
    intervals = []
    for _ in range(60):
        intervals += [rng.uniform(40e-6, 500e-6) for _ in range(rng.randrange(2, 50))]
        intervals += to_intervals(Frame(1, 7, rng.randbytes(64)).pack())
    found = items(intervals, portion=portion)
    assert sum(isinstance(item, FrameReport) and item.frame is not None for item in found) == 60


@pytest.mark.parametrize("seed", range(10))
def test_random_pulses_give_no_good_frame(tmp_path, seed):
    intervals = np.random.default_rng(seed).exponential(300e-6, 2000) + 1e-6
    result = decode(tmp_path, intervals)
    assert result.exit_code == 1
    assert ": 0 good" in result.stdout
    assert max(map(len, result.stdout.splitlines())) <= 80


def test_capture_without_a_frame_says_so(tmp_path):
    intervals = [250e-6] * 12 + [5e-3, 3e-3]
    assert [type(item) for item in items(intervals)] == [WakeBurst, Stray]
    result = decode(tmp_path, intervals)
    assert result.exit_code == 3
    assert "No frame found: 1 wake burst, 2 stray pulses." in result.stdout


def test_summary_counts_every_rule_and_bad_lists_only_bad_frames(tmp_path):
    good = to_intervals(UPLOAD)
    result = decode(tmp_path, [*good, 0.03, *good[:-1], 0.03, *good], "--json", "--bad")
    found = json.loads(result.stdout)
    assert result.exit_code == 1
    assert [item["verdict"] for item in found["items"]] == ["dropped"]
    assert found["summary"]["rules"] == dict.fromkeys(Rule, 0) | {"truncated": 1}
    assert found["summary"]["good"] == 2


def test_unreadable_capture_leaves_no_half_document(tmp_path):
    result = pplc("decode", tmp_path / "missing.vcd", "--json")
    assert (result.exit_code, result.stdout) == (2, "")


def test_manuals_sessions_and_rules_are_true(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sessions = re.findall(r"^\$ pplc (.*)\n((?:[^$`\n].*\n|\n)*)", MANUAL, re.MULTILINE)
    assert sessions
    for command, shown in sessions:
        assert pplc(*shlex.split(command)).output == shown
    assert all(f"| `{rule}` |" in MANUAL for rule in Rule)
