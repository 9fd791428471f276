"""The wait, against what a recording shows to have crossed the host link."""

import json
import lzma
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks._methods import respond, transients
from benchmarks._scans import Port
from dcu.cli import main
from dcu.core.documents import from_document
from dcu.core.measurement import Traffic, waited
from dcu.device.front_end import FrontEnd, ResetError
from dcu.device.port import connect
from dcu.device.recording import Kind, read_events
from dcu.methods.impedance.diagnose.reduce import to_spectrum
from dcu.methods.impedance.options import Plan
from pplc import fields, host
from pplc.instruments import boost, scope
from pvm_sim.scenario import load_scenario
from pvm_sim.world import World
from scans import string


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


class FirstRelease(Port):
    """It has no flags, and tells its clock only when asked."""

    def read(self, size):
        data = b""
        for packet in host.HostDecoder().feed(super().read(self.in_waiting)):
            reply = packet.message()
            assert not isinstance(reply, boost.Demodulated | scope.Changes)
            if not isinstance(reply, host.Sensors):
                lacks = {name: 0 for name in ("flags", "clock") if hasattr(reply, name)}
                reply = replace(reply, **lacks)
            data += host.encode(reply, packet.sequence)
        return data


@pytest.mark.parametrize("plan", [Plan(), Plan(whole_string=True), Plan(sensor="converter")])
def test_demodulating_in_the_front_end_gives_the_same_spectrum_sooner(plan):
    new, old = (FrontEnd(kind(World(load_scenario("thesis")))) for kind in (Port, FirstRelease))
    ours, theirs = (to_spectrum(respond(each, plan)).spectrum for each in (new, old))
    assert ours.frequency.tolist() == theirs.frequency.tolist()
    assert np.all(np.abs(ours.z - theirs.z) < 4 * ours.uncertainty)
    assert np.median(ours.uncertainty / theirs.uncertainty) == pytest.approx(1, abs=0.05)
    assert new.tally.traffic().host_bytes < old.tally.traffic().host_bytes / 15
    assert new.tally.traffic().wait_s < 2.5 or plan.sensor == "converter"


def test_changes_of_the_scopes_codes_give_the_same_transit_times_in_half_the_bytes():
    scenario = string(panels=2)
    new, old = (transients(FrontEnd(kind(World(scenario)))) for kind in (Port, FirstRelease))
    for ours, theirs in zip(new.panels, old.panels, strict=True):
        assert ours.transit_time == pytest.approx(theirs.transit_time, rel=0.05)
    assert new.traffic.host_bytes < 0.6 * old.traffic.host_bytes


def test_changes_are_packed_as_the_specification_works_them_out():
    changes = scope.Changes.of(scope.Digitised(0.0, (), (2, 1, -4)))
    assert fields.pack(changes)[6:].hex(" ") == "00 03 c9 44"


@pytest.mark.parametrize("bits", [0, 2, 8, 15])
def test_any_codes_come_back_from_their_changes(bits):
    drawn = np.random.default_rng(bits).integers(-(2**bits), 2**bits, 20 * bits).tolist()
    codes = (*drawn, -(2**bits), 2**bits - 1, -(2**bits))
    data = fields.pack(scope.Changes.of(scope.Digitised(0.0, (), codes, clock=1.5)))
    reply = fields.unpack(scope.Changes, data)
    assert (reply.codes, reply.clock) == (codes, 1.5)


@pytest.mark.parametrize(("kind", "turn_rounds"), [(Port, 1), (FirstRelease, 2)])
def test_a_restart_is_seen_in_the_replys_clock_or_else_by_asking(kind, turn_rounds):
    port = kind(World(load_scenario("thesis")))
    front_end, request = FrontEnd(port), (boost.BoostEnds(1), boost.BoostLevels, 0.1, "converter")
    front_end.ask(*request)
    assert front_end.tally.traffic().turn_rounds == 2 + turn_rounds
    port.front_end = Port(World(load_scenario("thesis"))).front_end
    with pytest.raises(ResetError, match="clock has gone back"):
        front_end.ask(*request)


@pytest.mark.parametrize("command", ["scan", "impedance --whole-string --count 4 --lowest 40000"])
def test_first_releases_recording_of_a_later_front_end_replays(tmp_path, command):
    words, path = command.split(), tmp_path / "r"
    packed = Path(__file__).parent / "data" / f"{words[0]}-0.1.0-later-front-end.rec.xz"
    path.write_bytes(lzma.decompress(packed.read_bytes()))
    assert json.loads(dcu(*words, "--replay", path, "--json"))["status"] == "healthy"


def test_wait_of_an_older_scan_is_not_known():
    traffic = from_document(Traffic, {"bits_per_second": 2000.0, "retries": 0})
    assert (traffic.wait_s, waited(traffic)) == (None, "")
