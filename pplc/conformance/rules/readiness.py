"""How soon a PVM hears again. The other rules leave it far more time than a scan does."""

from pplc import line
from pplc import messages as m
from pplc.board import CONVERSION_TIME
from pplc.conformance.examiner import ADDRESS, CLOCKS, OTHER_ADDRESS, Examiner, Group
from pplc.conformance.traffic import Medium, duration
from pplc.frame import BROADCAST, Frame
from pplc.line import Rate
from pplc.messages import Side

GROUP = Group("readiness")

_SECTION = "Readiness"
_AFTER_REPLY, _AFTER_WIRE, _AFTER_SWEEP = 2e-3, 1e-3, 3e-3
_FIRST, _NEXT = m.Probe(b"first").to_frame(ADDRESS), m.Probe(b"next")
# Time for a request to be answered at the slowest rate.
_ANSWERED = 0.1


@GROUP.rule(_SECTION)
def after_reply(dcu: Examiner) -> None:
    """Hears a request 2 ms after its reply, or 1 ms on the wire."""
    for clock in CLOCKS:
        dcu.boot(clock)
        for rate in dcu.rates():
            _until_sent(dcu, _FIRST, rate)
            _hears(dcu, _AFTER_REPLY, rate, "its reply")
        for side in Side:
            _until_sent(dcu, _FIRST, side)
            _hears(dcu, _AFTER_WIRE, side, "its reply")


@GROUP.rule(_SECTION)
def after_others(dcu: Examiner) -> None:
    """Hears a request 1 ms after a frame that it does not answer."""
    dcu.boot()
    for rate in dcu.rates():
        for frame in (
            m.Wake(0).to_frame(BROADCAST),
            m.Identify().to_frame(OTHER_ADDRESS),
            m.Readings(1, 0, 32, bytes(range(61))).to_frame(OTHER_ADDRESS),
        ):
            dcu.send(frame, via=rate)
            _hears(dcu, line.FRAME_GAP, rate, "another frame")
    for side in Side:
        dcu.send(m.Wake(0), via=side)
        _hears(dcu, _AFTER_WIRE, side, "another frame")


@GROUP.rule(_SECTION)
def after_relay(dcu: Examiner) -> None:
    """Hears either port 1 ms after it has passed a frame on."""
    dcu.boot()
    for frame in (m.Identify().to_frame(OTHER_ADDRESS), m.Order(ADDRESS).to_frame(BROADCAST)):
        for side in Side:
            _until_sent(dcu, frame, Side.NEGATIVE)
            _hears(dcu, _AFTER_WIRE, side, "it has passed a frame on")


@GROUP.rule(_SECTION)
def after_sweep(dcu: Examiner) -> None:
    """Hears a request 3 ms after a MEASURE's last conversion."""
    dcu.boot()
    media: list[Medium] = [dcu.rates()[-1], Side.NEGATIVE]
    measure = m.Measure(1, m.MAX_STEPS, conversions=16, delay=10e-3, period=6e-3)
    for via in media:
        dcu.send(measure, BROADCAST)
        last_step = measure.delay + (measure.steps - 1) * measure.period
        dcu.wait(last_step + 2 * measure.conversions * CONVERSION_TIME)
        _hears(dcu, _AFTER_SWEEP, via, "its last conversion")


def _until_sent(dcu: Examiner, frame: Frame, via: Medium) -> None:
    """Stop where what `frame` makes it send ends. A first go tells when that is."""
    dcu.send(frame, via=via)
    dcu.wait(_ANSWERED)
    dcu.bench.run_out(dcu.bench.now)
    taken = dcu.bench.trace.end - dcu.end
    dcu.listen()
    dcu.send(frame, via=via)
    dcu.wait(max(taken, 0.0))


def _hears(dcu: Examiner, gap: float, via: Medium, after: str) -> None:
    dcu.wait(gap - line.FRAME_GAP * isinstance(via, Rate))  # `send` leaves that gap itself.
    dcu.send(_NEXT, via=via)
    echoes = [heard.message for heard in dcu.listen() if isinstance(heard.message, m.Echo)]
    if _NEXT.pattern not in [echo.pattern for echo in echoes]:
        dcu.fail(f"an ECHO of the PROBE that began {duration(gap)} after {after}", "none")
