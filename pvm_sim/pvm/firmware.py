"""A PVM's firmware, as the state table of `docs/reference/protocol.md`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pplc import line, messages, waveform, wire
from pplc.compression import MAX_DATA_BYTES, compress
from pplc.decoder import BlankingDecoder, Received
from pplc.errors import RemoteProtocolError
from pplc.firmware.interface import Action, Constants, Excite, Pulse, Release, SendWire
from pplc.frame import BROADCAST, MAX_ADDRESS, MAX_PAYLOAD, UNADDRESSED, Frame
from pplc.messages import IDLE_TIMEOUT, Message, Side
from pvm_sim.pvm import sampling

# What an ATmega8 is assumed to need: to check a request, to make each byte of the reply, and to
# pass a frame along the wire.
_TURNAROUND = 2e-3
_TIME_PER_REPLY_BYTE = 120e-6
_RELAY_DELAY = 0.5e-3
_IDENTITY_CONVERSIONS = 4
# The most that IDENTITY can announce.
_HIGHEST_SWITCH_RESISTANCE = 655.35
_LONGEST_HOLDUP = 6.5535


class State(Enum):
    LISTENING = auto()
    IDENTIFYING = auto()
    ARMED = auto()
    SAMPLING = auto()
    SWINGING = auto()
    CLOSING = auto()


@dataclass(frozen=True)
class Request:
    """How a message came: when it ended, and on the power line (`heard`) or the wire (`side`)."""

    end: float
    heard: Received | None = None
    side: Side = Side.NEGATIVE

    def after(self, seconds: Any) -> Any:
        """The local time at which that many of the DCU's seconds have passed."""
        return self.end + seconds * (self.heard.clock if self.heard else 1.0)


class ReferenceFirmware:
    def __init__(self, constants: Constants, now: float, features: int = messages.GATHERS) -> None:
        self.alarm = now + IDLE_TIMEOUT
        self.state = State.LISTENING
        self.address = UNADDRESSED
        self._constants, self._features = constants, features
        self._line = BlankingDecoder()
        self._wires = {side: wire.WireDecoder() for side in Side}
        self._asked = Request(now)
        self._sweep = 0
        self._conversions = 0
        self._readings: list[tuple[int, int]] = []
        self._swing_number = 0
        self._samples: list[tuple[int, int]] = []

    def on_edges(self, times: Sequence[float]) -> list[Action]:
        actions: list[Action] = []
        for event in self._line.feed(times):
            if isinstance(event, Received) and not event.frame.uplink:
                actions += self._obey(event.frame, Request(event.end, event))
        return actions

    def on_wire(self, now: float, side: Side, data: bytes) -> list[Action]:
        actions: list[Action] = []
        for frame in self._wires[side].feed(data):
            if self.state is State.SAMPLING:
                continue
            if frame.uplink or (
                frame.address != self.address and frame.type != messages.Order.TYPE
            ):
                actions.append(SendWire(now + _RELAY_DELAY, side.other, wire.encode(frame)))
            if not frame.uplink:
                actions += self._obey(frame, Request(now, side=side))
        return actions

    def on_converted(self, now: float, codes: NDArray[np.int64]) -> list[Action]:
        board = self._constants
        state = self.state
        if state is State.CLOSING:
            return []
        self.state, self.alarm = State.LISTENING, now + IDLE_TIMEOUT
        if state is State.SWINGING:
            self._samples = waveform.differences(codes.tolist())
            return []
        if state is not State.IDENTIFYING:
            self._readings = sampling.average(codes, self._conversions, board.adc_bits)
            return []
        identity = messages.Identity(
            board.uid,
            line.RATES[-1].number,
            sampling.reading_bits(board.adc_bits),
            board.full_scale,
            min(board.switch_resistance, _HIGHEST_SWITCH_RESISTANCE),
            min(board.holdup, _LONGEST_HOLDUP),
            *sampling.average(codes, _IDENTITY_CONVERSIONS, board.adc_bits)[0],
            self._features,
        )
        return self._reply(identity, self._asked)

    def on_alarm(self, now: float) -> list[Action]:
        if self.state is State.ARMED:
            self.state, self.alarm = State.SAMPLING, math.inf
            return []
        return [Release()]

    def _obey(self, frame: Frame, request: Request) -> list[Action]:
        if self.state is State.LISTENING:
            self.alarm = request.end + IDLE_TIMEOUT
        if frame.address == UNADDRESSED or frame.address not in (self.address, BROADCAST):
            return []
        try:
            message = messages.parse(frame)
        except RemoteProtocolError:
            return []
        handler = _TABLE[self.state].get(type(message))
        return handler(self, message, request) if handler else []

    def _reply(self, message: Message, request: Request) -> list[Action]:
        """On the medium and at the rate of the request."""
        frame = message.to_frame(self.address)
        start = request.end + _TURNAROUND + _TIME_PER_REPLY_BYTE * len(frame.payload)
        if request.heard:
            return [Pulse(start, line.to_intervals(frame.pack(), request.heard.rate))]
        return [SendWire(start, request.side, wire.encode(frame))]

    def _pass_order(self, address: int, side: Side, request: Request) -> list[Action]:
        token = messages.Order(address).to_frame(BROADCAST)
        return [SendWire(request.end + _TURNAROUND, side, wire.encode(token))]

    def _wake(self, message: messages.Wake, request: Request) -> list[Action]:
        if message.forget:
            self.address, self._sweep, self._readings = UNADDRESSED, 0, []
            self._swing_number, self._samples = 0, []
        return []

    def _order(self, message: messages.Order, request: Request) -> list[Action]:
        if request.heard or not UNADDRESSED < message.address <= MAX_ADDRESS:
            return []
        self.address = message.address
        return self._pass_order(message.address + 1, request.side.other, request)

    def _walk(self, message: messages.Walk, request: Request) -> list[Action]:
        return self._pass_order(message.address, Side(message.side & 1), request)

    def _identify(self, message: messages.Identify, request: Request) -> list[Action]:
        self.state, self._asked = State.IDENTIFYING, request
        return [sampling.plan_conversions([request.end + _TURNAROUND], _IDENTITY_CONVERSIONS)]

    def _search(self, message: messages.Search, request: Request) -> list[Action]:
        uid = self._constants.uid
        if self.address != UNADDRESSED or (uid ^ message.prefix) >> max(32 - message.bits, 0):
            return []
        return self._reply(messages.Found(uid), request)

    def _assign(self, message: messages.Assign, request: Request) -> list[Action]:
        if message.uid != self._constants.uid or message.address > MAX_ADDRESS:
            return []
        self.address = message.address
        return self._reply(messages.Ack(), request)

    def _probe(self, message: messages.Probe, request: Request) -> list[Action]:
        error = request.heard.worst_error if request.heard else 0.0
        return self._reply(messages.Echo(error, message.pattern[: MAX_PAYLOAD - 2]), request)

    def _measure(self, message: messages.Measure, request: Request) -> list[Action]:
        if not message.is_valid():
            return []
        self._sweep, self._conversions, self._readings = message.sweep, message.conversions, []
        starts = request.after(message.delay + message.period * np.arange(message.steps))
        self.state, self.alarm = State.ARMED, starts[0]
        return [sampling.plan_conversions(starts, message.conversions)]

    def _upload(self, message: messages.Upload, request: Request) -> list[Action]:
        count, data = compress(self._readings[message.first : message.first + message.count])
        return self._reply(messages.Readings(self._sweep, message.first, count, data), request)

    def _gather(self, message: messages.Gather, request: Request) -> list[Action]:
        start = message.starts().get(self.address)
        if not (self._features & messages.GATHERS and request.heard and self.address and start):
            return []
        size = min(message.size, MAX_DATA_BYTES)
        count, data = compress(self._readings[message.first :], size, sloped=True)
        frame = messages.Gathered(self._sweep, message.first, count, data).to_frame(self.address)
        return [Pulse(request.after(start), line.to_intervals(frame.pack(), request.heard.rate))]

    def _inquire(self, message: messages.Inquire, request: Request) -> list[Action]:
        exciter = self._constants.exciter
        return self._reply(replace(exciter, number=self._swing_number), request) if exciter else []

    def _swing(self, message: messages.Swing, request: Request) -> list[Action]:
        board = self._constants
        if message.uid != board.uid or not board.exciter:
            return []
        if not message.is_valid(board.exciter.full_scale):
            return []
        self._swing_number, self._samples = message.number, []
        self.state, self.alarm = State.SWINGING, math.inf
        period = request.after(messages.SWING_PERIOD) - request.end
        return [Excite(request.after(message.delay), period, message.low, message.high)]

    def _fetch(self, message: messages.Fetch, request: Request) -> list[Action]:
        if not self._constants.exciter:
            return []
        asked = self._samples[message.first : message.first + message.count]
        count, data = compress(asked, waveform.MAX_DATA_BYTES)
        part = messages.Waveform(self._swing_number, message.first, count, data)
        return self._reply(part, request)

    def _shutdown(self, message: messages.Shutdown, request: Request) -> list[Action]:
        self.state, self.alarm = State.CLOSING, request.after(message.delay)
        return []


_F = ReferenceFirmware
_TABLE: dict[State, dict[type[Message], Callable[[_F, Any, Request], list[Action]]]] = {
    State.LISTENING: {
        messages.Wake: _F._wake,
        messages.Order: _F._order,
        messages.Walk: _F._walk,
        messages.Identify: _F._identify,
        messages.Search: _F._search,
        messages.Assign: _F._assign,
        messages.Probe: _F._probe,
        messages.Measure: _F._measure,
        messages.Upload: _F._upload,
        messages.Gather: _F._gather,
        messages.Shutdown: _F._shutdown,
        messages.Inquire: _F._inquire,
        messages.Swing: _F._swing,
        messages.Fetch: _F._fetch,
    },
    State.IDENTIFYING: {},
    State.ARMED: {messages.Measure: _F._measure, messages.Shutdown: _F._shutdown},
    State.SAMPLING: {},
    State.SWINGING: {},
    State.CLOSING: {messages.Shutdown: _F._shutdown},
}
