"""Swings captured from simulated strings, through the host link and the power line."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.exciter import before_adc, errors, swings, wake
from dcu.fitting.swing.fit import fit_swing
from dcu.methods.transient.acquire.swings import capture_swings
from pplc import messages
from pplc.frame import BROADCAST
from pvm_sim.scenario import Program, faults, load_scenario
from pvm_sim.scenario.schema import Exciter, Hardware, Noise
from pvm_sim.world import World
from scans import string

PAPER = load_scenario("exciter")
SECOND = replace(PAPER, exciter=Exciter(panels=(2,)))


def uids(world, *positions):
    return [f"{world.boards[k - 1].hardware.constants.uid:08x}" for k in positions]


def test_six_parameters_come_back_although_the_clocks_are_off():
    found = errors(replace(PAPER, hardware=Hardware(clock_error=0.08)))[:, :6]
    assert len(found) == 4
    assert (abs(found) < [0.5, 15, 1, 4, 1, 1]).all()


def test_upload_gives_what_the_adc_saw():
    (got,), (true,) = swings(World(SECOND)), before_adc(World(SECOND))
    assert got.t == pytest.approx(np.arange(500) * 1e-5)
    assert got.v == pytest.approx(true.v, abs=0.3)
    assert got.i == pytest.approx(true.i, abs=0.007)


def test_faulty_panel_shows_its_fault():
    (swing,) = swings(World(replace(SECOND, faults=(faults.SeriesResistance(2, 5.0),))))
    assert fit_swing(swing.t, swing.v, swing.i).series_resistance == pytest.approx(8.33, rel=0.03)


def test_panel_too_weak_for_the_load_is_swung_without_a_reset():
    world = World(replace(SECOND, faults=(faults.Soiling(2, 0.8),)))
    (swing,) = swings(world)
    assert fit_swing(swing.t, swing.v, swing.i).photocurrent == pytest.approx(0.202, rel=0.02)
    assert not any(board.resets for board in world.boards)


def test_panel_with_much_stored_charge_is_kept_off_its_bypass_diodes():
    (swing,) = swings(World(string(panels=3, module="hjt-600", exciter={"panels": [1]})))
    assert 0 < swing.v.min() < 0.7 * swing.v.max()


def test_pvms_without_an_exciter_are_passed_over_quickly():
    line, pvms = wake(World(replace(PAPER, exciter=None)))
    began, retries = line.front_end.line_time, line.retries
    assert capture_swings(line, pvms, 1.0, lambda *_: None, print) == []
    assert line.front_end.line_time - began < 0.08 * len(pvms)
    assert line.retries == retries


def test_c_firmware_is_left_out_and_stays_awake(c_firmware):
    world = World(replace(PAPER, firmware=Program((str(c_firmware),), panels=(1, 3))))
    assert [swing.uid for swing in swings(world)] == uids(world, 2, 4)
    assert all(board.firmware for board in world.boards)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_lost_frames_are_asked_for_again(seed):
    world = World(replace(PAPER, seed=seed, noise=Noise(missed_pulses=0.003)))
    line, pvms = wake(world)
    got = capture_swings(line, pvms, 1.0, lambda *_: None, print)
    assert line.retries > 5
    assert [(swing.uid, len(swing.t)) for swing in got] == [
        (u, 500) for u in uids(world, 1, 2, 3, 4)
    ]


def test_pvm_that_restarts_during_the_upload_is_swung_again():
    world = World(SECOND)
    board = world.boards[1]

    def restart(doing, done):
        if done > 0.3 and not board.resets:
            board.reset()
            board.latched(world.now)

    (swing,) = capture_swings(*wake(world), 1.0, restart, print)
    assert (board.resets, len(swing.t)) == (1, 500)


def test_no_switch_exceeds_its_heat_rating():
    world = World(string(panels=3, exciter={}))
    line, pvms = wake(world)
    log = [(0.0, 0.0, 0.0, 0.0)]

    def note(doing, done):
        log.append((world.now, *world.transient.panels["heat"]))

    assert len(capture_swings(line, pvms, 14.0, note, print)) == 3
    note("", 1)
    times, heats = np.array(log)[:, 0], np.array(log)[:, 1:]
    info = line.front_end.info
    assert heats[-1].min() > info.pvm_heat_limit
    window_starts = times.searchsorted(times - info.heat_window)
    assert (heats - heats[window_starts]).max() < info.pvm_heat_limit


@pytest.mark.parametrize(
    ("change", "number"),
    [({}, 7), ({"high": 600.0}, 0), ({"low": 85.0}, 0), ({"delay": 1e-3}, 0), ({"uid": 1}, 0)],
)
def test_pvm_obeys_only_a_swing_that_is_its_own_and_within_limits(change, number):
    line, pvms = wake(World(SECOND))
    swing = messages.Swing(pvms[1].identity.uid, 7, 0.01, 10.0, 80.0)
    line.tell(BROADCAST, replace(swing, **change))
    line.front_end.wait(0.03)
    assert line.ask(pvms[1].address, messages.Inquire(), messages.Exciter).number == number
