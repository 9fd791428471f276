"""The ATmega8 build on simavr, against the protocol's deadlines, on a clock up to 10 % off."""

import math
import random
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks._chip import Script, build
from pplc import line, messages
from pplc.board import CONVERSION_TIME
from pplc.compression import MAX_DATA_BYTES, compress, expand
from pplc.conformance.examiner import BOARD
from pplc.firmware.avr.chip import Signal
from pplc.firmware.avr.image import Image, read_image
from pplc.frame import Frame

# The protocol's limits, in the unit that ends each name.
LIMITS = {
    "Requests lost, %": 0,
    "Latest reply on the line, ms": 25,
    "Interval sent, error in µs": 1,
    "Pulse width, error in µs": 2,
    "Step start, error in µs beyond 0.1 %": 20,
    "Readings wrong, %": 0,
    "Slot start, error in µs beyond 0.1 %": 100,
    "Wire frames lost, %": 0,
    "Latest ORDER, ms": 3,
    "Latest relay of a MEASURE, ms": 3,
    "Latest relay of the longest frame, ms": 3,
    "Stack seen, bytes": math.inf,
}
CLOCKS = (0.9, 0.94, 1.0, 1.1)
Figures = Iterator[tuple[str, float]]


def run(quick: bool) -> bool:
    """Cycles are counted, so the figures do not depend on the computer."""
    with tempfile.TemporaryDirectory() as name:
        image = read_image(build(Path(name)))
    columns = [worst(image, clock, 2 if quick else 30) for clock in CLOCKS]
    print(f"{'Worst case, on a clock of':40}", *(f"{c:7.2f}" for c in CLOCKS), "  limit")
    for name, limit in LIMITS.items():
        print(f"{name:40}", *(f"{column[name]:7.1f}" for column in columns), f"{limit:7g}")
    return all(column[name] <= limit for column in columns for name, limit in LIMITS.items())


def worst(image: Image, clock: float, trials: int) -> dict[str, float]:
    figures: dict[str, float] = {}
    for experiment in (_probes, _sweeps, _slots, _relays):
        for name, value in experiment(image, clock, trials):
            figures[name] = max(figures.get(name, 0), value)
    return figures


def _addressed(image: Image, clock: float) -> Script:
    chip = Script(image, clock)
    chip.pulse(messages.Assign(BOARD.uid, 3))
    chip.wait(0.03)
    return chip


def _probes(image: Image, clock: float, trials: int) -> Figures:
    """The longest frames. Zeros make the shortest intervals, and so the greatest backlog."""
    rng = random.Random(1)
    chip, sent = _addressed(image, clock), []
    for rate in line.RATES:
        count = trials if rate is line.RATES[-1] else 1
        for pattern in (bytes(64), b"\xff" * 64, *(rng.randbytes(64) for _ in range(count))):
            sent.append((chip.pulse(messages.Probe(pattern), rate.number, 3), pattern))
            chip.wait(0.03 + sum(line.to_intervals(b"\xff" * 71, rate)) / clock)
    log = chip.run()
    replies, answered = log.line_frames(), 0
    pulses = np.array(log.times(Signal.SWITCH, 1))
    for end, pattern in sent:
        for reply in (r for r in replies if end < r.start < end + 0.03):
            answered += reply.frame.payload[2:] == pattern[:62]
            intervals = np.diff(pulses[(pulses >= reply.start) & (pulses <= reply.end)]) * clock
            errors = intervals - line.to_intervals(reply.frame.pack(), reply.rate)
            yield "Latest reply on the line, ms", (reply.start - end) * 1e3
            yield "Interval sent, error in µs", np.abs(errors).max() * 1e6
    widths = log.times(Signal.SWITCH, 0) - pulses
    yield "Requests lost, %", 100 * (1 - answered / len(sent))
    yield "Pulse width, error in µs", np.abs(widths - line.PULSE_WIDTH).max() * 1e6
    yield "Stack seen, bytes", log.usage.stack


def _sweeps(image: Image, clock: float, trials: int) -> Figures:
    """The shortest delay, with the shortest periods and a long one."""
    for conversions, period in ((2, 510e-6), (4, 1010e-6), (16, 4020e-6), (32, 8040e-6), (8, 0.04)):
        chip = _addressed(image, clock)
        end = chip.pulse(messages.Measure(1, 32, conversions, 8e-3, period))
        starts = end + 8e-3 + period * np.arange(32)
        codes = [(1023 - n * n // 2, 1000 - n * n // 2 - n % 3) for n in range(32)]
        rest = period - (2 * conversions - 1) * CONVERSION_TIME / clock
        for start, pair in zip(starts, codes, strict=True):
            chip.set_codes(start - rest / 2, *pair)
        chip.wait(32 * period + 0.02)
        asked = chip.pulse(messages.Upload(0, 32), to=3)
        chip.wait(0.06)
        log = chip.run()
        holds = np.array([t for t in log.times(Signal.HOLD) if t > end]).reshape(
            32, 2 * conversions
        )
        assert np.allclose(np.diff(holds) * clock, CONVERSION_TIME, atol=1e-6)
        errors = np.abs(holds[:, 0] - starts) - 1e-3 * (starts - end)
        reply = log.line_frames()[-1]
        readings = messages.parse(reply.frame)
        assert isinstance(readings, messages.Readings)
        steps = expand(readings.data, readings.count)
        wrong = [got != (8 * own, 8 * span) for got, (own, span) in zip(steps, codes, strict=False)]
        yield "Step start, error in µs beyond 0.1 %", errors.max() * 1e6
        yield "Readings wrong, %", 100 * sum(wrong) / len(wrong)
        yield "Latest reply on the line, ms", (reply.start - asked) * 1e3
        yield "Stack seen, bytes", log.usage.stack


def _slots(image: Image, clock: float, trials: int) -> Figures:
    """A full frame in the first slot and in a later one, while the other PVMs' frames go by."""
    rng = random.Random(1)
    for lowest, spread in ((3, 3), (3, 12), (3, 500), (1, 12)):
        chip = _addressed(image, clock)
        end = chip.pulse(messages.Measure(1, 32, 2, 8e-3, 1e-3))
        codes = [
            (rng.randint(500, 500 + spread), rng.randint(500, 500 + spread)) for _ in range(32)
        ]
        for step, pair in enumerate(codes):
            chip.set_codes(end + 8e-3 + step * 1e-3 - 100e-6, *pair)
        chip.wait(0.06)
        request = messages.Gather(lowest, 0x3F, 0, MAX_DATA_BYTES, 0.022)
        asked, starts = chip.pulse(request), request.starts()
        count, data = compress([(8 * own, 8 * span) for own, span in codes], sloped=True)
        wanted = messages.Gathered(1, 0, count, data)
        for address in sorted(starts.keys() - {3}):
            chip.now = asked + starts[address]
            chip.pulse(wanted, to=address)
        chip.wait(0.02)
        chip.pulse(messages.Probe(b"?"), to=3)
        chip.wait(0.03)
        log = chip.run()
        _, reply, *echo = log.line_frames()
        error = abs(reply.start - asked - starts[3]) - messages.SLOT_DRIFT * starts[3]
        yield "Slot start, error in µs beyond 0.1 %", error * 1e6
        yield "Readings wrong, %", 100 * (reply.frame != wanted.to_frame(3))
        yield "Requests lost, %", 100 * (not echo)
        yield "Stack seen, bytes", log.usage.stack


def _relays(image: Image, clock: float, trials: int) -> Figures:
    """From both sides, and from neighbours on every clock."""
    rng = random.Random(1)
    chip = _addressed(image, clock)
    sent: list[tuple[str, float, int, Frame]] = []
    for trial in range(trials):
        for baud in CLOCKS:
            side, probe = messages.Side(trial % 2), messages.Probe(rng.randbytes(64))
            address = 10 + len(sent) // 3  # No two frames are alike.
            measure = messages.Measure(address, 32, 2, 8e-3, 1e-3)
            for name, message, to, passed in (
                ("Latest ORDER, ms", messages.Order(address), 255, messages.Order(address + 1)),
                ("Latest relay of a MEASURE, ms", measure, 9, measure),
                ("Latest relay of the longest frame, ms", probe, 9, probe),
            ):
                sent.append(
                    (name, chip.wire(message, side, to, baud), 1 - side, passed.to_frame(to))
                )
                chip.wait(rng.uniform(0.04, 0.05))
    log = chip.run()
    passed_on = 0
    for side in messages.Side:
        frames, falls = log.wire_frames(side), log.times(Signal.wire(side), 0)
        for name, end, _, frame in (s for s in sent if s[2] == side):
            if frame in frames:
                passed_on += 1
                yield name, min((t - end for t in falls if t > end), default=math.inf) * 1e3
    yield "Wire frames lost, %", 100 * (1 - passed_on / len(sent))
    yield "Stack seen, bytes", log.usage.stack
