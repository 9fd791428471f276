"""One example of every message. Fields differ from each other, so that a swap shows."""

from pplc import host, messages
from pplc.frame import BROADCAST, UNADDRESSED

STEPS = [(6000, 5990), (5980, 5972), (5950, 5941), (5800, 5791)]
# With bytes that SLIP must escape.
_UID = 0x12C0DB78
_EVERY_SYMBOL = bytes.fromhex("0123456789abcdef")

LINE_EXAMPLES: tuple[tuple[int, messages.Message], ...] = (
    (BROADCAST, messages.Wake(forget=1)),
    (BROADCAST, messages.Order(address=1)),
    (5, messages.Walk(side=1, address=6)),
    (3, messages.Identify()),
    (BROADCAST, messages.Search(prefix=0x12C00000, bits=10)),
    (BROADCAST, messages.Assign(uid=_UID, address=3)),
    (3, messages.Probe(pattern=_EVERY_SYMBOL)),
    (BROADCAST, messages.Measure(sweep=1, steps=16, conversions=4, delay=0.01, period=0.0012)),
    (3, messages.Upload(first=0, count=16)),
    (BROADCAST, messages.Shutdown(delay=0.02)),
    (3, messages.Inquire()),
    (BROADCAST, messages.Swing(uid=_UID, number=2, delay=0.012, low=9.0, high=89.5)),
    (3, messages.Fetch(first=300, count=40)),
    (3, messages.Ack()),
    (3, messages.Identity(_UID, 4, 13, 60.0, 2.5, 0.028, own=6000, span=5990)),
    (UNADDRESSED, messages.Found(uid=_UID)),
    (3, messages.Echo(worst_error=7e-7, pattern=_EVERY_SYMBOL)),
    (3, messages.Exciter(number=1, bits=12, full_scale=120.0, current_scale=6.2)),
    (3, messages.Waveform(2, 300, 2, bytes.fromhex("0001ffff8310"))),
    (3, messages.Readings(1, 0, len(STEPS), bytes.fromhex("17701766cf13dc4b5c"))),
    (BROADCAST, messages.Gather(lowest=2, members=0x0B, first=4, size=40, slot=0.013)),
    (3, messages.Gathered(1, 0, len(STEPS), bytes.fromhex("17701766cf129c443e00"))),
)

_CALL = host.Call(0.025, 0.0013, 0.004, 0.5, intervals=(750e-6, 450e-6, 64e-6))
_GAPS = host.Gaps(elapsed=0.009, gaps=(0.002, 750e-6, 204.8e-6, 204.7e-6, 0.0))
HOST_EXAMPLES: tuple[host.HostMessage, ...] = (
    host.Hello(),
    host.Sense(),
    host.Transmit(listen=0.025, quiet=0.001, intervals=(750e-6, 350e-6, 130e-6)),
    host.Load(intervals=(750e-6,), segments=(host.Segment(0.002, 1.5, 4),)),
    host.WireSend(side=1, listen=0.03, data=bytes.fromhex("c003090200104d06b9e2c0")),
    host.Relays(),
    host.Select(channel=2),
    host.Info(1500.0, 30.0, 10.0, 1000.0, 10.0, 4.7),
    host.Sensors(clock=1.25, irradiance=850.0, temperature=41.5),
    host.Edges(elapsed=0.009, times=(0.002, 0.00275, 0.0031)),
    host.Samples(elapsed=0.004, samples=(host.Sample(412.5, -0.002, 41.25),)),
    host.WireData(elapsed=0.006, side=0, data=bytes.fromhex("c0db")),
    host.Channels(elapsed=0.05, count=4, selected=2),
    host.Refused(reason=3),
    host.Program(2, 3, (host.Step.of(host.Sense()), host.Step.of(_CALL))),
    _CALL,
    host.Results(0.009, 2, (host.Step.of(_GAPS), host.Step.of(host.Refused(reason=3)))),
    _GAPS,
)
