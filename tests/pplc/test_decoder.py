import random
from itertools import accumulate

import pytest

from pplc import RATES, Damage, Damaged, Decoder, Frame, Received, line, to_intervals

FRAME = Frame(3, 9, b"\x00\x10")
every_rate = pytest.mark.parametrize("rate", RATES, ids=lambda rate: f"rate{rate.number}")


def decode(intervals):
    """Whole and pulse by pulse, which must agree."""
    times = list(accumulate(intervals, initial=0.0))
    whole, piecewise = Decoder(), Decoder()
    events = whole.feed(times) + whole.flush()
    assert [e for time in times for e in piecewise.feed([time])] + piecewise.flush() == events
    return events


def frames(events):
    return [event.frame for event in events if isinstance(event, Received)]


@pytest.mark.parametrize(
    ("number", "microseconds"),
    [
        (0, [750, 250, 500, 250, 500, 500, 250, 500, 250, 250]),
        (1, [750, 300, 350, 400, 300, 250]),
        (2, [750, 350, 394, 226]),
        (3, [750, 400, 223, 132]),
        (4, [750, 450, 130, 88]),
    ],
)
def test_byte_becomes_the_intervals_worked_out_by_hand(number, microseconds):
    assert [t * 1e6 for t in to_intervals(b"\xb4", RATES[number])] == pytest.approx(microseconds)


@every_rate
def test_any_frame_decodes_on_any_allowed_clock(rate):
    rng = random.Random(rate.number)
    for length in (0, 1, 64, *rng.sample(range(64), 10)):
        frame = Frame(rng.randrange(256), rng.randrange(256), rng.randbytes(length))
        clock = rng.uniform(0.9, 1.1)
        intervals = [clock * t for t in to_intervals(frame.pack(), rate)]
        (heard,) = decode(intervals)
        assert (heard.frame, heard.rate, heard.start) == (frame, rate, 0.0)
        assert (heard.end, heard.clock) == pytest.approx((sum(intervals), clock))


def test_worst_error_is_the_largest_distance_from_a_symbol():
    intervals = to_intervals(FRAME.pack(), RATES[2])
    intervals[5] += 3e-6
    intervals[9] -= 5e-6
    assert decode(intervals)[0].worst_error == pytest.approx(5e-6)


@every_rate
def test_frame_is_found_after_any_garbage(rate):
    rng = random.Random(rate.number)
    intervals = to_intervals(FRAME.pack(), rate)
    for _ in range(100):
        other = to_intervals(Frame(1, 2, bytes(9)).pack(), rng.choice(RATES))
        garbage = other[: rng.randrange(len(other) - 3)]
        garbage += [rng.uniform(0, 1e-3) for _ in range(rng.randrange(1, 30))]
        assert frames(decode(garbage + intervals)) == [FRAME]


def test_wake_burst_and_gaps_are_not_damage():
    intervals = list(line.WAKE_BURST)
    for rate in RATES:
        intervals += [line.FRAME_GAP, *to_intervals(FRAME.pack(), rate)]
    assert [event.rate for event in decode([0.9 * t for t in intervals])] == list(RATES)


@every_rate
def test_missed_pulse_never_gives_a_frame(rate):
    intervals = to_intervals(FRAME.pack(), rate)
    for n in range(len(intervals) - 1):
        merged = [*intervals[:n], intervals[n] + intervals[n + 1], *intervals[n + 2 :]]
        assert frames(decode(merged)) == []


# At rate 2, interval n ends at pulse n + 1; intervals 6 and 7 are the length, and 19 is the last.
DAMAGES = [
    (Damage.MARK, 1, 200e-6, 2),
    (Damage.MARK, 1, 500e-6, 2),
    (Damage.SHORT_INTERVAL, 4, 117e-6, 5),
    (Damage.LONG_INTERVAL, 4, 503e-6, 5),
    (Damage.TRUNCATED, 4, 900e-6, 4),
    (Damage.LENGTH, 6, 226e-6, 8),
    (Damage.CRC, 8, 154e-6, 20),
]


@pytest.mark.parametrize(("damage", "index", "interval", "pulse"), DAMAGES)
def test_damage_names_the_rule_and_the_pulse(damage, index, interval, pulse):
    intervals = to_intervals(FRAME.pack(), RATES[2])
    intervals[index] = interval
    assert decode(intervals) == [Damaged(damage, 0.0, pytest.approx(sum(intervals[:pulse])), pulse)]


def test_every_kind_of_damage_has_an_example():
    assert {case[0] for case in DAMAGES} == set(Damage)


def test_silence_truncates_a_frame_once():
    decoder = Decoder()
    assert decoder.feed(accumulate(to_intervals(FRAME.pack())[:-1], initial=0.0)) == []
    assert [event.damage for event in decoder.flush()] == [Damage.TRUNCATED]
    assert decoder.flush() == []
