"""The installed decoder in sigrok-cli, against `pplc decode`."""

import json
import os
import re
import shutil
import subprocess
import sys
from itertools import accumulate

import pytest
from click.testing import CliRunner

from conftest import require
from pplc import RATES, Frame, messages, to_intervals
from pplc.captures.write import VcdWriter
from pplc.cli import main
from pplc.line import WAKE_BURST
from pplc.notation import field_words
from pplc.vectors.examples import LINE_EXAMPLES

UPLOAD = messages.Upload(0, 16).to_frame(3).pack()
GOOD = to_intervals(UPLOAD, RATES[2])


def pplc(*arguments, **keys):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, **keys)


@pytest.fixture(scope="module")
def sigrok(tmp_path_factory):
    """Gives (first sample, last sample, text) of each annotation in a row."""
    require(shutil.which("sigrok-cli"), "sigrok-cli")
    home = {"XDG_DATA_HOME": str(tmp_path_factory.mktemp("data"))}
    assert pplc("install-decoder", env=home).exit_code == 0

    def run(path, row, options=""):
        command = ["sigrok-cli", "-i", path, "-P", f"pplc:line=line{options}", "-A", f"pplc={row}"]
        done = subprocess.run(
            [*command, "--protocol-decoder-samplenum"],
            env={"PATH": os.defpath, "LC_ALL": "C.UTF-8", **home},
            executable=shutil.which("sigrok-cli"),
            capture_output=True,
            encoding="utf-8",
            check=True,
        )
        assert not done.stderr
        found = re.findall(r"^(\d+)-(\d+) pplc-1: (.*)", done.stdout, re.MULTILINE)
        return [(int(first), int(last), text) for first, last, text in found]

    return run


def saved(tmp_path, *bursts, width=10e-6, tail=2e-3):
    intervals = [interval for burst in bursts for interval in (2e-3, *burst)]
    times = list(accumulate(intervals))
    with (tmp_path / "line.vcd").open("w") as file:
        writer = VcdWriter(file)
        writer.add((time, width) for time in times)
        writer.mark(times[-1] + tail)
    return tmp_path / "line.vcd"


def assert_as_decode(sigrok, path):
    headings = re.findall(r"^[\d.]+ ms  (.*)", pplc("decode", path).stdout, re.MULTILINE)
    items = json.loads(pplc("decode", path, "--json").stdout)["items"]
    frames = sigrok(path, "frames")
    assert [text for *_, text in frames] == [text.partition(" until")[0] for text in headings]
    assert [first for first, *_ in frames] == [round(item["start"] * 1e7) for item in items]
    faults = [f"{f['rule']}: {f['why']}" for item in items for f in item.get("faults", ())]
    assert [text for *_, text in sigrok(path, "fault")] == faults
    data = "".join(item.get("data", "") for item in items)
    assert "".join(text for *_, text in sigrok(path, "bytes")).lower() == data
    return items


def test_every_message_shows_its_fields(sigrok, tmp_path):
    frames = [message.to_frame(address).pack() for address, message in LINE_EXAMPLES]
    bursts = [to_intervals(data, RATES[n % len(RATES)]) for n, data in enumerate(frames)]
    path = saved(tmp_path, WAKE_BURST, *bursts)
    items = assert_as_decode(sigrok, path)
    assert len(items) == len(frames) + 1
    words = [word for _, message in LINE_EXAMPLES for word in field_words(message)]
    shown = [text for *_, text in sigrok(path, "field")]
    assert shown == [word for word in words if word in shown]
    assert {word.partition("=")[2] for word in set(words) - set(shown)} <= {"", "0"}  # Not sent.
    steps = [step for item in items for step in item.get("readings") or ()]
    read = [text.split()[1:6:2] for *_, text in sigrok(path, "readings")]
    assert read == [[str(step[key]) for key in ("step", "own", "span")] for step in steps] != []


def test_bad_frames_break_the_same_rules(sigrok, tmp_path):
    path = saved(
        tmp_path,
        [*GOOD[:9], GOOD[9] + 24e-6, *GOOD[10:]],
        GOOD[:12],
        [GOOD[0], 600e-6, *GOOD[2:]],
        [*GOOD[:5], 50e-6, GOOD[5] - 50e-6, *GOOD[6:]],
        [*GOOD[:5], GOOD[5] + 4e-6, *GOOD[6:]],
        [interval * 1.2 for interval in GOOD],
        [*GOOD, 400e-6, *GOOD],
        to_intervals(Frame(3, 0x7F, b"ab").pack()),
        [100e-6],
    )
    items = assert_as_decode(sigrok, path)
    rules = [fault["rule"] for item in items for fault in item.get("faults", ())]
    assert " ".join(rules) == "crc truncated mark interval clock sync quiet message"


def test_fields_lie_between_their_pulses_though_the_capture_ends_at_once(sigrok, tmp_path):
    # From the specification's annotated frame, in samples of 100 ns after the first 2 ms.
    assert sigrok(saved(tmp_path, GOOD, tail=20e-6), "fields") == [
        (31000, 34320, "address=3"),
        (34320, 39080, "type=0x09"),
        (39080, 42160, "length=2"),
        (42160, 44760, "first=0"),
        (44760, 47600, "count=16"),
        (47600, 72160, "CRC=0xE2B9064D"),
    ]


def test_polarity_is_found_and_gate_checks_widths(sigrok, tmp_path):
    path = saved(tmp_path, GOOD, width=20e-6)
    path.write_text(re.sub(r"([01])!", lambda level: f"{1 - int(level[1])}!", path.read_text()))
    heading = "DCU > PVM 3  UPLOAD  rate 2  "
    assert sigrok(path, "frames") == [(20000, 72160, heading + "good")]
    assert sigrok(path, "frames", ":gate=yes") == [(20000, 72160, heading + "NONCONFORMING")]
    assert sigrok(path, "frames", ":polarity=low")[0][0] == 20200


def test_copy_needs_no_library_and_replaces_only_itself(tmp_path):
    assert pplc("install-decoder", tmp_path).exit_code == 0
    (tmp_path / "pplc/stale.py").touch()
    assert pplc("install-decoder", tmp_path).exit_code == 0
    assert [path.name for path in tmp_path.iterdir()] == ["pplc"]
    assert not (tmp_path / "pplc/stale.py").exists()
    (tmp_path / "sigrokdecode.py").write_text("class Decoder: pass")
    script = "import pplc; assert pplc.Decoder.id == 'pplc'"
    subprocess.run([sys.executable, "-ES", "-c", script], cwd=tmp_path, check=True)

    (tmp_path / "pplc/__init__.py").write_text("mine")
    refused = pplc("install-decoder", tmp_path)
    assert refused.exit_code == 2 and "is not this decoder" in refused.stderr
    assert (tmp_path / "pplc/__init__.py").read_text() == "mine"
