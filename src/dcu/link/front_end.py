"""The controller's side of the host link."""

import secrets
import time
from collections.abc import Sequence
from typing import Any, TypeVar

from dcu.errors import DcuError, PortError
from pplc import host
from pplc.errors import RemoteProtocolError
from pplc.messages import Side

Reply = TypeVar("Reply", bound=host.HostMessage)

_TRIES = 3
_HELLO_SECONDS = 1.0
# On top of the request's own line time. Generous, since a simulator may be on a busy machine.
_REPLY_SECONDS = 4.0
_CHUNK = 65536
# Long enough to average out noise, and for a cable to stop ringing after a load.
_IDLE_CHECK = host.Segment(5e-3, 0.0, 16)


class RelayError(DcuError):
    """The relays were not switched, or not as asked."""


class _RefusedError(PortError):
    def __init__(self, message: str, reason: int) -> None:
        super().__init__(message)
        self.reason = reason


class FrontEnd:
    def __init__(self, port: Any) -> None:
        self._port = port
        self._decoder = host.HostDecoder()
        # A front end does not rerun a request that equals its last, even an earlier controller's.
        self._sequence = secrets.randbelow(256)
        self.line_time = 0.0
        """Since the present string was selected."""
        self.info = self.hello()

    def hello(self) -> host.Info:
        return self._call(host.Hello(), host.Info, _HELLO_SECONDS)

    def channels(self) -> host.Channels:
        try:
            return self._call(host.Relays(), host.Channels, _REPLY_SECONDS)
        except _RefusedError as refusal:
            if refusal.reason != host.Reason.UNKNOWN_TYPE:
                raise
            return host.Channels(0.0, count=1, selected=1)

    def require_channel(self, channel: int) -> host.Channels:
        relays = self.channels()
        if not 1 <= channel <= relays.count:
            has = f"channels 1 to {relays.count}" if relays.count > 1 else "only channel 1"
            raise RelayError(f"there is no channel {channel}: the front end has {has}")
        return relays

    def select(self, channel: int) -> None:
        """Connect that string, but never under load: an arc would burn the relay's contacts."""
        self.line_time = 0.0
        present = self.require_channel(channel).selected
        if present == channel:
            return
        flows = f"flows in channel {present} with the load off, so its relay was left closed"
        remedy = "isolate that string and have the front end checked"
        current = abs(self.load([_IDLE_CHECK])[0].current)
        if current > host.MAX_RELAY_CURRENT:
            raise RelayError(f"{current:.2f} A {flows}; {remedy}")
        try:
            selected = self._call(host.Select(channel), host.Channels, _REPLY_SECONDS).selected
        except _RefusedError as refusal:
            if refusal.reason != host.Reason.UNDER_LOAD:
                raise
            raise RelayError(f"the front end finds that current {flows}; {remedy}") from None
        if selected != channel:
            raise RelayError(f"the front end selected channel {selected} instead of {channel}")
        self.info = self.hello()

    def sense(self) -> host.Sensors:
        return self._call(host.Sense(), host.Sensors, _REPLY_SECONDS)

    def transmit(
        self, intervals: Sequence[float], listen: float = 0.0, quiet: float = 0.0
    ) -> tuple[float, ...]:
        request = host.Transmit(listen, quiet, tuple(intervals))
        return self._call(request, host.Edges, _REPLY_SECONDS + sum(intervals) + listen).times

    def load(
        self, segments: Sequence[host.Segment], intervals: Sequence[float] = ()
    ) -> tuple[host.Sample, ...]:
        duration = sum(intervals) + sum(segment.duration for segment in segments)
        request = host.Load(tuple(intervals), tuple(segments))
        samples = self._call(request, host.Samples, _REPLY_SECONDS + duration).samples
        if len(samples) != sum(segment.samples > 0 for segment in segments):
            raise PortError(
                f"{self._port.name}: the front end returned the wrong number of samples"
            )
        return samples

    def wait(self, seconds: float) -> None:
        self.load([host.Segment(seconds, 0.0, 0)])

    def wire(self, side: Side, data: bytes, listen: float) -> host.WireData:
        return self._call(host.WireSend(side, listen, data), host.WireData, _REPLY_SECONDS + listen)

    def ask(self, request: host.HostMessage, kind: type[Reply], seconds: float, part: str) -> Reply:
        """A request of an optional `part` of the front end, which takes `seconds` of line time."""
        try:
            return self._call(request, kind, _REPLY_SECONDS + seconds)
        except _RefusedError as refusal:
            if refusal.reason != host.Reason.UNKNOWN_TYPE:
                raise
            raise DcuError(f"{self._port.name}: this front end has no {part}") from None

    def _call(self, request: host.HostMessage, kind: type[Reply], patience: float) -> Reply:
        self._sequence = (self._sequence + 1) % 256
        data = host.encode(request, self._sequence)
        name = self._port.name
        try:
            for _ in range(_TRIES):
                self._port.write(data)
                if packet := self._await_reply(time.monotonic() + patience):
                    break
            else:
                raise PortError(f"{name}: no answer; check that a DCU is there and has power")
        except OSError as error:
            if name.lower().startswith("sim://") and self._port.is_open:
                raise DcuError(str(error)) from None
            raise PortError(f"{name}: the connection was lost ({error}); check the cable") from None
        if packet.version != host.VERSION:
            raise PortError(
                f"{name}: the front end speaks host link version {packet.version} and this "
                f"program version {host.VERSION}; update the older one"
            )
        try:
            reply = packet.message()
        except RemoteProtocolError as error:
            raise PortError(f"{name}: the front end's reply makes no sense: {error}") from None
        if not isinstance(reply, kind):
            said = f"{name}: the front end answered {type(request).__name__} with {reply}"
            if isinstance(reply, host.Refused):
                raise _RefusedError(said, reply.reason)
            raise PortError(said)
        self.line_time += getattr(reply, "elapsed", 0.0)
        return reply

    def _await_reply(self, deadline: float) -> host.Packet | None:
        while time.monotonic() < deadline:
            for packet in self._decoder.feed(self._read()):
                if packet.sequence == self._sequence and packet.type >= host.Info.TYPE:
                    return packet
        return None

    def _read(self) -> bytes:
        """Wait for a byte, then take what is there. `socket://` reports one byte at most."""
        data = bytearray(self._port.read(1))
        while data and len(data) < _CHUNK and (waiting := self._port.in_waiting):
            data += self._port.read(waiting)
        return bytes(data)
