import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

import dcu
from dcu.core.errors import DcuError
from pplc import Frame, line
from pplc.cli import main


def decoded(path):
    result = CliRunner().invoke(main, ["decode", str(path), "--json", "--gate"])
    return result.exit_code, json.loads(result.stdout)


def test_capture_decodes_to_the_conversation_that_was_sent(tmp_path, monkeypatch):
    from pvm_sim.world import World

    sent, pulse = [], World.pulse

    def spy(world, place, starts, *width):
        sent.append((place, starts))
        pulse(world, place, starts, *width)

    packed, pack = set(), Frame.pack
    monkeypatch.setattr(World, "pulse", spy)
    monkeypatch.setattr(Frame, "pack", lambda frame: packed.add(pack(frame).hex()) or pack(frame))
    result = dcu.scan(f"sim://paper?capture={tmp_path / 'scan.vcd'}")
    monkeypatch.undo()

    status, found = decoded(tmp_path / "scan.vcd")
    assert (status, found["summary"]["stray_pulses"]) == (0, 0)
    frames = [item for item in found["items"] if item["kind"] == "frame"]
    trains = []
    for place, starts in sent:
        cuts = [n + 1 for n, gap in enumerate(starts[1:] - starts[:-1]) if gap > 0.9e-3]
        parts = [starts[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
        trains += [(place, part) for part in parts if len(part) != len(line.WAKE_BURST) + 1]
    assert len(frames) == len(trains) > 20
    for frame, (place, starts) in zip(frames, trains, strict=True):
        assert frame["data"] in packed
        assert frame["direction"] == ("uplink" if place else "downlink")
        assert frame["address"] == place or not place
        assert (frame["start"], frame["end"]) == pytest.approx(starts[[0, -1]], abs=0.1e-6)
    # The first PVM gives its identity on the wire.
    uids = {frame["fields"]["uid"] for frame in frames if frame["message"] == "IDENTITY"}
    assert {f"{uid:08x}" for uid in uids} == {panel.uid for panel in result.panels[1:]}


def test_capture_follows_the_relays(tmp_path):
    result = dcu.scan(f"sim://site?capture={tmp_path / 'scan.vcd'}", channel=2)
    items = decoded(tmp_path / "scan.vcd")[1]["items"]
    uids = {item["fields"]["uid"] for item in items if item.get("message") == "IDENTITY"}
    assert {f"{uid:08x}" for uid in uids} == {panel.uid for panel in result.panels[1:]}


def test_killed_server_leaves_a_whole_capture(tmp_path):
    command = [sys.executable, "-m", "pvm_sim", "serve", "paper"]
    command += ["--tcp", ":0", "--capture", str(tmp_path / "served.vcd")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            dcu.scan(server.stdout.readline().strip())
        finally:
            server.kill()
    dcu.scan(f"sim://paper?capture={tmp_path / 'direct.vcd'}")
    assert decoded(tmp_path / "served.vcd") == decoded(tmp_path / "direct.vcd")


@pytest.mark.parametrize(("name", "cause"), [("a.toml", "end in .vcd"), ("no/a.vcd", "No such")])
def test_unusable_capture_is_refused_before_the_scan(tmp_path, name, cause):
    with pytest.raises(DcuError, match=cause):
        dcu.scan(f"sim://paper?capture={tmp_path / name}")
