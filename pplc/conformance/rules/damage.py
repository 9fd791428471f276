"""Frames that a receiver must drop, and what it must still hear after them.

Each is damaged so that a receiver without the check in question would answer it.
"""

import random
from collections.abc import Callable, Iterator

from pplc import line
from pplc import messages as m
from pplc.conformance.examiner import ADDRESS, CLOCKS, OTHER_ADDRESS, Examiner, Group
from pplc.conformance.traffic import duration
from pplc.frame import BROADCAST, MAX_PAYLOAD, add_crc
from pplc.line import RATES, Rate
from pplc.vectors.strays import stray_cases

GROUP = Group("damage")

Cases = Iterator[tuple[list[float], str]]

_PATTERN = b"\x00\xff"
_PREAMBLE = 2
# A whole step beyond rate 0's highest symbol would be a sync.
_FARTHEST_OUTSIDE = 150e-6


@GROUP.rule("Frame")
def crc(dcu: Examiner) -> None:
    """Drops a frame whose CRC does not match."""
    _all_dropped(dcu, _wrong_crcs, "crc")


@GROUP.rule("Receiving")
def mark(dcu: Examiner) -> None:
    """Drops a frame whose mark names no rate."""
    _all_dropped(dcu, _wrong_marks, "mark")


@GROUP.rule("Receiving")
def interval(dcu: Examiner) -> None:
    """Drops a frame with an interval outside the symbols."""
    _all_dropped(dcu, _wrong_intervals, "short_interval` or `long_interval")


@GROUP.rule("Receiving")
def length(dcu: Examiner) -> None:
    """Drops a frame whose length is above 64."""
    _all_dropped(dcu, _wrong_lengths, "length")


@GROUP.rule("Receiving")
def truncated(dcu: Examiner) -> None:
    """Drops a frame that stops or pauses."""
    _all_dropped(dcu, _cut_frames, "truncated")


@GROUP.rule("Line code")
def recovery(dcu: Examiner) -> None:
    """Hears a frame 1 ms after any damaged one."""
    dcu.boot()
    for rate in dcu.rates():
        for cases in (_wrong_crcs, _wrong_marks, _wrong_intervals, _wrong_lengths, _cut_frames):
            for intervals, what in list(cases(rate, OTHER_ADDRESS))[:2]:
                dcu.pulse(intervals, f"PROBE to {OTHER_ADDRESS} at rate {rate.number}, {what}")
                dcu.probe(via=rate)


@GROUP.rule("Receiving")
def resync(dcu: Examiner) -> None:
    """Starts anew at a sync inside a frame or in noise."""
    dcu.boot()
    rng = random.Random(0)
    for rate in dcu.rates():
        whole = line.to_intervals(_packed(ADDRESS), rate)
        befores = {
            "a sync": whole[:1],
            "a sync and a mark": whole[:_PREAMBLE],
            "half a frame": whole[: len(whole) // 2],
            "the waking pulses": list(line.WAKE_BURST),
            "300 random pulses": [rng.uniform(line.BLANKING, 900e-6) for _ in range(300)],
        }
        for what, before in befores.items():
            dcu.pulse(before + whole, f"{what}, then at once a PROBE at rate {rate.number}")
            dcu.echo(_PATTERN, rate)


@GROUP.rule("Strays and ringing")
def strays(dcu: Examiner) -> None:
    """Passes over strays and ringing, or over none."""
    dcu.boot()
    dcu.probe(_PATTERN)
    _, what, intervals = next(stray_cases(_packed(ADDRESS), line.BASE_RATE))
    dcu.pulse(intervals, f"PROBE to {ADDRESS} at rate 0, with {what}")
    if not dcu.listen():
        return
    for clock in CLOCKS:
        dcu.boot(clock)
        for rate in dcu.rates():
            for _, what, intervals in stray_cases(_packed(ADDRESS), rate):
                if min(intervals) < dcu.bench.blanking:  # The stray would hide a pulse.
                    continue
                dcu.pulse(intervals, f"PROBE to {ADDRESS} at rate {rate.number}, with {what}")
                dcu.echo(_PATTERN, rate)


def _all_dropped(dcu: Examiner, cases: Callable[[Rate, int], Cases], damage: str) -> None:
    dcu.boot()
    for rate in dcu.rates():
        for intervals, what in cases(rate, ADDRESS):
            dcu.send(m.Wake(0), BROADCAST)  # Damaged frames alone would let it fall asleep.
            dcu.pulse(intervals, f"PROBE to {ADDRESS} at rate {rate.number}, {what}")
            dcu.silence(f"the damage is `{damage}`")


def _packed(to: int) -> bytes:
    return m.Probe(_PATTERN).to_frame(to).pack()


def _wrong_crcs(rate: Rate, to: int) -> Cases:
    good = _packed(to)
    for place in range(3, len(good)):
        data = bytearray(good)
        data[place] ^= 1 << place % 8
        yield line.to_intervals(bytes(data), rate), f"with a bit of byte {place} flipped"
    yield line.to_intervals(good[:-4] + good[:-5:-1], rate), "with the CRC's bytes reversed"


def _wrong_marks(rate: Rate, to: int) -> Cases:
    sync, _, *data = line.to_intervals(_packed(to), rate)
    for number in (-1, len(RATES), len(RATES) + 3):
        wrong = line.MARK_BASE + number * line.MARK_STEP
        yield [sync, wrong, *data], f"with a mark of {duration(wrong)}"


def _wrong_intervals(rate: Rate, to: int) -> Cases:
    """In place of both the lowest and the highest symbol: a receiver might clamp, or wrap."""
    good = line.to_intervals(_packed(to), rate)
    lowest, highest = min(good[_PREAMBLE:]), max(good[_PREAMBLE:])
    outside = min(rate.step, _FARTHEST_OUTSIDE)
    for right in (lowest, highest):
        place = good.index(right, _PREAMBLE)
        for wrong in (lowest - outside, highest + outside):
            what = f"with {duration(wrong)} for the {duration(right)} of interval {place}"
            yield [*good[:place], wrong, *good[place + 1 :]], what


def _wrong_lengths(rate: Rate, to: int) -> Cases:
    for size in (MAX_PAYLOAD + 1, 255):
        data = add_crc(bytes([to, m.Probe.TYPE, size]) + bytes(size))
        yield line.to_intervals(data, rate), f"with {size} bytes of payload and a right CRC"


def _cut_frames(rate: Rate, to: int) -> Cases:
    good = line.to_intervals(_packed(to), rate)
    half = len(good) // 2
    yield good[:-1], "without its last pulse"
    yield good[:half], "cut in half"
    for pause in (900e-6, 5e-3):
        yield [*good[:half], pause, *good[half:]], f"with a pause of {duration(pause)} inside"
