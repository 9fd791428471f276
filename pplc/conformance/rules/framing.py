"""Good frames on the power line, in both directions."""

from collections.abc import Iterator

from pplc import line
from pplc import messages as m
from pplc.conformance.examiner import ADDRESS, BOARD, CLOCKS, Examiner, Group
from pplc.conformance.traffic import Medium, describe, duration
from pplc.frame import BROADCAST, MAX_PAYLOAD
from pplc.line import BASE_RATE, Rate

GROUP = Group("framing")

EVERY_SYMBOL = bytes.fromhex("0123456789abcdeff00f")
_SCALES = (1 - line.MAX_CLOCK_ERROR, 1 / (1 - line.MAX_CLOCK_ERROR))
_LONGEST_ECHO = MAX_PAYLOAD - 2
# A timer tick of an ATmega8 is 0.54 µs, and enters both the interval and its calibration.
_ECHO_ERROR = 2e-6
_WIDTH_ERROR = 2e-6
_PROBE = m.Probe(EVERY_SYMBOL).to_frame(ADDRESS)


@GROUP.rule("Line code")
def base_rate(dcu: Examiner) -> None:
    """Hears and answers at rate 0."""
    dcu.boot()
    dcu.probe(EVERY_SYMBOL)


@GROUP.rule("Rate agreement and fallback")
def every_rate(dcu: Examiner) -> None:
    """Answers in kind at each rate that it announces."""
    dcu.boot()
    rates = dcu.rates()
    for rate in (*rates, *reversed(rates)):
        dcu.probe(EVERY_SYMBOL, rate)


@GROUP.rule("Frame")
def lengths(dcu: Examiner) -> None:
    """Takes payloads of 0 to 64 bytes, and echoes 62."""
    dcu.boot()
    for rate in dcu.rates():
        for length in (0, 1, _LONGEST_ECHO, _LONGEST_ECHO + 1, MAX_PAYLOAD):
            pattern = bytes(range(255, 255 - length, -1))
            dcu.send(m.Probe(pattern), via=rate)
            dcu.echo(pattern[:_LONGEST_ECHO], rate)


@GROUP.rule("Line code")
def sender_tolerance(dcu: Examiner) -> None:
    """Sends each interval within 1 µs, and each pulse within 2 µs."""
    dcu.boot()
    for rate in dcu.rates():
        heard = dcu.probe(EVERY_SYMBOL, rate)
        assert heard.frame
        nominal = line.to_intervals(heard.frame.pack(), rate)
        for number, (came, wanted) in enumerate(zip(heard.intervals, nominal, strict=True)):
            dcu.near(f"interval {number} of the reply", came, wanted, line.SENDER_TOLERANCE)
    for width in dcu.bench.widths:
        dcu.near("a pulse's width", width, line.PULSE_WIDTH, _WIDTH_ERROR)


@GROUP.rule("Line code")
def receiver_tolerance(dcu: Examiner) -> None:
    """Accepts the table's errors in every interval at once."""
    dcu.boot()
    for rate in dcu.rates():
        _at_the_limits(dcu, rate, scale=1.0)


@GROUP.rule("Line code")
def clock_error(dcu: Examiner) -> None:
    """Accepts them also when scaled by 0.9 and by 1/0.9."""
    dcu.boot()
    for rate in dcu.rates():
        for scale in _SCALES:
            exact = [scale * interval for interval in line.to_intervals(_PROBE.pack(), rate)]
            dcu.pulse(exact, f"{describe(_PROBE, rate)}, scaled by {scale:.3g}")
            dcu.echo(EVERY_SYMBOL, rate)
            _at_the_limits(dcu, rate, scale)


@GROUP.rule("Messages")
def worst_error(dcu: Examiner) -> None:
    """Reports a PROBE's worst interval in its ECHO."""
    for clock in CLOCKS:
        dcu.boot(clock)
        for error in (30e-6, -20e-6, 0.0):
            intervals = line.to_intervals(_PROBE.pack())
            intervals[40] += error
            dcu.pulse(intervals, f"{describe(_PROBE, BASE_RATE)}, one {duration(error)} off")
            echo, _ = dcu.reply(m.Echo, BASE_RATE)
            dcu.near("ECHO's worst_error", echo.worst_error, abs(error), _ECHO_ERROR)
    dcu.send(m.Probe(b"?"), via=m.Side.NEGATIVE)
    dcu.holds(dcu.reply(m.Echo, m.Side.NEGATIVE)[0], worst_error=0.0)


@GROUP.rule("Messages")
def reply_timing(dcu: Examiner) -> None:
    """Starts each reply 1 to 25 ms after its request."""
    earliest, latest = line.REPLY_WINDOW
    requests: tuple[tuple[m.Message, type[m.Message]], ...] = (
        (m.Assign(BOARD.uid, ADDRESS), m.Ack),
        (m.Identify(), m.Identity),
        (m.Probe(b""), m.Echo),
        (m.Probe(bytes(MAX_PAYLOAD)), m.Echo),
        (m.Upload(0, m.MAX_STEPS), m.Readings),
    )

    def timed(kind: type[m.Message], via: Medium, source: int) -> None:
        delay = dcu.reply(kind, via, source)[1].start - dcu.end
        if not earliest <= round(delay, 9) <= latest:
            dcu.fail("a reply that starts after 1 to 25 ms", f"one after {duration(delay)}")

    for clock in CLOCKS[1:]:
        dcu.boot(clock, addressed=False)
        dcu.send(m.Search(0, 0), BROADCAST)
        timed(m.Found, BASE_RATE, 0)
        dcu.assign()
        dcu.send(m.Measure(1, m.MAX_STEPS, 2, delay=10e-3, period=1e-3))
        dcu.wait(0.1)
        for via in (BASE_RATE, m.Side.NEGATIVE):
            for request, kind in requests:
                dcu.send(request, via=via)
                timed(kind, via, ADDRESS)


def _at_the_limits(dcu: Examiner, rate: Rate, scale: float) -> None:
    nominal = line.to_intervals(_PROBE.pack(), rate)
    for errors in _corners(rate, dcu.bench.tick / scale):
        sync, mark, data = errors
        intervals = [nominal[0] + sync, nominal[1] + mark, *(one + data for one in nominal[2:])]
        off = "sync {:+g}, mark {:+g} and data {:+g} µs off".format(*(e * 1e6 for e in errors))
        scaled = f", then scaled by {scale:.3g}" * (scale != 1)
        dcu.pulse([scale * one for one in intervals], f"{describe(_PROBE, rate)}, {off}{scaled}")
        dcu.echo(EVERY_SYMBOL, rate)


def _corners(rate: Rate, tick: float) -> Iterator[tuple[float, float, float]]:
    """A sync that errs against the rest is the worst: calibration then adds to the error.

    The table's errors are those that the receiver's timer measures, so they include its tick.
    """
    preamble, data = (error - tick for error in line.RECEIVER_TOLERANCES[rate.number])
    for sync in (1, -1):
        for rest in (1, -1):
            yield sync * preamble, rest * preamble, rest * data
