"""The emulated front end: host-link bytes in, host-link bytes out."""

import math
from collections.abc import Sequence
from itertools import pairwise

from pplc import host, line, wire
from pplc.errors import RemoteProtocolError
from pplc.instruments import boost, buck, earth
from pplc.messages import Side
from pvm_sim.instruments import RELEASES, answer
from pvm_sim.meters import Meters, sensed_conditions
from pvm_sim.receiver import DEAF_TIME
from pvm_sim.relays import RelayBank
from pvm_sim.scenario import Scenario
from pvm_sim.world import DCU, World

WATCHDOG = 5.0
"""Real seconds without a request, after which the controller counts as gone."""
# Beyond the voltage channel's gain error, so that a controller sees the cause before the trip.
_TRIP_MARGIN = 1.005
# More than a transistor's body diode blocks.
_REVERSE_VOLTAGE = -1.0
_ALONE = (host.Program.TYPE, host.Select.TYPE)


class FrontEnd:
    def __init__(self, world: World, site: Sequence[Scenario] = ()) -> None:
        """`site` is the string on each relay channel, and `world` the one selected at first."""
        self.relays = RelayBank(world, site)
        self._decoder = host.HostDecoder()
        rated = [string.hardware for string in (world.scenario, *site)]
        highest = max(r.max_voltage for r in rated), max(r.max_current for r in rated)
        self._meters = Meters(world.scenario.seed, *highest)
        self._last: tuple[host.Packet, bytes] | None = None

    @property
    def world(self) -> World:
        return self.relays.world

    def feed(self, data: bytes) -> bytes:
        """Carry out each complete request. A repeated one gets the same reply, and is not rerun."""
        replies = b""
        for packet in self._decoder.feed(data):
            if not self._last or self._last[0] != packet:
                self._last = (packet, host.encode(self._execute(packet), packet.sequence))
                self.relays.keep_time()
            replies += self._last[1]
        return replies

    def abandon(self) -> int:
        """The controller has gone: converters stop and PVMs time out. Counts those converters."""
        self._decoder, self._last = host.HostDecoder(), None
        stopped = self._stop_converters()
        self.relays.run_down()
        return stopped

    def _stop_converters(self) -> int:
        return sum(release(self.world) for release in RELEASES)

    def _execute(self, packet: host.Packet) -> host.HostMessage:
        if packet.version != host.VERSION:
            return host.Refused(host.Reason.VERSION)
        return self._obey(packet)

    def _obey(self, sent: host.Packet | host.Step) -> host.HostMessage:
        try:
            request = sent.message()
        except RemoteProtocolError:
            return host.Refused(host.Reason.UNKNOWN_TYPE)
        rated = self.world.scenario.hardware
        if not _in_range(request, rated.max_current) or _interlock_trips(self.world, request):
            return host.Refused(host.Reason.OUT_OF_RANGE)
        match request:
            case host.Hello():
                switch = self.world.circuit.dcu_switch_resistance
                heat = (rated.heat_window, rated.dcu_heat_limit, rated.pvm_heat_limit)
                flags = host.SIMULATED | host.EARTH_TERMINAL * rated.earth_terminal
                flags |= host.DEMODULATES | host.PROGRAMS | host.SCOPE_CHANGES
                return host.Info(rated.max_voltage, rated.max_current, *heat, switch, flags)
            case host.Sense():
                return self._sense()
            case host.Transmit():
                return self._transmit(request)
            case host.Call():
                return self._call(request)
            case host.Program():
                return self._program(request)
            case host.Load():
                return self._load(request)
            case host.WireSend():
                return self._wire(request)
            case host.Relays():
                return self._select(self.relays.selected)
            case host.Select():
                return self._select(request.channel)
        return answer(self.world, request)

    def _program(self, program: host.Program) -> host.HostMessage:
        if len(program.steps) > host.MAX_STEPS or any(s.type in _ALONE for s in program.steps):
            return host.Refused(host.Reason.OUT_OF_RANGE)
        began, selected = self.world.now, self.relays.selected
        replies: list[host.Step] = []
        size = silences = 0
        for step in program.steps if program.channel == selected else ():
            reply = self._obey(step)
            replies.append(host.Step.of(reply))
            size += len(replies[-1].body)
            silences += _listened_in_vain(step, reply)
            if (
                isinstance(reply, host.Refused)
                or 0 < program.silences <= silences
                or self.world.now > began + host.PROGRAM_TIME
                or size > host.PROGRAM_BYTES
            ):
                break
        return host.Results(self.world.now - began, selected, tuple(replies))

    def _select(self, channel: int) -> host.HostMessage:
        relays, began = self.relays, self.world.now
        if not 1 <= channel <= relays.count:
            return host.Refused(host.Reason.OUT_OF_RANGE)
        if channel != relays.selected:
            if abs(relays.current) > host.MAX_RELAY_CURRENT:
                return host.Refused(host.Reason.UNDER_LOAD)
            self._stop_converters()
        relays.select(channel)
        return host.Channels(self.world.now - began, relays.count, channel)

    def _sense(self) -> host.Sensors:
        conditions, now = sensed_conditions(self.world.scenario), self.world.now
        if conditions is None:
            return host.Sensors(now, math.nan, math.nan)
        light = self.world.circuit.light(now)
        return host.Sensors(now, conditions.irradiance * light, conditions.temperature)

    def _transmit(self, request: host.Transmit) -> host.Edges:
        call = host.Call(request.listen, request.quiet, 0.0, math.inf, request.intervals)
        return host.Edges(*self._listen(call, host.MAX_PULSES))

    def _call(self, request: host.Call) -> host.Gaps:
        return host.Gaps.of(*self._listen(request, host.MAX_GAPS))

    def _listen(self, call: host.Call, most: int) -> tuple[float, tuple[float, ...]]:
        world, began = self.world, self.world.now
        sent = world.transmit(call.intervals)
        world.advance(sent + DEAF_TIME)
        edges = world.dcu_edges
        edges.clear()
        deadline = patience = sent + call.listen
        seen = 0
        while world.now < (until := min(deadline, sent + call.limit)) and len(edges) < most:
            world.step(until)
            if call.linger:
                bursts = (n for n in range(len(edges), seen, -1) if _is_burst(edges, n, call.quiet))
                if end := next(bursts, 0):
                    patience = edges[end - 1] + call.linger
                seen = len(edges)
            if edges:
                deadline = edges[-1] + call.quiet
                if call.linger or not _is_burst(edges, len(edges), call.quiet):
                    deadline = max(deadline, patience)
        return world.now - began, tuple(max(edge - sent, 0) for edge in edges[:most])

    def _load(self, request: host.Load) -> host.Samples:
        world, began = self.world, self.world.now
        start = world.transmit(request.intervals)
        probes, end = self._meters.schedule(world.transient, start, request.segments)
        world.advance(end + DEAF_TIME)
        return host.Samples(world.now - began, self._meters.read(probes, request.segments))

    def _wire(self, request: host.WireSend) -> host.WireData:
        world, began = self.world, self.world.now
        if request.data:
            world.dcu_wire.clear()
            world.send_wire(DCU, Side(request.side), began, request.data)
        sent = began + len(request.data) * wire.BYTE_TIME
        world.advance(sent)
        while world.now < sent + request.listen and not world.dcu_wire:
            world.step(sent + request.listen)
        side, data = world.dcu_wire.pop(0) if world.dcu_wire else (Side(request.side), b"")
        return host.WireData(world.now - began, side, data)


def _is_burst(edges: Sequence[float], end: int, quiet: float) -> bool:
    """Whether the edges just before index `end` are one."""
    tail = edges[max(end - host.MIN_BURST, 0) : end]
    return len(tail) == host.MIN_BURST and all(b - a < quiet for a, b in pairwise(tail))


def _listened_in_vain(step: host.Step, reply: host.HostMessage) -> bool:
    if not isinstance(reply, host.Gaps) or not isinstance(call := step.message(), host.Call):
        return False
    times = reply.times
    ends = range(len(times), 0, -1)
    return call.listen > 0 and not any(_is_burst(times, end, call.quiet) for end in ends)


def _in_range(request: host.HostMessage, max_current: float) -> bool:
    announced = round(max_current, 1) + 1e-9  # INFO and LOAD round differently.
    intervals = getattr(request, "intervals", ())
    segments = getattr(request, "segments", ())
    durations = [getattr(request, name, 0) for name in ("listen", "quiet", "limit")]
    return (
        len(intervals) < host.MAX_PULSES
        and min(intervals, default=1) >= 2 * line.PULSE_WIDTH
        and len(segments) <= host.MAX_SEGMENTS
        and all(segment.current <= announced for segment in segments)
        and sum([*intervals, *durations, *(s.duration for s in segments)]) <= host.MAX_DURATION
        and getattr(request, "side", 0) in list(Side)
    )


def _interlock_trips(world: World, request: host.HostMessage) -> bool:
    """The front end's own guard, which holds whatever the controller asks."""
    voltage, _ = world.transient.terminals
    safe = _REVERSE_VOLTAGE <= voltage <= _TRIP_MARGIN * world.scenario.hardware.max_voltage
    return not safe and _draws_current(request)


def _draws_current(request: host.HostMessage) -> bool:
    match request:
        case boost.BoostEnds() | boost.BoostPlay() | boost.LoadPlay():
            return True
        case boost.BoostHold():
            return any(request.duties)
        case earth.MeasureEarth():
            return any(step.pole for step in request.steps)
        case buck.BuckRun():
            return any(step.duty for step in request.steps)
        case host.Load() if any(segment.current for segment in request.segments):
            return True
    return bool(getattr(request, "intervals", ()))
