"""One request and its reply, over a link that may delay, damage and lose bytes."""

import logging
import math
import secrets
import time
from contextlib import suppress
from typing import Any

from serial import SerialTimeoutException

from dcu.core.errors import DcuError, PortError
from dcu.device.recording import Recorder
from dcu.device.serial_port import CHUNK
from dcu.device.tally import Tally
from pplc import host
from pplc.errors import RemoteProtocolError

# A repeated request is not run again, so resending early is free. It must be early: the PVMs
# fall asleep after 2 s without traffic.
_FIRST_RESEND = 0.25
_LAST_RESEND = 1.0
# Longer than the 16 ms for which a USB adapter holds bytes back, so the reply is over.
_PAUSE = 0.04
# What an earlier controller left behind has come by then. A device that goes on is babbling.
_STALE_SECONDS = 0.5
_SLOW_SECONDS = 10.0
_SHOWN_BYTES = 24

_log = logging.getLogger(__name__)


class Exchange:
    def __init__(self, port: Any, sparing: bool = False) -> None:
        """`sparing` is for a device that may be anything: its noise brings no early resend."""
        self._port, self._sparing = port, sparing
        self.name: str = port.name
        self.tally = Tally()
        self._decoder = host.HostDecoder()
        self._sequence = 0
        self._greeted = False
        self._heard = b""
        """The first bytes since the present request."""

    def greet(self, patience: float) -> host.HostMessage:
        """The first HELLO. A random sequence number keeps a stale reply from passing for ours."""
        self._sequence = (self._sequence + secrets.randbelow(255)) % 256
        return self.call(host.Hello(), 0.0, patience)

    def call(self, request: host.HostMessage, busy: float, patience: float) -> host.HostMessage:
        """No reply is due for `busy` seconds, and none is awaited for longer than `patience`."""
        self._sequence = (self._sequence + 1) % 256
        data = host.encode(request, self._sequence)
        try:
            packet = self._deliver(data, request.TYPE, busy, patience)
        except DcuError as error:
            if isinstance(self._port, Recorder):
                self._port.failed(error)
            raise
        self._greeted = True
        if packet.version != host.VERSION:
            raise PortError(
                f"{self.name}: the front end speaks host link version {packet.version} and this "
                f"program version {host.VERSION}; update the older one"
            )
        try:
            reply = packet.message()
        except RemoteProtocolError as error:
            raise PortError(
                f"{self.name}: the front end's reply makes no sense ({error}); check its firmware"
            ) from None
        self.tally.count(request, packet, getattr(reply, "elapsed", 0.0))
        return reply

    def _deliver(self, data: bytes, kind: int, busy: float, patience: float) -> host.Packet:
        try:
            if not self._greeted:
                self._skip_stale()
            if packet := self._await_reply(data, kind, busy, patience):
                return packet
        except OSError as error:
            if self.name.lower().startswith("sim://") and self._port.is_open:
                raise DcuError(str(error)) from None
            raise PortError(
                f"{self.name}: the connection was lost ({error}); check the cable"
            ) from None
        raise PortError(f"{self.name}: {self._why_unanswered(data)}")

    def _skip_stale(self) -> None:
        deadline = time.monotonic() + _STALE_SECONDS
        while (data := self._read()) and time.monotonic() < deadline:
            self._decoder.feed(data)

    def _await_reply(
        self, data: bytes, kind: int, busy: float, patience: float
    ) -> host.Packet | None:
        self._heard, interval = b"", _FIRST_RESEND
        self._write(data)
        began = last_byte = time.monotonic()
        resend_at, damaged, warn_at = began + busy + interval, self._decoder.damaged, _SLOW_SECONDS
        while True:
            # Taken before the read, so that a controller that was held up still looks once more.
            now = time.monotonic()
            if received := self._read():
                last_byte = time.monotonic()
                self._heard = (self._heard + received[:CHUNK])[:CHUNK]
            for packet in self._decoder.feed(received):
                if packet.answers(kind, self._sequence):
                    return packet
            if now > began + patience:
                return None
            if now > began + busy + warn_at and patience > busy + 3 * _SLOW_SECONDS:
                _log.warning("Still waiting for %s; a simulator may be compiling.", self.name)
                warn_at = math.inf
            spoilt = self._decoder.damaged > damaged and not self._sparing
            paused = now > last_byte + _PAUSE
            if (paused and (spoilt or now > resend_at)) or now > resend_at + _LAST_RESEND:
                self._write(data)
                interval = interval if spoilt else min(2 * interval, _LAST_RESEND)
                resend_at, damaged = time.monotonic() + interval, self._decoder.damaged

    def _write(self, data: bytes) -> None:
        # A busy front end may take no bytes. The next try's leading END closes what it did take.
        with suppress(SerialTimeoutException):
            self._port.write(data)

    def _read(self) -> bytes:
        """Wait for a byte, then take what is there."""
        data = bytearray(self._port.read(1))
        while data and len(data) < CHUNK and (waiting := self._port.in_waiting):
            data += self._port.read(waiting)
        return bytes(data)

    def _why_unanswered(self, request: bytes) -> str:
        if self._greeted and self._heard:
            return "no reply arrives undamaged; check the cable, and keep it away from the string"
        if self._greeted:
            return "the front end has stopped answering; check its power and the cable"
        if not self._heard:
            return "no answer; check that a DCU is there, has power, and serves no other program"
        if request in self._heard or self._heard.startswith(_as_a_terminal_echoes(request)):
            return (
                "not a DCU: it echoes what it is sent, as a modem, a console or a loopback plug "
                "does; see `dcu ports`"
            )
        return (
            f"not a DCU: it sends other bytes, {self._heard[:_SHOWN_BYTES]!r}; see `dcu ports`, "
            f"and check that the DCU runs at {host.BAUD_RATE} baud"
        )


def _as_a_terminal_echoes(request: bytes) -> bytes:
    """Its END and version, the latter as a control character in caret notation."""
    return request[:1] + b"^" + bytes([request[1] + ord("@")])
