"""Vectors of the line code. What each expects follows from how it is built, not from a decoder."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

from pplc import line, messages
from pplc.decoder import Damage
from pplc.frame import CRC_BYTES, HEADER_BYTES, MAX_PAYLOAD, Frame, add_crc
from pplc.line import RATES, Rate, to_intervals
from pplc.notation import name_of
from pplc.vectors.examples import LINE_EXAMPLES

# Vectors that must be dropped lie this far past the limit: two ticks of an ATmega8's timer.
_PAST = 1e-6
_JUST = 0.1e-6
# A smaller excess could pass for the 5 µs that a sync may be off.
_JUST_CLOCK = 0.008
_FASTEST, _SLOWEST = 1 - line.MAX_CLOCK_ERROR, 1 / (1 - line.MAX_CLOCK_ERROR)
# Its payload starts with the lowest symbol of every rate, and holds all the others.
PROBE = messages.Probe(bytes.fromhex("000123456789abcdefff")).to_frame(3).pack()


@dataclass(frozen=True)
class FrameVector:
    """A receiver must `accept` it as `data`, must `drop` it, or may do `either`."""

    name: str
    why: str
    rate: int
    intervals: Sequence[float]
    data: bytes = PROBE
    expect: str = "accept"
    sendable: bool = False
    """Whether it is also within a sender's tolerances."""
    damage: Damage | None = None
    pulse: int | None = None
    """At which the damage shows, from 0."""
    message: messages.Message | None = None


def frame_vectors() -> Iterator[FrameVector]:
    for rate in RATES:
        for vector in (*_valid(rate), *_inside(rate), *_outside(rate), *_invalid(rate)):
            yield replace(vector, name=f"rate{rate.number}_{vector.name}")


def _valid(rate: Rate) -> Iterator[FrameVector]:
    for address, message in LINE_EXAMPLES:
        data, name = message.to_frame(address).pack(), name_of(type(message))
        exact = FrameVector(name.lower(), name, rate.number, to_intervals(data, rate), data)
        yield replace(exact, sendable=True, message=message)
    data = Frame(3, messages.Probe.TYPE, bytes(range(0, 4 * MAX_PAYLOAD, 4))).pack()
    why = "The longest payload"
    yield FrameVector("longest", why, rate.number, to_intervals(data, rate), data, sendable=True)
    exact_probe = to_intervals(PROBE, rate)
    for name, why, before in (
        ("after_noise", "Stray pulses, the last 100 us before the frame", [90e-6, 410e-6, 100e-6]),
        ("after_wake_burst", "A wake burst comes first", [*line.WAKE_BURST, line.FRAME_GAP]),
        ("restart", "A sync starts a frame inside another", exact_probe[:6]),
    ):
        sendable = name == "after_wake_burst"
        yield FrameVector(name, why, rate.number, [*before, *exact_probe], sendable=sendable)


def _skewed(rate: Rate, clock: float = 1, preamble: float = 0, data: float = 0) -> list[float]:
    """A longer sync makes all else look shorter, so the worst case has it against the rest."""
    sync, mark, *symbols = to_intervals(PROBE, rate)
    return [clock * t for t in (sync - preamble, mark + preamble, *(t + data for t in symbols))]


def _alternating(rate: Rate, error: float) -> list[float]:
    return [t + error * (-1) ** n for n, t in enumerate(to_intervals(PROBE, rate))]


def _inside(rate: Rate) -> Iterator[FrameVector]:
    number = rate.number
    preamble, data = line.RECEIVER_TOLERANCES[number]
    clocks = {"fast": _FASTEST, "slow": _SLOWEST}
    signs = {"short": -1, "long": 1}
    for name, error in (("inside", line.SENDER_TOLERANCE), ("outside", 1.5e-6)):
        why = f"Intervals off by {error * 1e6:g} us in turn: {name} a sender's tolerance"
        intervals = _alternating(rate, error)
        yield FrameVector(f"sender_{name}", why, number, intervals, sendable=name == "inside")
    for speed, clock in clocks.items():
        why = f"All intervals scaled by {clock:.4g}"
        yield FrameVector(f"clock_{speed}_inside", why, number, _skewed(rate, clock))
    for way, sign in signs.items():
        why = f"Mark {preamble * 1e6:g} us too {way}, and sync as far the other way"
        yield FrameVector(f"preamble_{way}_inside", why, number, _skewed(rate, 1, sign * preamble))
        why = f"Every symbol {data * 1e6:g} us too {way}"
        yield FrameVector(f"data_{way}_inside", why, number, _skewed(rate, data=sign * data))
    for (speed, clock), (way, sign) in product(clocks.items(), signs.items()):
        intervals = _skewed(rate, clock, sign * preamble, sign * data)
        yield FrameVector(f"corner_{speed}_{way}", "Every limit at once", number, intervals)


def _outside(rate: Rate) -> Iterator[FrameVector]:
    preamble, data = (limit + _JUST for limit in line.RECEIVER_TOLERANCES[rate.number])
    cases = [
        (f"clock_{speed}", f"All intervals scaled by {clock:.4g}", _skewed(rate, clock))
        for speed, clock in (("fast", _FASTEST - _JUST_CLOCK), ("slow", _SLOWEST + _JUST_CLOCK))
    ]
    for way, sign in (("short", -1), ("long", 1)):
        why = f"Mark {preamble * 1e6:g} us too {way}, and sync as far the other way"
        cases.append((f"preamble_{way}", why, _skewed(rate, preamble=sign * preamble)))
    # In turn, because errors that all go one way could pass for a clock that is off.
    exact, why = to_intervals(PROBE, rate), f"Symbols off by {data * 1e6:g} us in turn"
    cases.append(("data", why, exact[:2] + _alternating(rate, data)[2:]))
    for name, why, intervals in cases:
        yield FrameVector(f"{name}_outside", why, rate.number, intervals, expect="either")


def _invalid(rate: Rate) -> Iterator[FrameVector]:
    exact = to_intervals(PROBE, rate)
    last = len(exact)
    # The interval that ends at this pulse is the payload's first symbol, which is 0.
    first = 3 + HEADER_BYTES * 8 // rate.bits
    half = rate.step / 2 + _PAST
    top = rate.base + (2**rate.bits - 1) * rate.step

    def drop(
        name: str, why: str, intervals: Sequence[float], damage: Damage | None, pulse: int | None
    ) -> FrameVector:
        return FrameVector(name, why, rate.number, intervals, b"", "drop", False, damage, pulse)

    def changed(pulse: int, *intervals: float) -> list[float]:
        return [*exact[: pulse - 1], *intervals, *exact[pulse:]]

    for way, sync in (
        ("short", line.SYNC_WINDOW[0] - _PAST),
        ("long", line.SYNC_WINDOW[1] + _PAST),
    ):
        why = f"Scaled to a sync of {sync * 1e6:g} us, so no frame starts"
        yield drop(f"sync_too_{way}", why, _skewed(rate, sync / line.SYNC), None, None)
    beyond = line.MARK_STEP / 2 + _PAST
    for way, mark in (("short", RATES[0].mark - beyond), ("long", RATES[-1].mark + beyond)):
        why = f"A mark of {mark * 1e6:g} us names no rate"
        yield drop(f"mark_too_{way}", why, changed(2, mark), Damage.MARK, 2)
    short, long = Damage.SHORT_INTERVAL, Damage.LONG_INTERVAL
    why = "Over half a step below the lowest symbol"
    yield drop("symbol_too_short", why, changed(first, rate.base - half), short, first)
    why = "Over half a step above the highest symbol"
    yield drop("symbol_too_long", why, changed(first, top + half), long, first)
    why = "A symbol is over half a step late, and reads as the next"
    yield drop("symbol_misread", why, changed(first, rate.base + half), Damage.CRC, last)
    # In the last payload byte, which is all highest symbols and so has room after the blanking.
    split = last - CRC_BYTES * 8 // rate.bits
    why = "A stray pulse comes 40 us after one of the frame's"
    yield drop("extra_pulse", why, changed(split, 40e-6, top - 40e-6), short, split)
    merged = [*exact[: split - 2], 2 * top, *exact[split:]]
    why = "A pulse between two highest symbols is lost"
    if 2 * top > line.SYNC_WINDOW[1]:
        yield drop("lost_pulse", why, merged, Damage.TRUNCATED, split - 2)
    elif 2 * top < line.SYNC_WINDOW[0]:
        yield drop("lost_pulse", why, merged, long, split - 1)
    yield drop("truncated", "The last pulse is missing", exact[:-1], Damage.TRUNCATED, last - 1)
    oversize = add_crc(bytes([3, messages.Probe.TYPE, MAX_PAYLOAD + 1]) + bytes(MAX_PAYLOAD + 1))
    why = f"A payload of {MAX_PAYLOAD + 1} bytes, with a right CRC"
    yield drop("length", why, to_intervals(oversize, rate), Damage.LENGTH, first - 1)
    body, crc = PROBE[:-CRC_BYTES], PROBE[-CRC_BYTES:]
    for name, why, data in (
        ("crc_last_bit", "The CRC's last bit is wrong", PROBE[:-1] + bytes([PROBE[-1] ^ 1])),
        ("crc_address", "The address changed after the CRC was made", b"\x02" + PROBE[1:]),
        ("crc_big_endian", "The CRC is sent highest byte first", body + crc[::-1]),
    ):
        yield drop(name, why, to_intervals(data, rate), Damage.CRC, last)
