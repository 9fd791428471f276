from dataclasses import replace

import pytest

from benchmarks._methods import acquire, diagnose
from benchmarks._scans import sweep_only
from dcu.core.errors import PortError
from dcu.device.front_end import FrontEnd
from dcu.device.survey import open_circuit, survey
from pplc import messages
from pv_modules.catalog import BUILT_IN
from pvm_sim.pvm.firmware import ReferenceFirmware
from pvm_sim.scenario import load_scenario
from pvm_sim.truth import truth
from pvm_sim.world import World
from scans import Port, fault, found, measure, scan, string

PRECISE = {"adc_gain_error": 0.001}


def assert_right(result, scenario, tolerance=0.01):
    real = truth(scenario)["panels"]
    assert [panel.uid for panel in result.panels] == [panel["uid"] for panel in real]
    assert [p.pmp for p in result.panels] == pytest.approx([p["pmp"] for p in real], rel=tolerance)


def assert_asleep(world):
    assert [(board.firmware, board.current) for board in world.boards] == [(None, 0.0)] * len(
        world.boards
    )
    assert world.transient.loop["load"] == 0


@pytest.mark.parametrize("name", ["paper", "paper-weak"])
@pytest.mark.parametrize("seed", range(4))
def test_order_is_right_and_every_pvm_ends_asleep(name, seed):
    world = World(replace(load_scenario(name), seed=seed))
    assert_right(diagnose(measure(world)), world.scenario, tolerance=0.02)
    assert_asleep(world)


@pytest.mark.parametrize("module", BUILT_IN)
@pytest.mark.parametrize(("irradiance", "panels"), [(100, 4), (1100, 1)])
def test_every_technology_is_measured_within_one_percent(module, irradiance, panels):
    light = {"irradiance": irradiance}
    scenario = string(panels=panels, module=module, conditions=light, hardware=PRECISE)
    result = scan(scenario)
    assert_right(result, scenario)
    assert result.status == "healthy"


def test_24_perc_panels_take_under_five_seconds_of_line_time():
    world = World(load_scenario("perc"))
    result = diagnose(measure(world))
    assert result.line_time_s == pytest.approx(world.now, rel=1e-4)
    assert result.line_time_s < 5
    assert min(len(panel.v) for panel in result.panels) >= 48
    for estimate, real in (
        (result.traffic.dcu_heat, world.transient.loop["heat"]),
        (result.traffic.hottest_pvm_heat, world.transient.panels["heat"].max()),
    ):
        assert real < estimate < 1.6 * real


@pytest.mark.parametrize(
    ("module", "hardware"),
    [
        ({"transit_time": 4e-3}, {}),
        ({"transit_time": 2e-3}, {"holdup_capacitance": 4.7e-6}),
        ({}, {"holdup_capacitance": 2e-6}),
        ({}, {"holdup_capacitance": 47e-6}),
        ({}, {"clock_error": 0.08}),
        ({}, {"adc_bits": 12, "adc_noise": 0}),
        ({"photocurrent": 18.5, "nnsvth": 1.55, "series_resistance": 0.08, "cells": 60}, {}),
        ({"photocurrent": 5, "nnsvth": 0.85, "substrings": 2, "cells": 36}, {}),
    ],
)
def test_slow_panels_and_starved_pvms_are_measured(module, hardware):
    shade = fault("soiling", panel=2, fraction=0.5)
    world = World(string(shade, panels=4, module=module, hardware=PRECISE | hardware))
    assert_right(diagnose(measure(world)), world.scenario)
    assert [board.resets for board in world.boards] == [0] * 4


def test_panels_too_slow_for_the_holdup_get_a_warning():
    scenario = string(panels=2, module="hjt-600", hardware={"holdup_capacitance": 2e-6})
    assert any("settle more slowly" in warning for warning in scan(scenario).warnings)


@pytest.mark.parametrize("transit_time", [150e-6, 2e-3])
def test_survey_finds_the_transit_time(transit_time):
    front_end = FrontEnd(Port(World(string(module={"transit_time": transit_time}))))
    seen = survey(front_end.load, open_circuit(front_end.load).voltage, 30)
    assert seen.transit_time == pytest.approx(transit_time, rel=0.15)


def test_jitter_lowers_the_rate():
    clean, jittery = (scan(string(noise={"jitter": jitter})) for jitter in (0, 3e-6))
    assert 2000 < jittery.traffic.bits_per_second < clean.traffic.bits_per_second / 2
    assert jittery.status == "healthy"


def test_rate_falls_back_when_errors_rise_in_mid_scan():
    world = World(string(hardware=PRECISE))

    def worsen(doing, done):
        if doing.startswith("Sweeping"):
            for receiver in world._receivers:
                receiver.noise = replace(world.scenario.noise, jitter=2e-6)

    result = diagnose(acquire(FrontEnd(Port(world)), worsen))
    assert_right(result, world.scenario)
    assert result.traffic.bits_per_second < 25_000
    assert result.traffic.retries > 0


@pytest.mark.parametrize("seed", range(3))
def test_lost_frames_are_asked_for_again(seed):
    noise = {"missed_pulses": 3e-3, "spurious_pulses": 5, "jitter": 1e-6}
    scenario = string(seed=seed, noise=noise, hardware=PRECISE)
    result = scan(scenario)
    assert_right(result, scenario)
    assert (result.status, result.traffic.retries > 0) == ("healthy", True)


def test_pvm_that_knows_only_the_papers_rate_is_served():
    scenario = string(panels=4, hardware=PRECISE)
    old = int(truth(scenario)["panels"][2]["uid"], 16)

    class Old(ReferenceFirmware):
        def _obey(self, frame, request):
            return (
                [] if request.heard and request.heard.rate.number else super()._obey(frame, request)
            )

        def _reply(self, message, request):
            if isinstance(message, messages.Identity):
                message = replace(message, fastest_rate=0)
            return super()._reply(message, request)

    world = World(scenario, lambda c, now: (Old if c.uid == old else ReferenceFirmware)(c, now))
    result = diagnose(measure(world))
    assert_right(result, scenario)
    assert {panel.source for panel in result.panels} == {"own"}
    assert_asleep(world)


def test_pvm_that_browns_out_is_woken_and_measured_again():
    world, drained = World(string(hardware=PRECISE)), []

    def drain(doing, done):
        if doing == "Sweeping: round 2" and not drained:
            drained.append(True)
            world.transient.panels["holdup"][3] = 0

    result = diagnose(acquire(FrontEnd(Port(world)), drain))
    assert world.boards[3].resets == 1
    assert_right(result, world.scenario)
    assert (result.status, result.panels[3].source) == ("healthy", "own")


def test_interrupted_scan_still_shuts_down():
    world = World(string())

    def interrupt(doing, done):
        if doing.startswith("Sweeping"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        acquire(FrontEnd(Port(world)), interrupt)
    assert_asleep(world)


def test_lost_port_keeps_the_rounds_so_far():
    port = Port(World(string()))

    def unplug(doing, done):
        def write(data):
            raise OSError("unplugged")

        if doing == "Sweeping: round 2":
            port.write = write

    result = diagnose(acquire(FrontEnd(port), unplug))
    assert result.status == "incomplete"
    assert all(len(panel.v) > 20 for panel in result.panels)
    with pytest.raises(PortError, match="connection was lost"):
        FrontEnd(port)


def test_string_over_the_rating_is_not_switched():
    world = World(string(panels=32))
    result = diagnose(measure(world))
    assert (result.status, world.transient.loop["heat"]) == ("incomplete", 0)
    assert "1,500 V" in result.findings[0].message


def test_darkness_is_not_an_open_cable():
    result = scan(string(conditions={"irradiance": 0}))
    assert (result.status, found(result)) == ("incomplete", set())
    assert "Too little light" in result.stopped


def test_campaign_shortcut_agrees_with_a_whole_scan():
    scenario = string(fault("loose_cable", link=2, resistance=0.1))
    whole, short = scan(scenario), diagnose(sweep_only(scenario))
    assert [p.pmp for p in short.panels] == pytest.approx([p.pmp for p in whole.panels], rel=0.004)
    assert short.detection_floor == pytest.approx(whole.detection_floor, rel=0.2)
    assert found(short) == found(whole) == {("loose_cable", 2)}
