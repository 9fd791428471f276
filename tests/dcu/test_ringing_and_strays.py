"""Whole scans of strings that ring against the earth, or pick up stray edges."""

import lzma
from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks._methods import acquire, diagnose
from dcu.device.port import connect, recorded
from dcu.device.quality import Interference, clear_of
from pplc import RATES, Decoder
from pvm_sim.pvm import firmware
from pvm_sim.world import World
from scans import fault, found, measure, scan, string

LOOSE = fault("loose_cable", link=2, resistance=0.08)
STRAYS = {"spurious_pulses": 100}
# Echoes come 40 µs or more after a pulse, in both directions.
RINGING = {"earth_capacitance": 100e-9, "earth_damping": 1.0, "home_run_inductance": 3e-6}


def assert_whole(result):
    assert (result.status, found(result)) == ("findings", {("loose_cable", 2)})
    assert result.line_time_s < 40


def test_stray_edges_cost_few_retries():
    result = scan(string(LOOSE, noise=STRAYS))
    assert_whole(result)
    assert result.traffic.retries < 10


def test_pvms_that_pass_over_no_stray_are_scanned_whole(monkeypatch):
    monkeypatch.setattr(firmware, "BlankingDecoder", Decoder)
    assert_whole(scan(string(LOOSE, noise=STRAYS)))


@pytest.mark.parametrize("noise", [{}, STRAYS], ids=["quiet", "among strays"])
def test_ringing_slows_the_line(noise):
    result = scan(string(LOOSE, panels=10, cables=RINGING, noise=noise))
    assert_whole(result)
    assert result.traffic.bits_per_second < RATES[-1].bits_per_second


def test_pvm_that_ringing_deafens_is_not_called_dead(monkeypatch):
    monkeypatch.setattr(firmware, "BlankingDecoder", Decoder)
    result = scan(string(panels=10, cables=RINGING))
    assert (result.status, found(result)) == ("incomplete", set())


def test_stray_taken_for_the_start_of_measure_spoils_no_reading():
    """It leaves that PVM's clock 0.34 % off, which once made a loose cable of a sound one."""

    class Misled(firmware.ReferenceFirmware):
        def _obey(self, frame, request):
            if self.address == 4 and request.heard and not self._readings:
                heard = replace(request.heard, clock=1.0034 * request.heard.clock)
                request = replace(request, heard=heard)
            return super()._obey(frame, request)

    scenario = string(LOOSE, module="hjt-600", noise=STRAYS)
    misled, right = diagnose(measure(World(scenario, Misled))), scan(scenario)
    assert_whole(misled)
    assert misled.panels[3].pmp == pytest.approx(right.panels[3].pmp, rel=1e-3)


@pytest.mark.parametrize(("echo", "rate"), [(20e-6, 4), (37e-6, 3), (48e-6, 2), (100e-6, 1)])
def test_rate_outlasts_the_blanking_that_an_echo_starts(echo, rate):
    assert clear_of(echo) == rate


def test_uploads_shrink_as_replies_are_damaged_and_not_for_silence():
    line, sizes = Interference(), []
    for _ in range(5):
        line.listened([], None, RATES[4])
    for _ in range(30):
        sizes.append(line.upload_steps)
        line.listened([n * 100e-6 for n in range(40)], None, RATES[4])
    assert sizes == sorted(sizes, reverse=True)
    assert (sizes[0], sizes[-1] < 10) == (32, True)


def scan_port(url):
    with connect(url) as front_end:
        front_end.select(1)
        return diagnose(acquire(front_end, lambda doing, done: None))


def test_first_release_s_recording_among_strays_replays_with_its_retries(tmp_path):
    """Frames that it lost could now be mended, and the scan would then ask something else."""
    packed = Path(__file__).parent / "data" / "strays-0.1.0.rec.xz"
    (tmp_path / "old.rec").write_bytes(lzma.decompress(packed.read_bytes()))
    result = scan_port(f"replay://{tmp_path / 'old.rec'}")
    assert (found(result), result.traffic.retries) == ({("loose_cable", 1)}, 9)


def test_recording_of_mended_frames_replays(tmp_path):
    toml = '[string]\npanels = 3\nmodule = "perc-550"\n[noise]\nspurious_pulses = 100\n'
    (tmp_path / "s.toml").write_text(toml)
    live = scan_port(recorded(f"sim://{tmp_path / 's.toml'}", tmp_path / "new.rec", "test"))
    assert scan_port(f"replay://{tmp_path / 'new.rec'}").traffic == live.traffic
