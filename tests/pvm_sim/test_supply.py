import numpy as np
import pytest

from pplc import host, line, messages, wire
from pplc.board import HOLDUP_VOLTAGE, REGULATION_LIMIT
from pplc.frame import BROADCAST
from pvm_sim.front_end import FrontEnd
from pvm_sim.scenario import load_scenario, parse_scenario
from pvm_sim.world import DCU, World


def send(world, intervals, then=0.02):
    starts = world.now + 1e-3 + np.cumsum([0, *intervals])
    world.pulse(DCU, starts)
    world.advance(starts[-1] + then)


def tell(world, message, then=0.02):
    send(world, line.to_intervals(message.to_frame(BROADCAST).pack()), then)


def awake(world):
    return [board.firmware is not None for board in world.boards]


def currents(world):
    return [board.current for board in world.boards]


def short_circuit(world, seconds):
    world.transient.set_load([world.now, world.now + seconds], [30, 0])
    world.advance(world.now + seconds)


@pytest.fixture
def woken():
    world = World(load_scenario("paper"))
    send(world, line.WAKE_BURST)
    return world


def test_sleeping_pvm_draws_exactly_nothing():
    world = World(load_scenario("paper"))
    world.advance(1.0)
    assert currents(world) == [0] * 5


def test_one_pulse_wakes_nobody():
    world = World(load_scenario("paper"))
    send(world, [])
    assert not any(awake(world))
    assert currents(world) == [0] * 5


@pytest.mark.parametrize("name", ["paper", "paper-weak", "perc", "hjt", "cdte"])
def test_wake_burst_latches_every_pvm_at_3_milliamperes(name):
    world = World(load_scenario(name))
    send(world, line.WAKE_BURST, then=0.05)
    assert all(awake(world))
    np.testing.assert_allclose(currents(world), 3e-3, rtol=0.01)


def test_dead_pvm_stays_asleep():
    world = World(parse_scenario({"string": {"panels": 3}, "fault": [{"kind": "dead_pvm"}]}))
    send(world, line.WAKE_BURST)
    assert awake(world) == [False, True, True]


def test_supply_current_is_hidden_from_the_dcu(woken):
    assert woken.transient.loop["i"] == pytest.approx(woken.transient.loop["v"] / 2e6, rel=0.01)


def test_hold_up_keeps_the_rail_for_28_milliseconds(woken):
    np.testing.assert_allclose(woken.transient.panels["holdup"], HOLDUP_VOLTAGE, atol=0.01)
    short_circuit(woken, 28e-3)
    assert all(awake(woken))
    np.testing.assert_allclose(woken.transient.panels["holdup"], REGULATION_LIMIT, atol=0.1)
    woken.advance(woken.now + 0.02)
    np.testing.assert_allclose(woken.transient.panels["holdup"], HOLDUP_VOLTAGE, atol=0.01)


def test_starved_pvm_resets_and_sleeps_until_the_next_burst(woken):
    short_circuit(woken, 45e-3)
    woken.advance(woken.now + 0.1)
    assert [board.resets for board in woken.boards] == [1] * 5
    assert currents(woken) == [0] * 5
    send(woken, line.WAKE_BURST)
    assert all(awake(woken))


@pytest.mark.parametrize(("seconds", "resets"), [(35e-3, 0), (36.5e-3, 1)])
def test_pvm_browns_out_at_2_7_volts(woken, seconds, resets):
    """10 µF × (15 V − 4.3 V) / 3 mA is 35.7 ms."""
    short_circuit(woken, seconds)
    assert [board.resets for board in woken.boards] == [resets] * 5


@pytest.mark.parametrize(("hardware", "numbered"), [({"boot_time": 0}, 3), ({}, 0)])
def test_token_that_wakes_a_pvm_passes_while_it_boots(hardware, numbered):
    world = World(parse_scenario({"string": {"panels": 3}, "hardware": hardware}))
    world.send_wire(DCU, messages.Side.NEGATIVE, 0, wire.encode(messages.Order(1).to_frame(255)))
    world.advance(0.1)
    assert awake(world)[0]
    assert sum(bool(b.firmware and b.firmware.address) for b in world.boards) == numbered


def test_shutdown_releases_the_supply(woken):
    tell(woken, messages.Shutdown(5e-3), then=0.1)
    assert not any(awake(woken))
    assert currents(woken) == [0] * 5
    assert not any(board.resets for board in woken.boards)


def test_pvm_sleeps_after_the_idle_timeout_which_a_frame_restarts(woken):
    woken.advance(0.9 * messages.IDLE_TIMEOUT)
    tell(woken, messages.Wake(0), then=0.9 * messages.IDLE_TIMEOUT)
    assert all(awake(woken))
    woken.advance(woken.now + 0.2 * messages.IDLE_TIMEOUT)
    assert currents(woken) == [0] * 5


def test_abandoned_string_ends_asleep():
    front_end = FrontEnd(World(load_scenario("paper")))
    front_end.feed(host.encode(host.Transmit(0.01, 1e-3, line.WAKE_BURST), 1))
    assert all(awake(front_end.world))
    front_end.abandon()
    assert currents(front_end.world) == [0] * 5
