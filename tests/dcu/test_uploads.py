"""GATHER on whole, mixed and damaged strings, and the rounds that a string gets."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from benchmarks._methods import acquire, diagnose
from benchmarks._scans import Port, sweep_only
from dcu.device.front_end import FrontEnd
from pplc import host, messages
from pvm_sim.pvm.firmware import ReferenceFirmware
from pvm_sim.scenario import ScenarioError
from pvm_sim.world import World
from scans import fault, found, string

LOOSE = fault("loose_cable", link=2, resistance=0.05)


class WithoutPrograms(Port):
    def read(self, size):
        data = b""
        for packet in host.HostDecoder().feed(super().read(self.in_waiting)):
            reply = packet.message()
            reply = replace(reply, flags=0) if isinstance(reply, host.Info) else reply
            data += host.encode(reply, packet.sequence)
        return data


@pytest.fixture
def scanned(monkeypatch):
    """Scans, and counts by address the GATHERs and UPLOADs that were answered."""
    obey = ReferenceFirmware._obey

    def scan(scenario, port=Port, deaf=()):
        answered = {messages.Gather.TYPE: Counter(), messages.Upload.TYPE: Counter()}

        def spy(self, frame, request):
            if frame.type == messages.Gather.TYPE and self.address in deaf:
                return []
            actions = obey(self, frame, request)
            if actions and frame.type in answered:
                answered[frame.type][self.address] += 1
            return actions

        monkeypatch.setattr(ReferenceFirmware, "_obey", spy)
        return acquire(FrontEnd(port(World(scenario)))), *answered.values()

    return scan


def own(measurement):
    return np.array([pvm.own for stretch in measurement.stretches for pvm in stretch.pvms])


@pytest.mark.parametrize("port", [Port, WithoutPrograms])
def test_pvms_with_and_without_gather_give_the_same_readings(scanned, port):
    new, gathered, _ = scanned(string(LOOSE), port)
    assert set(gathered) == {1, 2, 3, 4, 5, 6}
    assert found(diagnose(new)) == {("loose_cable", 2)}
    for old in ([2, 6], [1, 2, 3, 4, 5, 6]):
        mixed, gathered, uploaded = scanned(string(LOOSE, hardware={"without_gather": old}), port)
        assert set(gathered) == {1, 2, 3, 4, 5, 6} - set(old)
        assert set(old) <= set(uploaded)
        assert own(mixed) == pytest.approx(own(new), abs=0.1)
        assert mixed.traffic.retries == 0
        assert mixed.traffic.dcu_heat > new.traffic.dcu_heat


@pytest.mark.parametrize("port", [Port, WithoutPrograms])
@pytest.mark.parametrize("deaf", [(1,), (8,), (2, 3, 4, 5)])
def test_deaf_pvms_stall_nobody_and_are_asked_alone(scanned, port, deaf):
    measurement, gathered, uploaded = scanned(string(panels=8), port, deaf)
    assert set(gathered) == set(range(1, 9)) - set(deaf)
    assert set(deaf) <= set(uploaded)
    assert np.isfinite(own(measurement)).all()
    assert measurement.traffic.retries == 0
    if port is Port:
        assert sum(uploaded.values()) <= 4 * len(deaf) + 1


def test_more_pvms_than_one_request_names_on_the_worst_clocks(scanned):
    scenario = string(panels=36, module="poly-250", hardware={"clock_error": 0.1})
    measurement, gathered, uploaded = scanned(scenario)
    assert set(gathered) == set(range(1, 37))
    assert sum(uploaded.values()) <= 4
    assert diagnose(measurement).status == "healthy"


def test_only_a_string_of_plain_curves_is_spared_the_third_round():
    plain = sweep_only(string())
    assert len(plain.current) == 62
    assert min(len(panel.v) for panel in diagnose(plain).panels) >= 48
    for odd in (fault("shading", panel=2, fraction=0.25), fault("shunt", panel=2, resistance=10)):
        assert len(sweep_only(string(odd)).current) >= 80


def test_scenario_names_only_panels_that_it_has():
    with pytest.raises(ScenarioError, match="panel 7 is outside"):
        string(hardware={"without_gather": [7]})
