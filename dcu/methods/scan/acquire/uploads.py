"""Fetches many PVMs' readings at once, where the line is good. It may leave any of them out."""

import math
from collections.abc import Mapping
from contextlib import suppress

from dcu.device.ordering import Pvm
from dcu.device.power_line import PowerLine, answer, frame_pulses
from pplc import messages
from pplc.compression import MAX_DATA_BYTES, Pair, expand
from pplc.errors import RemoteProtocolError
from pplc.frame import CRC_BYTES, HEADER_BYTES, MAX_PAYLOAD
from pplc.line import FRAME_GAP, SYNC, Rate
from pplc.messages import FIRST_SLOT, MAX_DELAY, TIME_UNIT, Gather, Gathered, Readings, Upload

_FRAMING = HEADER_BYTES + CRC_BYTES + MAX_PAYLOAD - MAX_DATA_BYTES
# A step takes 1.5 to 1.9 bytes. The first is sent plain, and the last few, past the knee, are dear.
_STEP_BYTES, _SPARE_BYTES = 2, 10
# Standard deviations of a full frame's duration that its slot allows for. The gap after it is
# three more at the fastest rate, before two frames collide and are asked for again.
_SPREADS = 2.0
# For fewer PVMs, the wait for the first slot outweighs the requests that it saves.
_FEWEST = 3
# A front end without programs listens through this many empty slots.
_EMPTY_SLOTS = 2


class Uploads:
    """Extends each PVM's list in `read` towards `steps` readings of that `sweep`."""

    def __init__(
        self, line: PowerLine, sweep: int, steps: int, read: Mapping[Pvm, list[Pair]]
    ) -> None:
        self._line, self._sweep, self._steps = line, sweep, steps
        self._pvms = {pvm.address: pvm for pvm in read}
        self._read = {pvm.address: pairs for pvm, pairs in read.items()}

    def run(self) -> None:
        """GATHER is repeated while it halves the PVMs that lack something."""
        before = math.inf
        while _FEWEST <= len(waiting := self._waiting(gathering=True)) <= before / 2:
            before = len(waiting)
            while waiting and self._line_is_good:
                rate, request = self._plan(waiting)
                if len(request.starts()) >= _FEWEST:
                    self._gather(request, rate)
                waiting = [address for address in waiting if address not in request.starts()]
        if self._line_is_good and self._line.front_end.runs_programs:
            questions = [(address, self._rest(address)) for address in self._waiting()]
            replies = self._line.ask_each(questions, Readings)
            for (address, _), reply in zip(questions, replies, strict=True):
                self._keep(address, reply)

    @property
    def _line_is_good(self) -> bool:
        """A stray can shift a PVM's slots, and long frames need a line that loses few pulses."""
        seen = self._line.interference
        return not (seen.has_strays or self._line.losses.poor or seen.upload_steps < self._steps)

    def _rest(self, address: int) -> Upload:
        done = len(self._read[address])
        return Upload(done, self._steps - done)

    def _waiting(self, gathering: bool = False) -> list[int]:
        """A PVM whose switch is hot is left for later."""
        return [
            address
            for address, pvm in sorted(self._pvms.items())
            if (rest := self._rest(address)).count and self._line.is_cool(address, rest)
            if pvm.identity.features & messages.GATHERS or not gathering
        ]

    def _plan(self, waiting: list[int]) -> tuple[Rate, Gather]:
        """For the first of them, and as many more at its rate as one request can take."""
        line, lowest = self._line, waiting[0]
        rate = line.rates.rate(lowest)
        alike = [
            address
            for address in waiting
            if address < lowest + messages.GATHER_ADDRESSES and line.rates.rate(address) == rate
        ]
        first = min(len(self._read[address]) for address in alike)
        size = min(_SPARE_BYTES + _STEP_BYTES * (self._steps - first), MAX_DATA_BYTES)
        slot = slot_for(size, rate, line.slowest_clock)
        most = min(
            int((MAX_DELAY - FIRST_SLOT) / slot), line.front_end.most_edges // _pulses(size, rate)
        )
        members = sum(1 << address - lowest for address in alike[:most])
        return rate, Gather(lowest, members, first, size, slot)

    def _gather(self, request: Gather, rate: Rate) -> None:
        line, starts = self._line, request.starts()
        end = max(starts.values()) + request.slot
        linger = end if line.front_end.runs_programs else FIRST_SLOT + _EMPTY_SLOTS * request.slot
        line.keep_awake()
        pulses = dict.fromkeys(starts, _pulses(request.size, rate))
        frames = [heard.frame for heard in line.gather(request, pulses, linger, end, rate)]
        heard = {f.address: answer(f, f.address, Gathered) for f in frames if f.address in starts}
        for address, reply in heard.items():
            self._keep(address, reply)
        if max(starts) not in heard:  # The front end may have stopped listening before its slot.
            line.front_end.wait(end - max((starts[address] for address in heard), default=0.0))

    def _keep(self, address: int, reply: Readings | Gathered | None) -> None:
        pairs = self._read[address]
        if reply and reply.sweep == self._sweep and reply.first <= len(pairs):
            with suppress(RemoteProtocolError):
                sent = expand(reply.data, reply.count, sloped=isinstance(reply, Gathered))
                pairs += sent[len(pairs) - reply.first : self._steps - reply.first]


def slot_for(size: int, rate: Rate, clock: float) -> float:
    """`clock` is the most true seconds that a PVM takes for one of its own."""
    symbols = 8 * (_FRAMING + size) // rate.bits
    usual = SYNC + rate.mark + symbols * rate.bits / rate.bits_per_second
    spread = rate.step * math.sqrt(symbols * (4**rate.bits - 1) / 12)
    return math.ceil((clock * (usual + _SPREADS * spread) + FRAME_GAP) / TIME_UNIT) * TIME_UNIT


def _pulses(size: int, rate: Rate) -> int:
    return frame_pulses(_FRAMING + size, rate)
