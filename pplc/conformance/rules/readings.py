"""How conversions become readings, and how they are sent."""

import random
from collections.abc import Sequence

from pplc import messages as m
from pplc.compression import Pair, compress
from pplc.conformance.bench import Conversion
from pplc.conformance.examiner import BOARD, Examiner, Group
from pplc.conformance.rules.measuring import sampled
from pplc.firmware.interface import OWN, SPAN

GROUP = Group("readings")

_HIGHEST_CODE = 2**BOARD.adc_bits - 1
_EXTRA_BITS = 3
_IDENTITY_CONVERSIONS = 4


@GROUP.rule("Readings")
def averaging(dcu: Examiner) -> None:
    """Gives the rounded mean, with three more bits."""
    dcu.boot()
    rng = random.Random(0)
    for count in m.CONVERSION_COUNTS:
        for lowest in (0, 0, 0, _HIGHEST_CODE):
            codes = [rng.randint(lowest, _HIGHEST_CODE) for _ in range(2 * count)]
            _play(dcu, codes)
            measure = m.Measure(1, 1, count, delay=10e-3, period=10e-3)
            dcu.send(measure)
            (step,) = sampled(dcu, measure)
            data = dcu.ask(m.Upload(0, 1), m.Readings).data
            _is_mean(dcu, (int.from_bytes(data[:2]), int.from_bytes(data[2:])), step)


@GROUP.rule("Messages")
def fresh(dcu: Examiner) -> None:
    """Reads both channels anew for each IDENTIFY."""
    dcu.boot()
    for codes in ([800, 391, 394, 803, 801, 390, 392, 807], [5, 1020, 1023, 0, 2, 1001, 1017, 6]):
        _play(dcu, codes)
        dcu.bench.conversions.clear()
        identity = dcu.ask(m.Identify(), m.Identity)
        step = dcu.bench.conversions
        own = sum(one.channel == OWN for one in step)
        if not own == len(step) - own == _IDENTITY_CONVERSIONS:
            dcu.fail("4 conversions of each channel", f"{own} of own, {len(step) - own} of span")
        _is_mean(dcu, (identity.own, identity.span), step)


@GROUP.rule("Compression")
def compression(dcu: Examiner) -> None:
    """Codes as many steps as fit in 61 bytes."""
    dcu.boot()
    for codes in curves():
        pairs, first = measured(dcu, codes, sweep=1), 0
        while first < len(pairs):
            count, data = compress(pairs[first:])
            dcu.holds(dcu.ask(m.Upload(first, m.MAX_STEPS), m.Readings), count=count, data=data)
            first += count


@GROUP.rule("Messages")
def upload(dcu: Examiner) -> None:
    """Sends the steps asked for, as often as asked."""
    dcu.boot()
    for sweep, steps in ((200, 8), (201, 5)):
        pairs = measured(dcu, [(sweep + n, sweep - n) for n in range(steps)], sweep)
        for first, asked in ((0, 255), (0, 255), (2, 2), (4, 255), (1, 0), (steps, 1), (255, 255)):
            readings = dcu.ask(m.Upload(first, asked), m.Readings)
            wanted = pairs[first : first + asked]
            dcu.holds(readings, sweep=sweep, count=len(wanted))
            if wanted:  # Only the first step is sent plain; the rest is the rule on compression.
                dcu.holds(readings, first=first)
                plain = compress(wanted[:1])[1]
                if not readings.data.startswith(plain):
                    dcu.fail(
                        f"step {first} as [{plain.hex(' ')}]", f"[{readings.data[:4].hex(' ')}]"
                    )


def curves() -> Sequence[list[Pair]]:
    """Codes for a whole sweep: flat, bent, noisy, and two that do not fit in a frame."""
    rng, steps = random.Random(0), range(m.MAX_STEPS)
    return (
        [(700, 690) for _ in steps],
        [(1000 - n * n, 990 - n * n + n % 3) for n in steps],
        [(500 + rng.randint(-9, 9), 480 + rng.randint(-9, 9)) for _ in steps],
        [(rng.randint(0, _HIGHEST_CODE), rng.randint(0, _HIGHEST_CODE)) for _ in steps],
        [(_HIGHEST_CODE, 0) if n % 8 > 5 else (0, _HIGHEST_CODE) for n in steps],
    )


def _play(dcu: Examiner, codes: Sequence[int]) -> None:
    dcu.bench.adc = lambda index, channel: codes[index % len(codes)]


def measured(dcu: Examiner, codes: Sequence[Pair], sweep: int) -> list[Pair]:
    """Each step's codes are steady, so that its readings do not depend on rounding."""
    measure = m.Measure(sweep, len(codes), 2, delay=10e-3, period=1e-3)
    dcu.bench.adc = lambda index, channel: codes[index // 4 % len(codes)][channel != OWN]
    dcu.send(measure)
    sampled(dcu, measure)
    return [(own << _EXTRA_BITS, span << _EXTRA_BITS) for own, span in codes]


def _is_mean(dcu: Examiner, readings: Pair, step: Sequence[Conversion]) -> None:
    count = len(step) // 2
    for channel, name in ((OWN, "own"), (SPAN, "span")):
        total = sum(one.code for one in step if one.channel == channel)
        wanted = ((total << _EXTRA_BITS) + count // 2) // count
        if readings[channel] != wanted:
            expected = f"{name}={wanted}, from {count} codes that add up to {total}"
            dcu.fail(expected, f"{name}={readings[channel]}")
