"""The controller's side of the host link."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from threading import Event
from typing import Any, TypeVar, cast

from dcu.core.errors import DcuError, PortError
from dcu.device.exchange import Exchange
from dcu.device.quality import FIRST_TACTICS, TACTICS
from dcu.device.serial_port import may_be_simulated
from dcu.device.tally import SHUT_DOWN
from pplc import host
from pplc.errors import RemoteProtocolError
from pplc.instruments.earth import EarthVoltages, MeasureEarth
from pplc.messages import Side

Reply = TypeVar("Reply", bound=host.HostMessage)
Conditions = tuple[float | None, float | None]
"""W/m² and °C, each `None` without a sensor."""

# Opening a port raises DTR, which restarts some boards; they are back within two seconds.
_HELLO_SECONDS = 3.0
# Generous, since a simulator on a busy machine may be several times slower than the line.
_REPLY_SECONDS = 8.0
_SLOWDOWN = 3.0
# A simulator compiles its circuit before it listens, but an optional part when first asked for.
_COMPILE_SECONDS = 120.0
# Once a request has failed, the shutdown that follows should not wait as long again.
_LOST_SECONDS = 1.0
# `elapsed` and the clock are each rounded to a tick.
_CLOCK_ROUNDING = 10 * host.TICK
_POWER_UP_CHANNEL = 1
# After a load, a joint that is all but open can leave the poles reversed by the charge to earth,
# which trips the interlock. That passes within this.
_EARTH_RECOVERY = 0.2
# Long enough to average out noise, and for a cable to stop ringing after a load.
_IDLE_CHECK = host.Segment(5e-3, 0.0, 16)
# The longest frame, all ones at the slowest rate from the slowest clock, and the wait for it.
_LONGEST_REPLY = 0.35
_REPLIES: dict[type, type[host.HostMessage]] = {
    host.Sense: host.Sensors,
    host.Transmit: host.Edges,
    host.Call: host.Gaps,
    host.Load: host.Samples,
    host.WireSend: host.WireData,
}


class RelayError(DcuError):
    """The relays were not switched, or not as asked."""


class ResetError(PortError):
    """The front end restarted. It drives no string until one is selected again."""


class _RefusedError(PortError):
    def __init__(self, message: str, reason: int) -> None:
        super().__init__(message)
        self.reason = reason


class FrontEnd:
    def __init__(self, port: Any) -> None:
        self._exchange = Exchange(port)
        self._name, self.tally = self._exchange.name, self._exchange.tally
        self._may_compile = may_be_simulated(self._name)
        self._compiled = set(host.HOST_MESSAGES.values())
        self._lost = False
        self._channel = _POWER_UP_CHANNEL
        self._reset: str | None = None
        self._least_clock = 0.0
        self.tactics: int = getattr(port, "tactics", TACTICS)
        self.channel_count = 1
        """Known once a channel has been selected."""
        self.line_time = 0.0
        """Since the present string was selected."""
        self.warmth: list[tuple[float, float]] = []
        """When, in `line_time`, earlier sessions put how many joules into the DCU's switch."""
        self.room_needed = 0.0
        """The most joules that the last session had booked or kept in reserve at once."""
        self.stop = Event()
        """Another thread's Ctrl-C. Once it is set, nothing but a shutdown is sent."""
        self._posted: list[host.HostMessage] = []
        self._together = False
        # Twice, since one stale INFO in 256 has the first one's sequence number.
        self._exchange.greet(_HELLO_SECONDS)
        self.info = self._expect(host.Hello(), self._exchange.greet(_HELLO_SECONDS), host.Info)

    @property
    def simulated(self) -> bool:
        """The first release's simulator did not say so, but its recordings name their port."""
        return bool(self.info.flags & host.SIMULATED) or self._name.lower().startswith("sim://")

    @property
    def has_earth_terminal(self) -> bool:
        return self.offers(host.EARTH_TERMINAL)

    def offers(self, flag: int) -> bool:
        """Never in a recording by the first release, which used no offer of a later front end."""
        return self.tactics > FIRST_TACTICS and bool(self.info.flags & flag)

    @property
    def runs_programs(self) -> bool:
        return self.offers(host.PROGRAMS)

    @property
    def most_edges(self) -> int:
        """That one request can hear."""
        return host.MAX_GAPS if self.runs_programs else host.MAX_PULSES

    def hello(self) -> host.Info:
        return self._call(host.Hello(), host.Info)

    def channels(self) -> host.Channels:
        try:
            return self._call(host.Relays(), host.Channels)
        except _RefusedError as refusal:
            if refusal.reason != host.Reason.UNKNOWN_TYPE:
                raise
            return host.Channels(0.0, count=1, selected=1)

    def require_channel(self, channel: int) -> host.Channels:
        relays = self.channels()
        self.channel_count = relays.count
        if not 1 <= channel <= relays.count:
            has = f"channels 1 to {relays.count}" if relays.count > 1 else "only channel 1"
            raise RelayError(f"there is no channel {channel}: the front end has {has}")
        return relays

    def select(self, channel: int) -> None:
        """Connect that string, but never under load: an arc would burn the relay's contacts."""
        oldest = self.line_time - self.info.heat_window
        self.warmth = [(at - self.line_time, joules) for at, joules in self.warmth if at >= oldest]
        self.line_time = 0.0
        self.tally.begin_string()
        present = self.require_channel(channel).selected
        if present != channel:
            self._switch(present, channel)
        if present != channel or self._reset:
            self.info = self.hello()
        self._channel, self._reset, self._least_clock = channel, None, 0.0

    def _switch(self, present: int, channel: int) -> None:
        flows = f"flows in channel {present} with the load off, so its relay was left closed"
        remedy = "isolate that string and have the front end checked"
        current = abs(self._idle(_IDLE_CHECK)[0].current)
        if current > host.MAX_RELAY_CURRENT:
            raise RelayError(f"{current:.2f} A {flows}; {remedy}")
        try:
            selected = self._call(host.Select(channel), host.Channels).selected
        except _RefusedError as refusal:
            if refusal.reason != host.Reason.UNDER_LOAD:
                raise
            raise RelayError(f"the front end finds that current {flows}; {remedy}") from None
        if selected != channel:
            raise RelayError(f"the front end selected channel {selected} instead of {channel}")

    def sense(self) -> host.Sensors:
        return self._call(host.Sense(), host.Sensors)

    def conditions(self) -> Conditions:
        return conditions_of(self.sense())

    def transmit(
        self, intervals: Sequence[float], listen: float = 0.0, quiet: float = 0.0
    ) -> tuple[float, ...]:
        return edges_of(self.run([self.pulses(intervals, listen, quiet)])[0])

    def pulses(
        self,
        intervals: Sequence[float],
        listen: float = 0.0,
        quiet: float = 0.0,
        linger: float = 0.0,
        limit: float = _LONGEST_REPLY,
    ) -> host.HostMessage:
        """The request for `run` that pulses and listens, in the shortest form that it knows.

        It waits `listen` for a burst of edges, which `quiet` ends. For a run of replies, it waits
        `linger` after each burst for another, up to `limit` in all. `edges_of` reads its reply.
        """
        if self.runs_programs:
            return host.Call(listen, quiet, linger, max(limit, listen), tuple(intervals))
        return host.Transmit(listen, max(quiet, linger), tuple(intervals))

    def run(
        self, requests: Sequence[host.HostMessage], silences: int = 0
    ) -> list[host.HostMessage]:
        """The replies to `pulses`, LOADs, WIRE_SENDs and SENSEs that run one after another.

        That takes one turn-round for each second of line time, or one for each request on a front
        end without programs. With `silences`, it may stop once that many calls have had no answer.
        The caller books the heat; `PowerLine` does.
        """
        posted, self._posted = self._posted, []
        self.line_time -= sum(map(_seconds, posted))
        requests = [*posted, *requests]
        replies: list[host.HostMessage] = []
        while waiting := requests[len(replies) :]:
            if self.runs_programs and (len(waiting) > 1 or self._channel != _POWER_UP_CHANNEL):
                replies += self._program(waiting[: host.MAX_STEPS], silences)
            elif isinstance(first := waiting[0], host.Sense):
                replies.append(self.sense())
            else:
                replies.append(self._on_string(first, _REPLIES[type(first)], _seconds(first)))
            if silences and len(replies) > len(posted):
                break
        for request, reply in zip(requests, replies, strict=False):
            self._check_samples(request, reply)
        return replies[len(posted) :]

    def post(self, request: host.HostMessage) -> None:
        """Run a request whose reply is of no interest."""
        if self._together:
            self._posted.append(request)
            self.line_time += _seconds(request)
        else:
            self.run([request])

    @contextmanager
    def together(self) -> Iterator[None]:
        """Within it, each `post` and `wait` shares the turn-round of what is run next.

        An error or Ctrl-C drops those that have not been sent.
        """
        self._together = self.runs_programs
        try:
            yield
            self.run([])
        finally:
            self._together, self._posted = False, []

    def _program(
        self, requests: Sequence[host.HostMessage], silences: int
    ) -> list[host.HostMessage]:
        if self._reset:
            raise ResetError(self._reset)
        program = host.Program(self._channel, silences, tuple(map(host.Step.of, requests)))
        results = self._call(program, host.Results, sum(map(_seconds, requests)))
        self._check_channel(results.selected)
        try:
            replies = [step.message() for step in results.steps]
        except RemoteProtocolError:
            replies = []
        if not 0 < len(replies) <= len(requests):
            raise PortError(f"{self._name}: a program's results make no sense; check the firmware")
        pairs = zip(requests, replies, strict=False)
        return [self._expect(request, reply, _REPLIES[type(request)]) for request, reply in pairs]

    def load(
        self, segments: Sequence[host.Segment], intervals: Sequence[float] = ()
    ) -> tuple[host.Sample, ...]:
        return samples_of(self.run([host.Load(tuple(intervals), tuple(segments))])[0])

    def wait(self, seconds: float) -> None:
        if self._together:
            self.post(host.Load((), (host.Segment(seconds, 0.0, 0),)))
        else:
            self._idle(host.Segment(seconds, 0.0, 0))

    def wire(self, side: Side, data: bytes, listen: float) -> host.WireData:
        return cast(host.WireData, self.run([host.WireSend(side, listen, data)])[0])

    def earth(self, request: MeasureEarth) -> EarthVoltages:
        seconds = sum(step.window * step.readings for step in request.steps)
        try:
            return self._on_string(request, EarthVoltages, seconds)
        except _RefusedError:
            self.wait(_EARTH_RECOVERY)
            return self._on_string(request, EarthVoltages, seconds)

    def ask(self, request: host.HostMessage, kind: type[Reply], seconds: float, part: str) -> Reply:
        """A request of an optional `part` of the front end, which takes `seconds` of line time."""
        try:
            reply = self._on_string(request, kind, seconds)
        except _RefusedError as refusal:
            if refusal.reason != host.Reason.UNKNOWN_TYPE:
                raise
            raise DcuError(f"{self._name}: this front end has no {part}") from None
        # A converter holds its working point between requests, so a restart matters on any channel.
        told = getattr(reply, "clock", 0.0) if self.tactics > FIRST_TACTICS else 0.0
        clock = told or self.sense().clock
        if clock < self._least_clock + getattr(reply, "elapsed", 0.0) - _CLOCK_ROUNDING:
            raise self._restarted("its clock has gone back")
        self._least_clock = clock
        return reply

    def _idle(self, segment: host.Segment) -> tuple[host.Sample, ...]:
        """It draws nothing, so it is safe on whichever string."""
        request = host.Load((), (segment,))
        reply = self._call(request, host.Samples, segment.duration)
        self._check_samples(request, reply)
        return reply.samples

    def _check_samples(self, request: host.HostMessage, reply: host.HostMessage) -> None:
        asked = sum(segment.samples > 0 for segment in getattr(request, "segments", ()))
        if len(getattr(reply, "samples", ())) != asked:
            raise PortError(f"{self._name}: the front end returned the wrong number of samples")

    def _on_string(self, request: host.HostMessage, kind: type[Reply], seconds: float) -> Reply:
        """A restart is not announced and moves the relays, so each reply's string is checked."""
        if self._reset:
            raise ResetError(self._reset)
        reply = self._call(request, kind, seconds)
        if self._channel != _POWER_UP_CHANNEL:
            self._check_channel(self.channels().selected)
        return reply

    def _check_channel(self, selected: int) -> None:
        if selected != self._channel:
            raise self._restarted(f"it is on channel {selected} instead of {self._channel}")

    def _restarted(self, sign: str) -> ResetError:
        self._reset = (
            f"{self._name}: the front end restarted ({sign}); check its power, and measure again"
        )
        return ResetError(self._reset)

    def _call(self, request: host.HostMessage, kind: type[Reply], seconds: float = 0.0) -> Reply:
        if self.stop.is_set() and self.tally.stage != SHUT_DOWN:
            raise KeyboardInterrupt
        if self._posted:
            self.run([])
        timeout = _REPLY_SECONDS + _SLOWDOWN * seconds
        if self._lost:
            timeout = _LOST_SECONDS + seconds
        elif self._may_compile and type(request) not in self._compiled:
            timeout += _COMPILE_SECONDS
        try:
            reply = self._exchange.call(request, seconds, timeout)
        except PortError:
            self._lost = True
            raise
        self._lost = False
        self._compiled.add(type(request))
        self.line_time += getattr(reply, "elapsed", 0.0)
        return self._expect(request, reply, kind)

    def _expect(
        self, request: host.HostMessage, reply: host.HostMessage, kind: type[Reply]
    ) -> Reply:
        if isinstance(reply, kind):
            return reply
        said = f"{self._name}: the front end answered {type(request).__name__} with "
        if isinstance(reply, host.Refused):
            raise _RefusedError(f"{said}{reply}", reply.reason)
        raise PortError(said + type(reply).__name__)


def conditions_of(reply: host.HostMessage) -> Conditions:
    sensors = cast(host.Sensors, reply)
    light, heat = sensors.irradiance, sensors.temperature
    return None if math.isnan(light) else light, None if math.isnan(heat) else heat


def edges_of(reply: host.HostMessage) -> tuple[float, ...]:
    return cast(host.Edges | host.Gaps, reply).times


def samples_of(reply: host.HostMessage) -> tuple[host.Sample, ...]:
    return cast(host.Samples, reply).samples


def _seconds(request: host.HostMessage) -> float:
    """The line time that it is expected to take."""
    pulsing = sum(getattr(request, "intervals", ()))
    loading = sum(segment.duration for segment in getattr(request, "segments", ()))
    listening = getattr(request, "limit" if getattr(request, "linger", 0) else "listen", 0.0)
    return float(pulsing + loading + listening)
