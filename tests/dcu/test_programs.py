"""Many requests in one turn-round: what the front end holds to, and what the controller gains."""

from contextlib import suppress
from functools import partial
from itertools import accumulate

import pytest

from benchmarks._methods import acquire, diagnose
from benchmarks._scans import MeteredPort, connect
from dcu.device.front_end import FrontEnd
from dcu.device.heat import DCU, rest_between_strings
from dcu.device.ordering import Ordering
from dcu.device.power_line import NeighbourWire, PowerLine
from dcu.device.survey import open_circuit, survey
from host_link import ask
from pplc import RemoteProtocolError, fields, host, line, messages
from pvm_sim import front_end as simulated
from pvm_sim.scenario import load_scenario
from pvm_sim.truth import truth
from pvm_sim.world import World
from scans import fault, found, string

IDLE = host.Load((), (host.Segment(1e-3, 0, 1),))
UNANSWERED = host.Call(5e-3, 1e-3, 0, 0.1, (1e-4,))


def results(*steps, channel=1, silences=0, scenario="paper"):
    program = host.Program(channel, silences, tuple(map(host.Step.of, steps)))
    return ask(simulated.FrontEnd(World(load_scenario(scenario))), program)


def kinds(reply):
    return [type(step.message()) for step in reply.steps]


def ordered(world, likely=8):
    front_end = connect(world)
    power_line = PowerLine(front_end)
    ordering = Ordering(NeighbourWire(front_end), power_line, lambda count: None)
    ordering.run(20, likely)
    return power_line, [f"{pvm.identity.uid:08x}" for c in ordering.chains for pvm in c.pvms]


def uids(scenario):
    return [panel["uid"] for panel in truth(scenario)["panels"]]


def test_gaps_give_back_every_time_to_the_tick():
    times = list(accumulate([2e-3, *[64.04e-6] * 5000]))
    data = fields.pack(host.Gaps.of(0.0, times))
    assert fields.unpack(host.Gaps, data).times == pytest.approx(times, abs=0.51 * host.TICK)
    assert len(data) < 1.51 * len(times)


@pytest.mark.parametrize("codes", ["0002 a806", "0001 000000ffffffffff"])
def test_code_that_is_cut_short_or_too_long_blames_the_peer(codes):
    with pytest.raises(RemoteProtocolError):
        fields.unpack(host.Gaps, bytes(4) + bytes.fromhex(codes))


def test_interlock_ends_a_program():
    reply = results(IDLE, UNANSWERED, IDLE, scenario="over-voltage")
    assert kinds(reply) == [host.Samples, host.Refused]


def test_program_for_another_channel_runs_no_step():
    assert results(UNANSWERED, channel=2) == host.Results(0.0, 1, ())


@pytest.mark.parametrize("steps", [[host.Select(1)], [host.Program(1, 0, ())], [IDLE] * 256])
def test_program_that_is_out_of_range_is_refused_whole(steps):
    assert results(UNANSWERED, *steps) == host.Refused(host.Reason.OUT_OF_RANGE)


def test_program_ends_after_its_silences():
    assert len(results(*[UNANSWERED] * 5, silences=2).steps) == 2
    assert len(results(*[UNANSWERED] * 5).steps) == 5


def test_long_program_gives_the_line_back_each_second():
    front_end = connect(World(load_scenario("paper")))
    assert len(front_end.run([host.Load((), (host.Segment(0.3, 0, 1),))] * 10)) == 10
    assert front_end.tally.traffic().turn_rounds == 2 + 3


@pytest.mark.parametrize(
    ("linger", "limit", "edges", "elapsed"),
    [(0, 1, 10, 0.0039), (0.02, 1, 31, 0.0429), (0.02, 0.015, 20, 0.015)],
)
def test_call_lingers_after_bursts_but_not_after_a_stray(linger, limit, edges, elapsed):
    world = World(load_scenario("paper"))
    for time in [*(start + 1e-4 * n for start in (2e-3, 12e-3, 22e-3) for n in range(10)), 35e-3]:
        world._at(time, partial(world.dcu_edges.append, time))
    reply = ask(simulated.FrontEnd(world), host.Call(0.005, 1e-3, linger, limit, ()))
    assert (len(reply.gaps), reply.elapsed) == (edges, pytest.approx(elapsed, abs=1e-4))


def test_interrupt_drops_what_was_not_yet_sent():
    front_end = connect(world := World(load_scenario("paper")))
    with suppress(KeyboardInterrupt), front_end.together():
        PowerLine(front_end).send(line.WAKE_BURST)
        raise KeyboardInterrupt
    front_end.wait(0.01)
    assert world.transient.loop["heat"] == 0


@pytest.mark.parametrize(("likely", "most_turn_rounds"), [(0, 7), (6, 8), (8, 7), (12, 7)])
def test_order_is_right_whatever_length_was_expected(likely, most_turn_rounds):
    power_line, order = ordered(World(scenario := string(panels=8)), likely)
    assert (order, power_line.retries) == (uids(scenario), 0)
    assert power_line.front_end.tally.traffic().turn_rounds <= most_turn_rounds


def test_pvm_that_answers_to_an_old_address_is_not_misplaced(monkeypatch):
    real = PowerLine.ask_each

    def confused(self, questions, kind):
        replies = real(self, questions, kind)
        return replies[-1:] + replies[1:]

    monkeypatch.setattr(PowerLine, "ask_each", confused)
    assert ordered(World(scenario := string(panels=8)))[1] == uids(scenario)


def test_questions_beyond_a_broken_wire_are_no_losses():
    result = diagnose(acquire(connect(World(string(fault("broken_wire", link=3), panels=8)))))
    assert (found(result), result.traffic.retries) == ({("broken_wire", 3)}, 0)


def test_program_holds_no_more_questions_than_the_switch_can_take():
    world = World(string(hardware={"dcu_heat_limit": 12, "heat_window": 0.5}))
    port = MeteredPort(world)
    power_line = PowerLine(front_end := FrontEnd(port))
    Ordering(NeighbourWire(front_end), power_line, lambda count: None).run(10)
    questions = [(1 + n % 6, messages.Identify()) for n in range(60)]
    assert all(power_line.ask_each(questions, messages.Identity))
    assert power_line.heat.total(DCU) > 36
    assert port.hottest(0.5)[1] < 12


def test_site_rests_only_between_strings_and_as_long_as_the_heat_requires():
    port = MeteredPort(World(string(panels=3, hardware={"dcu_heat_limit": 70})))
    front_end, rests, heat = FrontEnd(port), [], 0.0
    for _ in range(6):
        before = front_end.line_time
        rest_between_strings(front_end, heat)
        rests.append(front_end.line_time - before)
        front_end.select(1)
        heat = acquire(front_end).traffic.dcu_heat
        assert front_end.line_time < 2
    assert rests[:2] == [0, 0]
    assert 0 < max(rests) < 10
    assert port.hottest()[1] < 70


@pytest.mark.parametrize(("transit_time", "again"), [(2e-3, False), (5e-3, True)])
def test_brief_survey_is_repeated_in_full_if_the_string_is_slow(transit_time, again):
    module = {"transit_time": transit_time}
    front_end = connect(World(string(module=module, panels=2)))
    voc = open_circuit(front_end.load).voltage
    brief = survey(front_end.load, voc, 30, brief=True)
    assert (front_end.line_time > 0.1) == again
    whole = survey(front_end.load, voc, 30)
    assert brief.isc == pytest.approx(whole.isc, rel=2e-3)
    assert brief.transit_time == pytest.approx(whole.transit_time, rel=0.1)


def test_thin_margins_in_one_program_slow_the_line_by_one_rate(monkeypatch):
    power_line, _ = ordered(World(string(panels=8)))
    monkeypatch.setattr("dcu.device.quality.SAFE_ERROR", 0.0)
    power_line.ask_each([(1 + n % 8, messages.Identify()) for n in range(24)], messages.Identity)
    assert power_line.rates.agreed == line.RATES[-2].number
