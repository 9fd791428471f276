"""The C firmware and the Python one were written apart, so each checks the other."""

import math
import random
from dataclasses import replace
from itertools import accumulate

import numpy as np
import pytest

from pplc import RATES, Frame, line, wire
from pplc import messages as m
from pplc.decoder import Decoder
from pplc.firmware.interface import Constants, Convert, Pulse, Release, SendWire
from pplc.firmware.process import launch
from pvm_sim.pvm.firmware import ReferenceFirmware

UID = 0xC0DBC910
# The C firmware's 32-bit time wraps at 2330 s.
BOOT = 2329.0


def random_frame(rng):
    def byte():
        return rng.choice([0, 1, 3, 3, 3, 32, 254, 255, rng.randrange(256)])

    conversions = rng.choice([2, 4, 8, 16, 32, 3])
    period = (math.ceil(m.sampling_time(conversions) / 1e-5) + rng.randint(-1, 3)) * 1e-5
    delay = rng.choice([7.99e-3, 8e-3, 0.3])
    message = rng.choice(
        [
            m.Wake(rng.random() < 0.2),
            m.Order(byte()),
            m.Walk(byte(), byte()),
            m.Identify(),
            m.Search(UID ^ 1 << rng.randrange(32), byte()),
            m.Assign(UID ^ (rng.random() < 0.2), byte()),
            m.Probe(rng.randbytes(rng.randrange(65))),
            m.Measure(byte(), rng.randrange(34), conversions, delay, period),
            m.Upload(rng.choice([0, 0, 5, 255]), byte()),
            m.Upload(0, 32),
            m.Gather(byte(), rng.getrandbits(32), rng.choice([0, 0, 5, 255]), byte(), delay),
            m.Shutdown(0.1) if rng.random() < 0.1 else m.Found(1),
        ]
    )
    frame = message.to_frame(rng.choice([255, 255, byte()]))
    if rng.random() < 0.1:
        payload = frame.payload + rng.randbytes(3)
        return Frame(frame.address, frame.type, payload[: rng.randrange(9)])
    return frame


def meaning(action):
    if isinstance(action, Pulse):
        (heard,) = Decoder().feed(accumulate(action.intervals, initial=0))
        assert heard.worst_error < 0.5e-6
        message = m.parse(heard.frame)
        if isinstance(message, m.Echo):
            assert message.worst_error <= 1e-7
            message = replace(message, worst_error=0)
        return heard.rate, heard.frame.address, message
    if isinstance(action, Convert):
        return action.channels.tolist()
    return (action.side, action.data) if isinstance(action, SendWire) else action


@pytest.mark.parametrize("adc_bits", [6, 10, 12, 14, 16])
def test_it_acts_as_the_python_firmware_on_random_traffic(c_firmware, adc_bits):
    rng, board = random.Random(adc_bits), Constants(UID, adc_bits, 62.01, 700.0, 0.028)
    now, pair, plan, steps_uploaded = BOOT, None, None, 0

    def both(event, *arguments):
        nonlocal pair, plan, steps_uploaded
        ours, theirs = (getattr(firmware, event)(*arguments) for firmware in pair)
        meant = list(map(meaning, ours))
        assert meant == list(map(meaning, theirs))
        steps_uploaded += sum(
            getattr(x[-1], "count", 0)
            for x in meant
            if isinstance(x, tuple) and isinstance(x[-1], m.Readings)
        )
        for action, other in zip(ours, theirs, strict=True):
            if isinstance(action, Convert):
                assert action.times == pytest.approx(other.times, abs=20e-6, rel=0)
                plan = action
        if Release() in ours:
            pair = plan = None
        elif not (plan and math.isinf(pair[0].alarm)):
            assert pair[0].alarm == pytest.approx(pair[1].alarm, abs=20e-6, rel=0)

    with launch([str(c_firmware)]) as boot:
        for _ in range(1000):
            frame, clock = random_frame(rng), rng.uniform(0.9, 1.1)
            intervals = line.to_intervals(frame.pack(), rng.choice(RATES))
            if rng.random() < 0.1:
                intervals[rng.randrange(len(intervals))] += 300e-6
            edges = now + rng.uniform(0.002, 0.05) + clock * np.cumsum([0, *intervals])
            now = edges[-1]
            while pair and min(pair[0].alarm, end := plan.times[-1] if plan else math.inf) < now:
                if pair[0].alarm < end:
                    both("on_alarm", pair[0].alarm)
                else:
                    spread, top = 2 ** rng.randint(0, adc_bits), 2**adc_bits - 1
                    count, plan = len(plan.times), None
                    levels = [top - rng.randrange(spread) for _ in range(count // 4)]
                    both(
                        "on_converted",
                        end,
                        np.repeat(levels, 4) ^ np.resize([0, 1, spread - 1, 0, 0], count),
                    )
            pair = pair or (boot(board, edges[0]), ReferenceFirmware(board, edges[0]))
            if rng.random() < 0.6:
                both("on_edges", edges.tolist())
            else:
                both("on_wire", now, rng.choice(list(m.Side)), wire.encode(frame))
    assert steps_uploaded > 50
