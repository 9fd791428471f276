"""Frames to and from the PVMs: on the power line, and on the neighbour wire."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

from dcu.device.front_end import FrontEnd, edges_of
from dcu.device.heat import DCU, Heat
from dcu.device.quality import (
    DESCENT,
    FIRST_TACTICS,
    LONGEST_BLANKING,
    Interference,
    Losses,
    RatePolicy,
    clear_of,
    has_burst,
    is_safe,
)
from pplc import host, line, messages, wire
from pplc.decoder import Decoder, Received
from pplc.errors import RemoteProtocolError
from pplc.frame import BROADCAST, CRC_BYTES, HEADER_BYTES, MAX_PAYLOAD, Frame
from pplc.line import RATES, Rate
from pplc.mending import echoes, mend, without_echoes
from pplc.messages import Message, Side

Reply = TypeVar("Reply", bound=Message)

# A reply with a pulse missing has a gap of two intervals, and is still on the line.
QUIET = 1.3e-3
# From the latch at 3 V to a full hold-up capacitor.
_CHARGE_TIME = 8e-3
KEEP_AWAKE = messages.IDLE_TIMEOUT / 3
# Every symbol, a run of the shortest, and the widest jumps.
_PROBE = bytes.fromhex("0000f00f0123456789abcdef")
_PROBE_TRIES = 4
# Ringing adds this many edges for each pulse at least. Two strays may look like it, but add few.
_RINGING = 1.25
_LONGEST_FRAME = HEADER_BYTES + MAX_PAYLOAD + CRC_BYTES
_SHORT_FRAME = 26
# Bytes of a frame of readings: without any, and for each pair where a curve is at its steepest.
_EMPTY_READINGS, _PAIR = 11, 4
# A damaged reply had pulses that were not heard.
_UNHEARD = 1.25
_PAUSE = 0.1
# Questions in a program that nobody answers, after which the rest are better asked one by one.
_SILENCES = 3
_STAY_AWAKE = messages.Wake(forget=False).to_frame(BROADCAST)
# Bounds for one hop: of an ORDER or a short reply, and of any other broadcast.
FRAME_HOP = 28 * wire.BYTE_TIME + wire.MAX_RELAY_DELAY
BROADCAST_HOP = 18 * wire.BYTE_TIME + wire.MAX_RELAY_DELAY
# What a question gains in each hop on a longer frame ahead of it.
_CATCHING_UP = 3 * wire.BYTE_TIME


@dataclass(frozen=True)
class _Turn:
    """A request as it is pulsed, and the most pulses of its reply."""

    place: int
    rate: Rate
    intervals: list[float]
    longest: int
    optional: bool

    @property
    def pulses(self) -> Counter[int]:
        return Counter({DCU: len(self.intervals), self.place: self.longest})


class PowerLine:
    """Whatever it sends first waits until the switches at both ends can take the heat."""

    def __init__(self, front_end: FrontEnd) -> None:
        self.front_end = front_end
        self.rates = RatePolicy()
        self.heat = Heat(front_end)
        self.losses = Losses()
        self.interference = Interference()
        self._adapts = front_end.tactics > FIRST_TACTICS
        self.pulses = self.heat.pulses
        """Made by the switch of the DCU and of each address."""
        self.retries = 0
        self.worked = False
        self.slowest_clock = 1.0
        """The most true seconds that a PVM has taken for one of its own."""
        self.paused = 0.0
        """Line time spent cooling."""
        self.rouse_by_wire: Callable[[], object] = lambda: None
        """Keeps PVMs awake without a pulse."""
        self.all_on_wire = False
        self._all_heard = 0.0
        self.missed: dict[int, bool] = {}
        """The addresses that `ask_each` tried in vain, and whether they were silent."""

    @property
    def misleads_clocks(self) -> bool:
        """Strays do, and so does the jitter that only the slowest rates get through."""
        jitters = self._adapts and self.rates.common.number <= LONGEST_BLANKING
        return self.interference.any_stray or jitters

    def meet(self, address: int, identity: messages.Identity) -> None:
        self.rates.limit(address, identity.fastest_rate)
        self.heat.meet(address, identity)
        self.losses.pvms += 1

    def wake(self, forget: bool = False) -> None:
        """Safe to repeat. The frame's own pulses go on charging what the burst has not woken."""
        frame = messages.Wake(forget).to_frame(BROADCAST)
        intervals = [*line.WAKE_BURST, line.FRAME_GAP, *line.to_intervals(frame.pack())]
        self._pause({DCU: len(intervals)})
        self._transmit(intervals)
        self.front_end.wait(_CHARGE_TIME)
        self._all_heard = self.front_end.line_time

    def agree_rate(self, address: int, fastest: int) -> bool:
        """Take the fastest rate at which a probe comes back with room to spare, both ways.

        False if none came back at all.
        """
        echoed = False
        for rate in reversed(RATES[1 : fastest + 1]):
            for _ in range(_PROBE_TRIES):
                heard = self._exchange(messages.Probe(_PROBE), address, rate)[0]
                echo = answer(heard.frame, address, messages.Echo) if heard else None
                if heard and echo and echo.pattern == _PROBE:
                    echoed = self.worked = True
                    self.slowest_clock = max(self.slowest_clock, heard.clock)
                    if is_safe(rate, max(echo.worst_error, heard.worst_error)):
                        self.rates.agreed = rate.number
                        return True
                    break
        return echoed

    def ask(
        self,
        address: int,
        request: Message | Callable[[int], Message],
        kind: type[Reply],
        tries: int = len(DESCENT),
        to: int | None = None,
        optional: bool = False,
    ) -> Reply | None:
        """`request` may depend on the replies lost so far. It goes `to` another address if given.

        Silence is no loss if the answer is `optional`. Nothing is sent on a hopeless line.
        """
        before, unheard = int(address in self.missed), int(self.missed.pop(address, 0))
        for attempt in range(before, before + tries):
            message = request if isinstance(request, Message) else request(attempt - unheard)
            rate = self.rates.rate(address, attempt)
            heard, anyone = self._exchange(message, address, rate, to, optional)
            unheard += self._adapts and not anyone
            if heard and (reply := answer(heard.frame, address, kind)):
                self._succeeded(address, heard, attempt, unheard)
                return reply
        self.retries += 0 if optional or self.losses.hopeless else tries - 1
        return None

    def ask_each(
        self, questions: Sequence[tuple[int, Message]], kind: type[Reply]
    ) -> list[Reply | None]:
        """One try at each address and request, in one turn-round if the switches can take the heat.

        `None` where the reply was lost, or where it gave up after silences. `ask` gets those.
        """
        replies: list[Reply | None] = []
        silences = 0
        while (waiting := questions[len(replies) :]) and silences < _SILENCES:
            if self.losses.hopeless:
                break
            turns = self._affordable([self._turn(r, a, self.rates.rate(a)) for a, r in waiting])
            for turn, (heard, anyone) in zip(turns, self._take(turns), strict=False):
                reply = answer(heard.frame, turn.place, kind) if heard else None
                silences += not anyone
                if not (heard and reply):
                    self.missed[turn.place] = not anyone
                else:
                    self._succeeded(turn.place, heard, 0, 0)
                replies.append(reply)
        return replies + [None] * (len(questions) - len(replies))

    def gather(
        self,
        request: Message,
        pulses: Mapping[int, int],
        linger: float,
        limit: float,
        rate: Rate,
    ) -> list[Received]:
        """Broadcast one request, and hear a run of replies, mended where they can be.

        `pulses` are the most that each address may make. Listening ends `linger` after the last
        reply, at `limit`, or at `FrontEnd.most_edges`.
        """
        intervals = line.to_intervals(request.to_frame(BROADCAST).pack(), rate)
        self._pause({**pulses, DCU: len(intervals)})
        self.pulses[DCU] += len(intervals) + 1
        call = self.front_end.pulses(
            intervals, max(line.REPLY_WINDOW[1], linger), QUIET, linger, limit
        )
        frames, whole = [], True
        for burst in bursts(edges_of(self.front_end.run([call])[0])):
            edges = [edge - burst[0] for edge in burst]
            found = [e for e in Decoder().feed(edges) if isinstance(e, Received)]
            if not found and has_burst(edges):
                found = list(filter(None, [mend(edges)]))
                whole &= bool(found)
            frames += found
            if len(found) < 2 and has_burst(edges):
                self.interference.listened(edges, next(iter(found), None), rate)
        made: Counter[int] = Counter()
        for heard in frames:
            if heard.frame.address in pulses:
                self._succeeded(heard.frame.address, heard, 0, 0)
            made[heard.frame.address] += frame_pulses(len(heard.frame.pack()), heard.rate)
        for place, most in pulses.items():
            self.pulses[place] += made[place] if whole and made[place] else most
        self.heat.book()
        return frames

    def _succeeded(self, address: int, heard: Received, failed: int, unheard: int) -> None:
        if self._adapts:
            self._answered(address, heard.rate, failed, unheard)
        # The rest of a run of replies must not slow the line again for the same thin margins.
        slowed = heard.rate.number > self.rates.rate(address).number
        if not (slowed and self.front_end.runs_programs):
            self.rates.heard(address, heard.rate, heard.worst_error)
        self.losses.note(failed, answered=True)
        self.retries += failed
        self.slowest_clock = max(self.slowest_clock, heard.clock)
        self.worked = True

    def _answered(self, address: int, rate: Rate, failed: int, unheard: int) -> None:
        slower = LONGEST_BLANKING < rate.number < self.rates.rate(address).number
        if slower and not self.interference.explains(failed):
            self.rates.rings(address, rate.number)
        else:
            self.interference.answered(failed, unheard)

    def slow_down_for(self, address: int, failed: int) -> bool:
        """Look for a rate at which a PVM answers that so far has done so only on the wire."""
        if not self._adapts or self.losses.poor or self.interference.explains(failed):
            return False
        slower = RATES[LONGEST_BLANKING : self.rates.rate(address).number]
        for rate in sorted(2 * slower, key=lambda rate: -rate.number):
            heard = self._exchange(messages.Identify(), address, rate)[0]
            if heard and answer(heard.frame, address, messages.Identity):
                self.rates.rings(address, rate.number)
                return True
        return False

    def search(self, prefix: int, bits: int) -> tuple[int | None, bool]:
        """The UID that answered alone, if any, and whether anyone answered at all."""
        request = messages.Search(prefix, bits)
        heard, anyone = self._exchange(request, BROADCAST, self.rates.common, optional=True)
        found = answer(heard.frame, heard.frame.address, messages.Found) if heard else None
        return found.uid if found else None, anyone

    def tell(self, address: int, message: Message) -> None:
        intervals = line.to_intervals(message.to_frame(address).pack(), self.rates.rate(address))
        self._pause({DCU: len(intervals)})
        self._transmit(intervals)

    def countdown(
        self,
        message: Callable[[float], Message],
        delay: float,
        rates: Sequence[Rate],
        urgent: bool = False,
    ) -> list[float]:
        """A broadcast, once at each rate. Every copy names the moment `delay` after the last.

        Copies too early to name it are left out. One that is `urgent` does not wait for cooling.
        """
        intervals: list[float] = []
        for rate in reversed(rates):
            if intervals and delay + sum(intervals) > messages.MAX_DELAY:
                break
            frame = message(delay + sum(intervals)).to_frame(BROADCAST)
            intervals[:0] = [line.FRAME_GAP, *line.to_intervals(frame.pack(), rate)]
        if not urgent:
            self._pause({DCU: len(intervals)})
        self.pulses[DCU] += len(intervals)
        return intervals[1:]

    def send(self, intervals: Sequence[float], quiet: float = 0.0) -> None:
        """Pulses that are already booked, as a countdown's are, and that nobody answers."""
        self.front_end.post(self.front_end.pulses(intervals, 0.0, quiet))

    def cool(self, address: int, rate: Rate) -> None:
        """Wait until both ends can afford a short question and its answer."""
        self._pause(dict.fromkeys((DCU, address), frame_pulses(_SHORT_FRAME, rate)))

    def is_cool(self, address: int, request: Message) -> bool:
        """Whether that PVM could answer without a pause."""
        return self.heat.allows(address, _reply_pulses(request, self.rates.rate(address)))

    def keep_awake(self) -> None:
        """A PVM that cannot follow the agreed rate hears nothing while the others are asked."""
        if self.rates.common.number < self.rates.agreed:
            self._rouse()

    def lost(self, since: float) -> None:
        """An exchange that began then has failed. The PVMs may not have heard it either."""
        self.losses.waste(self.front_end.line_time - since)
        self.rouse_by_wire()

    def _pause(self, wanted: dict[int, int]) -> None:
        front_end, began = self.front_end, self.front_end.line_time
        window = front_end.info.heat_window
        wanted[DCU] += self._reserve()
        while front_end.line_time <= began + window and not all(
            self.heat.allows(place, pulses) for place, pulses in wanted.items()
        ):
            self.rouse_by_wire()
            asleep = front_end.runs_programs and not self.pulses[DCU]
            if not (self.all_on_wire or asleep):
                self._rouse()
            front_end.wait(_PAUSE)
        self.paused += front_end.line_time - began
        self.losses.cooled(front_end.line_time - began)

    def _reserve(self) -> int:
        """The DCU's pulses for keeping the PVMs awake through a whole pause."""
        window = self.front_end.info.heat_window
        return 0 if self.all_on_wire else round(len(self._rousing()) * window / KEEP_AWAKE)

    def _rouse(self) -> None:
        if self.front_end.line_time > self._all_heard + KEEP_AWAKE:
            self._all_heard = self.front_end.line_time
            self._transmit(self._rousing())

    def _rousing(self) -> list[float]:
        """Twice, where pulses are few."""
        rate = self.rates.common
        once = line.to_intervals(_STAY_AWAKE.pack(), rate)
        return [*once, line.FRAME_GAP, *once] if rate.bits > 2 else once

    def _exchange(
        self,
        request: Message,
        place: int,
        rate: Rate,
        to: int | None = None,
        optional: bool = False,
    ) -> tuple[Received | None, bool]:
        """The reply of the PVM at `place`, and whether anything like one came."""
        if self.losses.hopeless:
            return None, False
        return self._take([self._turn(request, place, rate, to, optional)])[0]

    def _turn(
        self,
        request: Message,
        place: int,
        rate: Rate,
        to: int | None = None,
        optional: bool = False,
    ) -> _Turn:
        intervals = line.to_intervals(request.to_frame(to or place).pack(), rate)
        return _Turn(place, rate, intervals, _reply_pulses(request, rate), optional)

    def _affordable(self, turns: list[_Turn]) -> list[_Turn]:
        """As many as need no pause, and the first in any case."""
        wanted = Counter({DCU: self._reserve()})
        for count, turn in enumerate(turns):
            wanted += turn.pulses
            if not all(self.heat.allows(place, wanted[place]) for place in turn.pulses):
                return turns[: max(count, 1)]
        return turns

    def _take(self, turns: Sequence[_Turn]) -> list[tuple[Received | None, bool]]:
        """Of the first at least."""
        self._pause(sum((turn.pulses for turn in turns), Counter()))
        self.keep_awake()
        calls = [self.front_end.pulses(t.intervals, line.REPLY_WINDOW[1], QUIET) for t in turns]
        planned = [len(turn.intervals) + 1 for turn in turns]
        self.pulses[DCU] += sum(planned)  # First, since a lost reply does not unmake them.
        replies = self.front_end.run(calls, _SILENCES)
        self.pulses[DCU] -= sum(planned[len(replies) :])
        return [self._heard(*pair) for pair in zip(turns, replies, strict=False)]

    def _heard(self, turn: _Turn, reply: host.HostMessage) -> tuple[Received | None, bool]:
        edges, place = edges_of(reply), turn.place
        heard = next((e for e in Decoder().feed(edges) if isinstance(e, Received)), None)
        made, anyone = len(edges), len(edges) >= host.MIN_BURST
        if self._adapts:
            anyone = has_burst(edges)
            heard = heard or self._mend(edges, place)
            self.interference.listened(edges, heard, turn.rate)
            made = made - len(heard.strays) if heard else len(without_echoes(edges))
        self.pulses[place] += made if heard else min(round(made * _UNHEARD), turn.longest)
        self.heat.book()
        if not heard:
            wasted = 0.0 if turn.optional and not anyone else getattr(reply, "elapsed", 0.0)
            self.lost(self.front_end.line_time - wasted)
        return heard, anyone

    def _mend(self, edges: Sequence[float], place: int) -> Received | None:
        if (delays := echoes(edges)) and len(edges) > _RINGING * len(without_echoes(edges)):
            self.rates.rings(place, clear_of(max(delays)))
        return mend(edges)

    def _transmit(self, intervals: Sequence[float]) -> None:
        self.pulses[DCU] += len(intervals) + 1
        self.send(intervals, QUIET)


def bursts(edges: Sequence[float]) -> list[Sequence[float]]:
    """Cut where the line was quiet for long enough to part two frames."""
    cuts = [n for n in range(1, len(edges)) if edges[n] - edges[n - 1] > QUIET]
    return [edges[a:b] for a, b in pairwise([0, *cuts, len(edges)]) if a < b]


def _reply_pulses(request: Message, rate: Rate) -> int:
    if isinstance(request, messages.Upload | messages.Fetch):
        return frame_pulses(min(_EMPTY_READINGS + _PAIR * request.count, _LONGEST_FRAME), rate)
    return frame_pulses(_SHORT_FRAME, rate)


def frame_pulses(frame_bytes: int, rate: Rate) -> int:
    return len(line.to_intervals(b"", rate)) + 1 + 8 * frame_bytes // rate.bits


def answer(frame: Frame, address: int, kind: type[Reply]) -> Reply | None:
    """The frame's message, if it is of that kind and from that address."""
    try:
        message = messages.parse(frame)
    except RemoteProtocolError:
        return None
    return message if frame.address == address and isinstance(message, kind) else None


class NeighbourWire:
    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end = front_end
        self._all_heard: dict[Side, float] = {}
        self._ordered = 0.0
        self.patient = front_end.tactics > FIRST_TACTICS
        """Whether it allows for PVMs that take time to boot, and are deaf while they send."""

    def order(self, side: Side, first: int, hops: int) -> int | None:
        """Number the PVMs from that end. Their count, if the token comes back within `hops`."""
        self._all_heard[side] = self._front_end.line_time
        token = messages.Order(first).to_frame(BROADCAST)
        back = self._exchange(side, token, hops * FRAME_HOP, messages.Order)
        return back.address - first if back else None

    def start_order(self, side: Side, first: int) -> None:
        """As `order`, but it waits only until the first PVM has passed the token on."""
        self._all_heard[side] = self._front_end.line_time
        self.broadcast(side, messages.Order(first))
        self._ordered = self._front_end.line_time
        self._front_end.wait(FRAME_HOP)

    def end_order(self, side: Side, first: int, hops: int) -> int | None:
        """A front end with programs has kept the token, if nothing was sent since it came back."""
        left = self._ordered + (hops + 1) * FRAME_HOP - self._front_end.line_time
        back = self._listen(side, b"", BROADCAST, max(left, wire.BYTE_TIME), messages.Order)
        return back.address - first if back else None

    def order_next(self, side: Side, hops: int, address: int, pause: float) -> None:
        """After `pause`, send the token anew over its last hop, to the PVM that gets `address`."""
        self._keep_awake_ahead(hops)
        self._front_end.wait(pause)
        if hops == 1:
            self.broadcast(side, messages.Order(address))
        else:
            walk = messages.Walk(side.other, address).to_frame(address - 1)
            self._front_end.post(host.WireSend(side, 0.0, wire.encode(walk)))
        self._front_end.wait(2 * FRAME_HOP + hops * _CATCHING_UP)

    def ask(
        self, side: Side, hops: int, address: int, request: Message, kind: type[Reply]
    ) -> Reply | None:
        self._keep_awake_ahead(hops)
        listen = 2 * hops * FRAME_HOP + line.REPLY_WINDOW[1]
        return self._exchange(side, request.to_frame(address), listen, kind)

    def broadcast(self, side: Side, message: Message) -> None:
        self._front_end.post(host.WireSend(side, 0.0, wire.encode(message.to_frame(BROADCAST))))

    def keep_awake(self) -> bool:
        """A question stops at the PVM that it is for, so those beyond hear nothing.

        True if a broadcast is now on its way.
        """
        sent = False
        for side, heard in self._all_heard.items():
            if self._front_end.line_time > heard + KEEP_AWAKE:
                self._all_heard[side] = self._front_end.line_time
                self.broadcast(side, messages.Wake(forget=False))
                sent = True
        return sent

    def _keep_awake_ahead(self, hops: int) -> None:
        if self.keep_awake() and self.patient:
            self._front_end.wait(BROADCAST_HOP + hops * _CATCHING_UP)

    def _exchange(self, side: Side, frame: Frame, listen: float, kind: type[Reply]) -> Reply | None:
        return self._listen(side, wire.encode(frame), frame.address, listen, kind)

    def _listen(
        self, side: Side, data: bytes, address: int, listen: float, kind: type[Reply]
    ) -> Reply | None:
        """An earlier broadcast may come round the ring first, so it listens past other frames."""
        deadline = self._front_end.line_time + len(data) * wire.BYTE_TIME + listen
        while listen > 0:
            received = self._front_end.wire(side, data, listen).data
            for heard in wire.WireDecoder().feed(received):
                if reply := answer(heard, address, kind):
                    return reply
            data, listen = b"", deadline - self._front_end.line_time if received else 0
        return None
