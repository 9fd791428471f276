"""Frames on the power line: questions with retries, and broadcasts that all must hear."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeVar

from dcu.link.front_end import FrontEnd
from dcu.link.rates import DESCENT, RatePolicy, is_safe
from pplc import host, line, messages
from pplc.decoder import Decoder, Received
from pplc.errors import RemoteProtocolError
from pplc.frame import BROADCAST, Frame
from pplc.line import RATES, Rate
from pplc.messages import Message

Reply = TypeVar("Reply", bound=Message)

DCU = 0
# A reply with a pulse missing has a gap of two intervals, and is still on the line.
QUIET = 1.3e-3
# From the latch at 3 V to a full hold-up capacitor.
_CHARGE_TIME = 8e-3
KEEP_AWAKE = messages.IDLE_TIMEOUT / 3
# Every symbol, a run of the shortest, and the widest jumps.
_PROBE = bytes.fromhex("0000f00f0123456789abcdef")
_PROBE_TRIES = 3


class PowerLine:
    def __init__(self, front_end: FrontEnd) -> None:
        self.front_end = front_end
        self.rates = RatePolicy()
        self.retries = 0
        self.pulses: Counter[int] = Counter()
        """Made by the switch of the DCU and of each address."""
        self.worked = False
        self._all_heard = 0.0

    def wake(self, forget: bool = False) -> None:
        """Safe to repeat. The frame's own pulses go on charging what the burst has not woken."""
        frame = messages.Wake(forget).to_frame(BROADCAST)
        self._transmit([*line.WAKE_BURST, line.FRAME_GAP, *line.to_intervals(frame.pack())])
        self.front_end.wait(_CHARGE_TIME)
        self._all_heard = self.front_end.line_time

    def agree_rate(self, address: int, fastest: int) -> None:
        """Take the fastest rate at which a probe comes back with room to spare, both ways."""
        for rate in reversed(RATES[1 : fastest + 1]):
            for _ in range(_PROBE_TRIES):
                heard = self._exchange(messages.Probe(_PROBE).to_frame(address), rate)[0]
                echo = answer(heard.frame, address, messages.Echo) if heard else None
                if heard and echo and echo.pattern == _PROBE:
                    if is_safe(rate, max(echo.worst_error, heard.worst_error)):
                        self.rates.agreed = rate.number
                        return
                    break

    def ask(
        self,
        address: int,
        request: Message | Callable[[int], Message],
        kind: type[Reply],
        tries: int = len(DESCENT),
        to: int | None = None,
    ) -> Reply | None:
        """`request` may depend on the try's number. It goes `to` another address if given."""
        for attempt in range(tries):
            self.keep_awake()
            message = request if isinstance(request, Message) else request(attempt)
            rate = self.rates.rate(address, attempt)
            heard = self._exchange(message.to_frame(to or address), rate)[0]
            self.retries += attempt > 0
            if heard and (reply := answer(heard.frame, address, kind)):
                self.rates.heard(address, rate, heard.worst_error)
                self.worked = True
                return reply
        return None

    def search(self, prefix: int, bits: int) -> tuple[int | None, bool]:
        """The UID that answered alone, if any, and whether anyone answered at all."""
        self.keep_awake()
        frame = messages.Search(prefix, bits).to_frame(BROADCAST)
        heard, edges = self._exchange(frame, self.rates.common)
        found = answer(heard.frame, heard.frame.address, messages.Found) if heard else None
        return found.uid if found else None, edges >= host.MIN_BURST

    def tell(self, address: int, message: Message) -> None:
        frame = message.to_frame(address)
        self._transmit(line.to_intervals(frame.pack(), self.rates.rate(address)))

    def countdown(
        self, message: Callable[[float], Message], delay: float, rates: Sequence[Rate]
    ) -> list[float]:
        """A broadcast, once at each rate. Every copy names the moment `delay` after the last."""
        intervals: list[float] = []
        for rate in reversed(rates):
            frame = message(delay + sum(intervals)).to_frame(BROADCAST)
            intervals[:0] = [line.FRAME_GAP, *line.to_intervals(frame.pack(), rate)]
        self.pulses[DCU] += len(intervals)
        return intervals[1:]

    def keep_awake(self) -> None:
        """A PVM that cannot follow the agreed rate hears nothing while the others are asked."""
        now = self.front_end.line_time
        if self.rates.common.number < self.rates.agreed and now > self._all_heard + KEEP_AWAKE:
            frame = messages.Wake(forget=False).to_frame(BROADCAST)
            self._transmit(line.to_intervals(frame.pack(), self.rates.common))
            self._all_heard = now

    def _exchange(self, frame: Frame, rate: Rate) -> tuple[Received | None, int]:
        edges = self._transmit(line.to_intervals(frame.pack(), rate), line.REPLY_WINDOW[1])
        if frame.address != BROADCAST:
            self.pulses[frame.address] += len(edges)
        frames = (event for event in Decoder().feed(edges) if isinstance(event, Received))
        return next(frames, None), len(edges)

    def _transmit(self, intervals: Sequence[float], listen: float = 0.0) -> tuple[float, ...]:
        self.pulses[DCU] += len(intervals) + 1
        return self.front_end.transmit(intervals, listen, QUIET)


def answer(frame: Frame, address: int, kind: type[Reply]) -> Reply | None:
    """The frame's message, if it is of that kind and from that address."""
    try:
        message = messages.parse(frame)
    except RemoteProtocolError:
        return None
    return message if frame.address == address and isinstance(message, kind) else None
