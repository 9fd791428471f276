"""The wait, against what a recording shows to have crossed the host link."""

import json

import pytest
from click.testing import CliRunner

from dcu.cli import main
from dcu.core.documents import from_document
from dcu.core.measurement import Traffic, waited
from dcu.device.port import connect
from dcu.device.recording import Kind, read_events
from pplc import host


def dcu(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.mark.parametrize(
    ("command", "scenario"),
    [("scan", "paper"), ("transient", "paper"), ("impedance", "thesis"), ("track", "submodule")],
)
def test_wait_is_line_time_bytes_and_turn_rounds(tmp_path, command, scenario):
    path = tmp_path / "r"
    live = json.loads(dcu(command, "--sim", scenario, "--record", path, "--json", "--no-save"))
    crossed = []
    for kind in (Kind.SENT, Kind.RECEIVED):
        data = b"".join(event.data for event in read_events(path) if event.kind is kind)
        # A slow machine brings resends, which the wait leaves out.
        packets = host.HostDecoder().feed(data)
        crossed.append([p for p, last in zip(packets, [None, *packets], strict=False) if p != last])
    requests, replies = crossed
    size = sum(len(packet.encode()) for packet in requests + replies)
    line = sum(getattr(packet.message(), "elapsed", 0) for packet in replies)
    traffic = live["traffic"]
    assert traffic["turn_rounds"] == len(requests)
    assert traffic["host_bytes"] == pytest.approx(size, abs=12)
    assert traffic["wait_s"] == pytest.approx(line + size / 92160 + len(requests) * 0.016, abs=1e-3)
    assert json.loads(dcu(command, "--replay", path, "--json"))["traffic"] == traffic
    assert f"Wait: {traffic['wait_s']:.1f} s." in " ".join(dcu(command, "--replay", path).split())


def test_only_the_first_string_waits_for_the_greeting():
    with connect("sim://site") as front_end:
        counts = []
        for _ in range(3):
            front_end.select(1)
            counts.append(front_end.tally.traffic().turn_rounds)
    assert counts == [3, 1, 1]


def test_wait_of_an_older_scan_is_not_known():
    traffic = from_document(Traffic, {"bits_per_second": 2000.0, "retries": 0})
    assert (traffic.wait_s, waited(traffic)) == (None, "")
