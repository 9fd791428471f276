import math
import random
from dataclasses import replace
from itertools import accumulate

import numpy as np
import pytest

from pplc import RATES, Decoder, Frame, line, wire
from pplc import messages as m
from pplc.compression import expand
from pplc.firmware.interface import OWN, SPAN, Constants, Release
from pplc.frame import BROADCAST
from pplc.messages import IDLE_TIMEOUT, Side
from pvm_sim.pvm import sampling
from pvm_sim.pvm.firmware import ReferenceFirmware, State

UID = 0x3FA2C910
ADDRESS = 7
BOARD = Constants(UID, adc_bits=10, full_scale=62.0, switch_resistance=2.5, holdup=0.028)
MEASURE = m.Measure(sweep=5, steps=3, conversions=2, delay=10e-3, period=2e-3)


class Bench:
    """Plays the DCU and the board to one firmware. `now` is on the firmware's clock."""

    def __init__(self, constants=BOARD, address=ADDRESS):
        self.now = 0.0
        self.firmware = ReferenceFirmware(constants, self.now)
        if address:
            self.send(m.Assign(UID, address), BROADCAST)

    def send(self, message, to=ADDRESS, rate=RATES[4], clock=1.0):
        frame = message if isinstance(message, Frame) else message.to_frame(to)
        return self.pulse([clock * t for t in line.to_intervals(frame.pack(), rate)])

    def pulse(self, intervals):
        times = list(accumulate(intervals, initial=self.now + line.FRAME_GAP))
        self.now = times[-1]
        return self.firmware.on_edges(times)

    def send_wire(self, message, to=ADDRESS, side=Side.NEGATIVE):
        self.now += 5e-3
        return self.firmware.on_wire(self.now, side, wire.encode(message.to_frame(to)))

    def ring_alarm(self):
        self.now = self.firmware.alarm
        return self.firmware.on_alarm(self.now)

    def convert(self, plan, codes):
        self.now = plan.times[-1] + 113e-6
        return self.firmware.on_converted(self.now, np.resize(codes, len(plan.times)))

    def measure(self, message, codes):
        (plan,) = self.send(message, BROADCAST)
        self.ring_alarm()
        assert self.convert(plan, codes) == []


@pytest.fixture
def bench():
    return Bench()


def heard(actions):
    (pulse,) = actions
    (event,) = Decoder().feed(accumulate(pulse.intervals, initial=pulse.start))
    return event


def reply(actions):
    return m.parse(heard(actions).frame)


def on_wire(actions):
    return [(a.side, frame) for a in actions for frame in wire.WireDecoder().feed(a.data)]


def test_pvm_that_hears_nothing_releases_its_supply():
    bench = Bench(address=None)
    assert bench.ring_alarm() == [Release()]
    assert bench.now == IDLE_TIMEOUT


@pytest.mark.parametrize("frame", [m.Identify().to_frame(ADDRESS + 1), Frame(ADDRESS, 0x7F)])
def test_any_downlink_frame_keeps_it_awake(bench, frame):
    assert bench.send(frame) == []
    assert bench.firmware.alarm == bench.now + IDLE_TIMEOUT


def test_uplink_noise_and_damaged_frames_do_not_keep_it_awake(bench):
    alarm = bench.firmware.alarm
    assert bench.send(m.Ack()) == []
    assert bench.pulse(line.WAKE_BURST) == []
    assert bench.pulse(line.to_intervals(m.Identify().to_frame(ADDRESS).pack()[:-1] + b"\0")) == []
    assert bench.firmware.alarm == alarm


@pytest.mark.parametrize("rate", RATES, ids=lambda rate: f"rate{rate.number}")
@pytest.mark.parametrize("length", [0, 64])
def test_reply_comes_at_the_requests_rate_and_in_the_window(bench, rate, length):
    event = heard(bench.send(m.Probe(bytes(length)), rate=rate))
    assert (event.rate, event.frame.address) == (rate, ADDRESS)
    assert m.parse(event.frame) == m.Echo(0.0, bytes(min(length, 62)))
    earliest, latest = line.REPLY_WINDOW
    assert 1.1 * earliest <= event.start - bench.now <= 0.9 * latest


def test_echo_reports_the_worst_timing_error(bench):
    intervals = line.to_intervals(m.Probe(b"ab").to_frame(ADDRESS).pack(), RATES[4])
    intervals[6] += 1.5e-6
    assert reply(bench.pulse(intervals)).worst_error == 1.5e-6


def test_identity_holds_the_constants_and_a_fresh_reading(bench):
    (plan,) = bench.send(m.Identify())
    assert bench.send(m.Probe(b"")) == []
    identity = reply(bench.convert(plan, [800, 790, 790, 801]))
    assert identity == m.Identity(UID, 4, 13, 62.0, 2.5, 0.028, own=6404, span=6320, features=1)
    assert bench.firmware.state is State.LISTENING


def test_identity_saturates_what_its_fields_cannot_hold():
    bench = Bench(replace(BOARD, switch_resistance=2000.0, holdup=10.0))
    identity = reply(bench.convert(*bench.send(m.Identify()), [0]))
    assert (identity.switch_resistance, identity.holdup) == (655.35, 6.5535)


def test_nobody_obeys_address_zero():
    assert Bench(address=None).send(m.Probe(b""), to=0) == []


@pytest.mark.parametrize(
    ("prefix", "bits", "answers"),
    [(0, 0, True), (0, 2, True), (0, 3, False), (UID, 32, True), (UID ^ 1, 31, True)]
    + [(UID ^ 1, bits, False) for bits in (32, 255)],
)
def test_search_is_answered_when_the_prefix_matches(prefix, bits, answers):
    actions = Bench(address=None).send(m.Search(prefix, bits), BROADCAST)
    assert (reply(actions) == m.Found(UID)) if answers else actions == []


def test_only_its_own_uid_and_a_valid_address_are_assigned(bench):
    assert bench.send(m.Assign(UID + 1, 9), BROADCAST) == []
    assert bench.send(m.Assign(UID, BROADCAST), BROADCAST) == []
    assert bench.firmware.address == ADDRESS
    assert heard(bench.send(m.Assign(UID, 9), BROADCAST)).frame == m.Ack().to_frame(9)


def test_wake_forgets_only_when_told_to(bench):
    bench.measure(MEASURE, [1])
    bench.send(m.Wake(forget=0), BROADCAST)
    assert bench.send(m.Search(0, 0), BROADCAST) == []
    assert reply(bench.send(m.Upload(0, 32))).count == 3
    bench.send(m.Wake(forget=1), BROADCAST)
    assert reply(bench.send(m.Search(0, 0), BROADCAST)) == m.Found(UID)
    assert reply(bench.send(m.Upload(0, 32), BROADCAST)) == m.Readings(0, 0, 0, b"")


@pytest.mark.parametrize("clock", [0.9, 1.0, 1.1])
def test_steps_keep_the_dcus_time_whatever_the_clock(bench, clock):
    (plan,) = bench.send(MEASURE, BROADCAST, clock=clock)
    assert (plan.times[::4] - bench.now) / clock == pytest.approx([10e-3, 12e-3, 14e-3])
    assert np.diff(plan.times[:4]) == pytest.approx([113e-6] * 3)
    assert plan.channels.tolist() == [OWN, SPAN, SPAN, OWN] * 3


@pytest.mark.parametrize(
    "change", [{"steps": 0}, {"steps": 33}, {"conversions": 3}, {"delay": 7e-3}, {"period": 5e-4}]
)
def test_invalid_measure_changes_nothing(bench, change):
    bench.measure(MEASURE, [1])
    assert bench.send(replace(MEASURE, sweep=6, **change)) == []
    readings = reply(bench.send(m.Upload(0, 32)))
    assert (readings.sweep, readings.count) == (5, 3)


def test_later_measure_replaces_the_schedule(bench):
    bench.send(MEASURE)
    assert bench.send(m.Upload(0, 1)) == []
    (plan,) = bench.send(replace(MEASURE, delay=20e-3))
    assert bench.firmware.alarm == plan.times[0] == pytest.approx(bench.now + 20e-3)


def test_sampling_pvm_neither_obeys_nor_relays(bench):
    (plan,) = bench.send(replace(MEASURE, period=0.1))
    assert bench.ring_alarm() == []
    assert bench.send(m.Shutdown(0.0)) == bench.send_wire(m.Wake(1), BROADCAST) == []
    assert bench.firmware.state is State.SAMPLING
    bench.convert(plan, [0])
    assert bench.firmware.alarm == bench.now + IDLE_TIMEOUT


def test_upload_gives_the_steps_asked_for_and_can_be_repeated(bench):
    bench.measure(MEASURE, [10, 20, 20, 10, 11, 21, 22, 11, 12, 23, 23, 13])
    readings = reply(bench.send(m.Upload(1, 9)))
    assert (readings.sweep, readings.first) == (5, 1)
    assert expand(readings.data, readings.count) == [(88, 172), (100, 184)]
    assert reply(bench.send(m.Upload(1, 9))) == readings
    assert reply(bench.send(m.Upload(3, 9))).count == 0


def test_readings_too_rough_for_one_frame_come_in_several(bench):
    codes = np.random.default_rng(1).integers(0, 1024, 128)
    bench.measure(replace(MEASURE, steps=32), codes)
    pairs = []
    while (readings := reply(bench.send(m.Upload(len(pairs), 32)))).count:
        assert readings.count < 32
        pairs += expand(readings.data, readings.count)
    assert pairs == [(4 * (a + d), 4 * (b + c)) for a, b, c, d in codes.reshape(32, 4)]


@pytest.mark.parametrize(("adc_bits", "highest"), [(6, 504), (10, 8184), (14, 65532), (16, 65535)])
def test_full_scale_reading_fits_16_bits(adc_bits, highest):
    assert sampling.average(np.full(64, 2**adc_bits - 1), 32, adc_bits) == [(highest, highest)]


def test_shutdown_releases_after_the_latest_delay_whatever_else_comes(bench):
    bench.send(m.Shutdown(0.5), BROADCAST)
    bench.send(m.Shutdown(0.1), BROADCAST, clock=1.05)
    due = bench.now + 0.105
    assert bench.send(m.Wake(1), BROADCAST) == bench.send(MEASURE) == []
    assert bench.ring_alarm() == [Release()]
    assert bench.now == pytest.approx(due)


def test_shutdown_overrides_a_pending_measure(bench):
    (plan,) = bench.send(MEASURE)
    bench.send(m.Shutdown(0.1))
    due = bench.firmware.alarm
    assert bench.convert(plan, [0]) == []
    assert (bench.firmware.alarm, bench.ring_alarm()) == (due, [Release()])


@pytest.mark.parametrize("side", Side)
def test_order_numbers_the_pvm_and_moves_on(bench, side):
    actions = bench.send_wire(m.Order(254), BROADCAST, side)
    assert bench.firmware.address == 254
    assert on_wire(actions) == [(side.other, m.Order(255).to_frame(BROADCAST))]
    assert actions[0].start - bench.now <= 0.9 * wire.MAX_RELAY_DELAY


def test_order_on_the_line_or_out_of_range_is_dropped(bench):
    assert bench.send(m.Order(3), BROADCAST) == []
    assert bench.send_wire(m.Order(0), BROADCAST) == bench.send_wire(m.Order(255), BROADCAST) == []
    assert bench.firmware.address == ADDRESS


@pytest.mark.parametrize("side", Side)
def test_walk_starts_an_order_and_keeps_the_address(bench, side):
    assert on_wire(bench.send(m.Walk(side, 9))) == [(side, m.Order(9).to_frame(BROADCAST))]
    assert bench.firmware.address == ADDRESS


@pytest.mark.parametrize(
    ("message", "to"), [(m.Ack(), ADDRESS), (m.Identify(), ADDRESS + 1), (m.Wake(0), BROADCAST)]
)
def test_wire_frames_for_others_are_relayed(bench, message, to):
    assert on_wire(bench.send_wire(message, to)) == [(Side.POSITIVE, message.to_frame(to))]


def test_wire_broadcast_is_obeyed_as_well_as_relayed(bench):
    assert len(bench.send_wire(m.Shutdown(0.01), BROADCAST)) == 1
    assert bench.firmware.state is State.CLOSING


@pytest.mark.parametrize("side", Side)
def test_wire_request_is_answered_on_its_own_port(bench, side):
    actions = bench.send_wire(m.Probe(b"\xc0"), side=side)
    assert on_wire(actions) == [(side, m.Echo(0.0, b"\xc0").to_frame(ADDRESS))]


@pytest.mark.parametrize("seed", range(10))
def test_pvm_ends_asleep_after_any_frames(seed):
    rng, bench, plan = random.Random(seed), Bench(), None
    for _ in range(40):
        frame = Frame(BROADCAST, rng.randrange(12), rng.randbytes(rng.randrange(9)))
        for action in bench.send(rng.choice([frame] * 9 + [MEASURE])):
            plan = action if hasattr(action, "channels") else plan
    if bench.firmware.state is State.ARMED:
        bench.ring_alarm()
    if bench.firmware.state in (State.SAMPLING, State.IDENTIFYING):
        bench.convert(plan, [0])
    assert math.isfinite(bench.firmware.alarm)
    assert bench.ring_alarm() == [Release()]
