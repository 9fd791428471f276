"""When a PVM samples."""

from dataclasses import replace

from pplc import line
from pplc import messages as m
from pplc.board import CONVERSION_TIME
from pplc.conformance.bench import Conversion
from pplc.conformance.examiner import CLOCKS, OTHER_ADDRESS, Examiner, Group
from pplc.conformance.traffic import describe, duration
from pplc.firmware.interface import OWN, SPAN
from pplc.frame import BROADCAST
from pplc.line import RECEIVER_TOLERANCES
from pplc.messages import Side

GROUP = Group("measuring")

_START_ERROR = 20e-6
_DRIFT = 1e-3
# 113 µs is rounded from 208 cycles, and a timer has its tick.
_SPACING_ERROR = 2e-6
_SHORTEST_PERIODS = {2: 51, 4: 101, 8: 201, 16: 402, 32: 804}
_ORDER = (OWN, SPAN, SPAN, OWN)
_SHORT = m.Measure(sweep=1, steps=3, conversions=2, delay=10e-3, period=2e-3)
_LONG = m.Measure(sweep=2, steps=m.MAX_STEPS, conversions=4, delay=0.2, period=20e-3)
_LONGEST = m.Measure(sweep=3, steps=2, conversions=2, delay=m.MAX_DELAY, period=m.MAX_DELAY)


def sampled(dcu: Examiner, measure: m.Measure) -> list[list[Conversion]]:
    """Waits for the MEASURE just sent to end, and gives each step's conversions."""
    dcu.bench.conversions.clear()
    # Time enough for firmware that keeps to its own clock, so that it breaks only that rule.
    dcu.wait(1.2 * (measure.delay + measure.steps * measure.period))
    dcu.listen()
    done, size = dcu.bench.conversions, 2 * measure.conversions
    if len(done) != measure.steps * size:
        dcu.fail(f"{measure.steps} steps of {size} conversions", f"{len(done)} conversions")
    return [done[first : first + size] for first in range(0, len(done), size)]


@GROUP.rule("Measuring")
def in_step(dcu: Examiner) -> None:
    """Starts each step on the DCU's time, whatever its clock."""
    for clock in CLOCKS:
        dcu.boot(clock)
        for rate in dcu.rates():
            for measure in (_SHORT, _LONG, _LONGEST):
                dcu.send(measure, BROADCAST, rate)
                _on_time(dcu, measure)


@GROUP.rule("Receiving")
def refined_clock(dcu: Examiner) -> None:
    """Times its steps by the whole frame, not by the sync."""
    dcu.boot()
    frame = _LONG.to_frame(BROADCAST)
    for rate in dcu.rates():
        preamble, _ = RECEIVER_TOLERANCES[rate.number]
        for error in (preamble / 2, -preamble / 2):
            sync, mark, *data = line.to_intervals(frame.pack(), rate)
            what = f"{describe(frame, rate)}, its second pulse {duration(error)} off"
            dcu.pulse([sync + error, mark - error, *data], what)
            _on_time(dcu, _LONG)


@GROUP.rule("Measuring")
def from_wire(dcu: Examiner) -> None:
    """Times a MEASURE from the wire on its own clock."""
    for clock in CLOCKS:
        dcu.boot(clock)
        dcu.send(_LONG, BROADCAST, Side.NEGATIVE)
        _on_time(dcu, _LONG, second=1 / clock)


@GROUP.rule("Readings")
def conversions(dcu: Examiner) -> None:
    """Converts own, span, span, own, 113 µs apart."""
    dcu.boot()
    for count in m.CONVERSION_COUNTS:
        measure = replace(_SHORT, conversions=count, period=10e-3)
        dcu.send(measure, BROADCAST)
        for step in sampled(dcu, measure):
            came, wanted = [one.channel for one in step], list(_ORDER) * (count // 2)
            if came != wanted:
                dcu.fail(f"the channels {_spell(wanted)}", _spell(came))
            for number in range(1, len(step)):
                spacing = step[number].time - step[number - 1].time
                what = f"from conversion {number - 1} of a step to the next"
                dcu.near(what, spacing, CONVERSION_TIME, _SPACING_ERROR)


@GROUP.rule("Measuring")
def limits(dcu: Examiner) -> None:
    """Obeys a MEASURE at its limits, and none beyond."""
    dcu.boot()
    least = replace(_SHORT, delay=m.MIN_MEASURE_DELAY)
    tightest = [
        replace(least, conversions=count, period=period * m.TIME_UNIT)
        for count, period in _SHORTEST_PERIODS.items()
    ]
    for measure in (*tightest, replace(least, steps=m.MAX_STEPS), replace(least, steps=1)):
        dcu.send(measure, BROADCAST)
        sampled(dcu, measure)
    for measure in (
        *(replace(least, steps=steps) for steps in (0, m.MAX_STEPS + 1)),
        *(replace(least, conversions=count, period=20e-3) for count in (0, 1, 3, 6, 64)),
        replace(least, delay=least.delay - m.TIME_UNIT),
        *(replace(one, period=one.period - m.TIME_UNIT) for one in tightest),
    ):
        dcu.bench.conversions.clear()
        dcu.send(replace(measure, sweep=99), BROADCAST)
        dcu.wait(0.2)
        if done := len(dcu.bench.conversions):
            dcu.fail("no conversions: the MEASURE is outside the limits", f"{done} conversions")
        dcu.holds(dcu.ask(m.Upload(0, 1), m.Readings), sweep=least.sweep, count=1)


@GROUP.rule("States")
def armed(dcu: Examiner) -> None:
    """While ARMED, relays, and obeys a new MEASURE."""
    dcu.boot()
    dcu.send(replace(_SHORT, sweep=7, delay=0.5), BROADCAST)
    deaf_but_relaying(dcu, "ARMED")
    dcu.send(_LONG, BROADCAST)
    _on_time(dcu, _LONG)
    dcu.holds(dcu.ask(m.Upload(0, 1), m.Readings), sweep=_LONG.sweep)


@GROUP.rule("States")
def sampling(dcu: Examiner) -> None:
    """While SAMPLING, neither obeys nor relays."""
    dcu.boot()
    dcu.send(replace(_SHORT, period=0.5), BROADCAST)
    dcu.wait(0.1)
    for request in (m.Probe(b"?"), m.Shutdown(0.0), replace(_SHORT, sweep=99)):
        dcu.send(request)
        dcu.silence("it is SAMPLING")
    dcu.send(m.Wake(1), BROADCAST, Side.NEGATIVE)
    dcu.silence("it is SAMPLING")
    dcu.wait(1.0)
    dcu.holds(dcu.ask(m.Upload(0, m.MAX_STEPS), m.Readings), sweep=_SHORT.sweep, count=_SHORT.steps)


def deaf_but_relaying(dcu: Examiner, state: str) -> None:
    dcu.send(m.Probe(b"?"))
    dcu.silence(f"it is {state}")
    passing = m.Identify().to_frame(OTHER_ADDRESS)
    dcu.send(passing, via=Side.NEGATIVE)
    dcu.expect((passing, Side.POSITIVE), why=f"it relays while {state}")


def _on_time(dcu: Examiner, measure: m.Measure, second: float = 1.0) -> None:
    for number, step in enumerate(sampled(dcu, measure)):
        due = (measure.delay + number * measure.period) * second
        what = f"from the frame's end to step {number}"
        dcu.near(what, step[0].time - dcu.end, due, _START_ERROR + _DRIFT * due)


def _spell(channels: list[int]) -> str:
    return " ".join("own" if channel == OWN else "span" for channel in channels)
