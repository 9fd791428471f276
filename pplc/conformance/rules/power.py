"""How soon a PVM listens, and when it lets go of its supply."""

from collections.abc import Callable

from pplc import line, wire
from pplc import messages as m
from pplc.board import BOOT_TIME
from pplc.conformance.examiner import ADDRESS, BOARD, CLOCKS, OTHER_ADDRESS, Examiner, Group
from pplc.conformance.rules.measuring import deaf_but_relaying, sampled
from pplc.conformance.traffic import duration
from pplc.frame import BROADCAST, Frame
from pplc.line import BASE_RATE
from pplc.messages import IDLE_TIMEOUT, Side

GROUP = Group("power")

# A coarse timer may count the idle time, and a late release only wastes a little of the 40 ms in
# which the capacitor drains.
_IDLE_ERROR = 40e-3
_SHUTDOWN_ERROR = 1e-3


@GROUP.rule("Supply")
def boot_time(dcu: Examiner) -> None:
    """Hears a frame that begins 20 ms after its supply latches."""
    for clock in CLOCKS:
        for via in (BASE_RATE, *Side):
            dcu.latch(clock)
            dcu.wait(BOOT_TIME - line.FRAME_GAP * (via is BASE_RATE))
            dcu.send(m.Assign(BOARD.uid, ADDRESS), BROADCAST, via)
            _acknowledges(dcu, f"a PVM has {duration(BOOT_TIME)} to boot")


@GROUP.rule("Supply")
def boot_amid_traffic(dcu: Examiner) -> None:
    """Is not upset by the rest of the traffic that woke it."""
    assign = m.Assign(BOARD.uid, ADDRESS)
    dcu.latch()
    dcu.pulse(line.to_intervals(m.Wake(1).to_frame(BROADCAST).pack())[5:], "most of a WAKE")
    dcu.wait(4 * BOOT_TIME)
    dcu.send(assign, BROADCAST)
    _acknowledges(dcu, "the DCU's pulses go on while a PVM boots")
    for side in Side:
        dcu.latch()
        cut = wire.encode(m.Probe(bytes(range(40))).to_frame(OTHER_ADDRESS))[3:]
        dcu.write(side, [cut], "a PROBE without its first bytes")
        dcu.wait(4 * BOOT_TIME)
        dcu.send(assign, BROADCAST, side)
        _acknowledges(dcu, "the frame that wakes a PVM goes on while it boots")


def _acknowledges(dcu: Examiner, why: str) -> None:
    if m.Ack().to_frame(ADDRESS) not in [heard.frame for heard in dcu.listen()]:
        dcu.fail(f"ACK from {ADDRESS}: {why}", "none")


@GROUP.rule("Supply")
def idle_timeout(dcu: Examiner) -> None:
    """Releases its supply after 2 s of quiet, unasked."""
    for clock in CLOCKS:
        dcu.boot(clock, addressed=False)
        _releases(dcu, "boot", 0.0, IDLE_TIMEOUT / clock, _IDLE_ERROR)
        dcu.silence("no PVM speaks unasked")


@GROUP.rule("Supply")
def idle_restart(dcu: Examiner) -> None:
    """Restarts the timeout at every downlink frame."""
    for frame, via in (
        (m.Wake(0).to_frame(BROADCAST), BASE_RATE),
        (m.Identify().to_frame(OTHER_ADDRESS), BASE_RATE),
        (Frame(ADDRESS, 0x7F), BASE_RATE),
        (m.Identify().to_frame(OTHER_ADDRESS), Side.POSITIVE),
    ):
        dcu.boot()
        dcu.wait(IDLE_TIMEOUT / 4)
        dcu.send(frame, via=via)
        _releases(dcu, "the last frame", dcu.end, IDLE_TIMEOUT, _IDLE_ERROR)


@GROUP.rule("Supply")
def idle_noise(dcu: Examiner) -> None:
    """Is not kept awake by uplink, damage or stray pulses."""
    damaged = line.to_intervals(m.Wake(0).to_frame(BROADCAST).pack()[:-4] + bytes(4))
    noises: tuple[Callable[[], None], ...] = (
        lambda: dcu.send(m.Ack(), OTHER_ADDRESS),
        lambda: dcu.send(m.Ack(), OTHER_ADDRESS, Side.POSITIVE),
        lambda: dcu.pulse(line.WAKE_BURST, "13 pulses 250 µs apart"),
        lambda: dcu.pulse(damaged, "WAKE to all at rate 0, with a wrong CRC"),
        lambda: dcu.write(Side.NEGATIVE, [b"\xc0\x55\xc0"], "c0 55 c0 on the negative port"),
    )
    for noise in noises:
        dcu.boot(addressed=False)
        dcu.wait(IDLE_TIMEOUT / 4)
        noise()
        _releases(dcu, "boot", 0.0, IDLE_TIMEOUT, _IDLE_ERROR)


@GROUP.rule("Supply")
def idle_after_sweep(dcu: Examiner) -> None:
    """Outlasts a long sweep, and restarts the timeout after it."""
    dcu.boot()
    measure = m.Measure(1, steps=6, conversions=2, delay=0.1, period=0.5)
    dcu.send(measure, BROADCAST)
    last = sampled(dcu, measure)[-1][-1]
    _releases(dcu, "the last conversion", last.time, IDLE_TIMEOUT, _IDLE_ERROR)


@GROUP.rule("Messages")
def shutdown(dcu: Examiner) -> None:
    """Releases its supply when SHUTDOWN's delay ends."""
    for clock in CLOCKS:
        for delay in (10e-3, m.MAX_DELAY):
            dcu.boot(clock)
            dcu.send(m.Shutdown(delay), BROADCAST)
            _shuts_down(dcu, delay)
            dcu.silence("SHUTDOWN has no reply")
    dcu.boot()
    dcu.send(m.Shutdown(0.1), BROADCAST, Side.NEGATIVE)
    _shuts_down(dcu, 0.1)


@GROUP.rule("States")
def closing(dcu: Examiner) -> None:
    """While CLOSING, relays, and obeys only a new SHUTDOWN."""
    measure = m.Measure(1, steps=1, conversions=2, delay=0.1, period=1e-3)
    for delay in (20e-3, 0.6):
        dcu.boot()
        dcu.send(m.Shutdown(0.5), BROADCAST)
        deaf_but_relaying(dcu, "CLOSING")
        dcu.send(m.Shutdown(delay), BROADCAST)
        _shuts_down(dcu, delay)
    dcu.boot()
    dcu.send(measure, BROADCAST)
    dcu.send(m.Shutdown(0.4), BROADCAST)
    since = dcu.end
    dcu.send(m.Wake(0), BROADCAST)
    dcu.send(measure, BROADCAST)
    _releases(dcu, "the SHUTDOWN that came while ARMED", since, 0.4, _SHUTDOWN_ERROR)


def _shuts_down(dcu: Examiner, delay: float) -> None:
    _releases(dcu, "the last SHUTDOWN", dcu.end, delay, _SHUTDOWN_ERROR + 1e-3 * delay)


def _releases(dcu: Examiner, event: str, since: float, after: float, allowed: float) -> None:
    waited = after + 2 * IDLE_TIMEOUT
    dcu.bench.run_until(since + waited)
    what = f"from {event} to the supply's release"
    if dcu.bench.released is None:
        dcu.fail(f"{what}: {duration(after)}", f"no release in {duration(waited)}")
    dcu.near(what, dcu.bench.released - since, after, allowed)
