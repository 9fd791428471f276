"""Scans on a line that is noisy, hopeless or lost, and the heat of the switches."""

from contextlib import nullcontext, suppress

import numpy as np
import pytest

from benchmarks import noise
from benchmarks._methods import acquire, diagnose, transients
from benchmarks._scans import MeteredPort, Port
from dcu.core.documents import from_document, to_document
from dcu.core.errors import PortError
from dcu.core.measurement import Measurement
from dcu.device.front_end import FrontEnd
from dcu.device.power_line import PowerLine
from dcu.methods.measuring import Measuring
from dcu.methods.scan.readings import ScanOptions
from dcu.site.visit import tour
from pplc import messages
from pplc.compression import expand
from pplc.errors import RemoteProtocolError
from pplc.frame import MAX_PAYLOAD, Frame, add_crc
from pplc.line import BASE_RATE
from pvm_sim.scenario import load_scenario
from pvm_sim.scenario.schema import Noise
from pvm_sim.world import World
from scans import fault, found, measure, scan, string

TWO_CUTS = fault("broken_wire", link=1), fault("dead_pvm", panel=5)


def silently(doing, done):
    pass


def assert_cool(port):
    pvm, dcu = port.hottest()
    assert pvm < 10
    assert dcu < 1000


def test_noisy_scenario_shows_its_one_fault_within_the_heat_ratings():
    result, port = noise.scan(load_scenario("noisy"))
    assert (result.status, found(result)) == ("findings", {("loose_cable", 7)})
    assert result.traffic.retries > 0
    assert_cool(port)


@pytest.mark.parametrize("seed", range(3))
def test_pvms_beyond_the_wire_are_found_on_a_noisy_line(seed):
    result = scan(string(*TWO_CUTS, seed=seed, noise=noise.NOISY))
    assert (result.status, found(result)) == ("findings", {("broken_wire", 1), ("dead_pvm", 5)})


@pytest.mark.parametrize(
    "heavy", [{"missed_pulses": 0.03}, {"spurious_pulses": 3000}, {"jitter": 1e-4}]
)
def test_hopeless_line_says_why_and_calls_no_unheard_pvm_dead(heavy):
    shade = fault("soiling", panel=6, fraction=0.7)
    result, port = noise.scan(string(*TWO_CUTS, shade, noise=heavy))
    assert (result.status, found(result)) == ("incomplete", {("broken_wire", 1)})
    assert "too noisy" in result.stopped
    assert result.line_time_s < 120
    assert_cool(port)


def test_line_that_turns_hopeless_keeps_the_curves_so_far():
    result, port = noise.scan(string(), turn=(0.45, Noise(missed_pulses=0.5)))
    assert (result.status, found(result)) == ("incomplete", set())
    assert min(len(panel.v) for panel in result.panels) > 20
    assert not any(board.firmware for board in port.front_end.world.boards)


class Unplugged(Port):
    def __init__(self, world, requests):
        super().__init__(world)
        self.left = requests

    def write(self, data):
        self.left -= 1
        if self.left < 0:
            raise PortError("unplugged")
        super().write(data)


@pytest.mark.parametrize("faults", [(), (fault("broken_wire", link=2),)])
def test_port_lost_at_any_moment_accuses_nothing_falsely(faults):
    scenario, put = string(*faults, panels=3), {(f["kind"], f["link"]) for f in faults}
    whole = Unplugged(World(scenario), 0x10000)
    used = {}
    acquire(FrontEnd(whole), lambda doing, done: used.update({doing: 0x10000 - whole.left}))
    # Sensors and the voltage are read first, and the last upload ends the measurement.
    for requests in range(used["Measuring the string"] + 3, max(used.values()), 3):
        measured = acquire(FrontEnd(Unplugged(World(scenario), requests)), silently)
        result = diagnose(measured)
        assert result.status == "incomplete"
        assert found(result) == (put if measured.ordered else set())


def test_long_heterojunction_string_stays_within_the_heat_ratings():
    result, port = noise.scan(string(panels=28, module="hjt-600", noise=noise.NOISY))
    assert (result.status, result.open_voltage > 1450) == ("healthy", True)
    assert not any(board.resets for board in port.front_end.world.boards)
    assert_cool(port)


def test_transients_and_swings_at_slow_rates_stay_within_the_heat_ratings():
    line = {"jitter": 4e-6, "missed_pulses": 1e-3}
    port = MeteredPort(World(string(panels=3, exciter={"panels": [2]}, noise=line)))
    panels = transients(FrontEnd(port), silently).panels
    assert [(bool(p.shots), bool(p.fit)) for p in panels] == [(True, k == 1) for k in range(3)]
    assert_cool(port)


def test_transients_on_a_line_that_turns_hopeless_are_incomplete():
    world = World(string())

    def worsen(doing, done):
        if doing.endswith("3 of 6"):
            noise.set_noise(world, Noise(missed_pulses=0.2))

    result = transients(FrontEnd(Port(world)), worsen)
    assert (result.status, result.findings) == ("incomplete", ())
    assert [panel.measured for panel in result.panels] == [True] * 2 + [False] * 4


def test_switch_rests_between_strings(monkeypatch):
    port, done = MeteredPort(World(string(panels=20, hardware={"dcu_heat_limit": 250}))), []
    front_end = FrontEnd(port)
    select = front_end.select
    # One string under four names, so that its circuit adds up the switch's heat.
    monkeypatch.setattr(front_end, "select", lambda channel: select(1))
    monkeypatch.setattr(front_end, "require_channel", lambda channel: front_end.channels())
    monkeypatch.setattr("dcu.device.port.connect", lambda url: nullcontext(front_end))
    tour(Measuring(""), dict(enumerate("abcd", 1)), ScanOptions(), done)
    assert [each.result.status for each in done] == ["healthy"] * 4
    assert port.front_end.world.transient.loop["heat"] > 250
    assert port.hottest()[1] < 250


def test_countdown_leaves_out_copies_that_cannot_name_the_moment():
    line = PowerLine(FrontEnd(Port(World(string()))))
    once, many = (line.countdown(messages.Shutdown, 0.65, [BASE_RATE] * n) for n in (1, 3))
    assert many == once


def test_measurement_stored_without_the_newer_fields_opens():
    document = to_document(measure(World(string(fault("dead_pvm", panel=2), panels=3))))
    del document["ordered"], document["searched"]
    assert found(diagnose(from_document(Measurement, document))) == {("dead_pvm", 2)}


def test_no_damaged_frame_becomes_a_wrong_reading():
    by_crc, _, wrong = noise.damaged_frames(seed=1, count=4000)
    assert (by_crc > 1000, wrong) == (True, 0)


def test_garbage_behind_a_right_crc_is_parsed_or_blames_the_peer():
    rng, expanded = np.random.default_rng(1), 0
    types = [*messages.MESSAGES, *[messages.Readings.TYPE] * 10, 0x7F]
    for _ in range(5000):
        payload = rng.bytes(int(rng.integers(MAX_PAYLOAD + 4)))
        length = len(payload) if rng.random() < 0.9 else int(rng.integers(256))
        header = bytes([int(rng.integers(256)), int(rng.choice(types)), length])
        with suppress(RemoteProtocolError):
            message = messages.parse(Frame.unpack(add_crc(header + payload)))
            if isinstance(message, messages.Readings):
                pairs = expand(message.data, message.count)
                assert len(pairs) == message.count
                assert all(0 <= code <= 0xFFFF for pair in pairs for code in pair)
                expanded += 1
    assert expanded > 10


def test_heavy_jitter_does_not_pass_for_a_faulty_adc():
    """20 µs of it, on 15 panels, put a PVM's last samples outside their steps."""
    outcome = noise.hopeless(4)
    assert (outcome.explained, outcome.false) == (True, 0)
