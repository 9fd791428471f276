"""Reads a frame through stray edges, for a receiver that can keep every edge and take its time.

It looks for the edges that lie on the frame's grid, ranks the ways to read them by their timing
alone, and lets the CRC judge only the best `MAX_TRIES`. A wrong frame therefore passes at most
once in 2³² / `MAX_TRIES` = 134 million searches, however many edges there are.
"""

import heapq
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from operator import attrgetter
from typing import NamedTuple

from pplc import line
from pplc.decoder import Received
from pplc.errors import RemoteProtocolError
from pplc.frame import CRC_BYTES, HEADER_BYTES, MAX_PAYLOAD, Frame
from pplc.line import RATES, Rate

# The readings kept at each edge, and the tries of the CRC. The narrow search is quick and mostly
# enough. The wide one follows four strays that may each be a pulse.
_SEARCHES = ((2, 4), (16, 28))
MAX_TRIES = sum(tries for _, tries in _SEARCHES)
# A stray beside each of the preamble's three pulses gives eight.
_STARTS = 8
# Costs are negative log-likelihoods. A stray costs as much as an interval 2.5 scatters off.
_STRAY = 3.0
_SCATTER_PER_STEP = 1 / 16
# A start that needs five strays more than the best is a chance pattern in the frame's own data.
_LATER_START = 5 * _STRAY
# Between two pulses: a long ring, and a stray or two. A denser line is not worth the search.
_MOST_BETWEEN = 6
_MOST_BEFORE = 64
# Later edges may be a frame's data. Before a reply, 100 strays a second bring one or two.
_STRAYS_BEFORE_ECHOES = 2
# A later edge may be the mark.
_LATEST_ECHO = (line.MARK_BASE - line.MARK_STEP / 2) * (1 - line.MAX_CLOCK_ERROR)
_HEADER_BITS = 8 * HEADER_BYTES
_COST = attrgetter("cost")


class _Reading(NamedTuple):
    """Of the edges so far. `bits` has a leading 1, and `used` has a bit for each edge taken."""

    cost: float
    bits: int
    used: int
    worst_error: float
    rate: Rate


def echoes(edges: Sequence[float]) -> list[float]:
    """The delays at which ringing repeats a pulse: those that follow both pulses of a sync."""
    for first in range(min(len(edges), _STRAYS_BEFORE_ECHOES + 1)):
        for second in _within(edges, first, *line.SYNC_WINDOW):
            early, late = (
                [edges[n] - edges[pulse] for n in _within(edges, pulse, 0.0, _LATEST_ECHO)]
                for pulse in (first, second)
            )
            # Data repeats itself too, but fills the rest of the sync, where one stray may be.
            delays = [delay for delay in early if _is_among(delay, late)]
            if delays and len(delays) >= len(early) - 1 and second - first <= len(delays) + 2:
                return delays
    return []


def without_echoes(edges: Sequence[float]) -> list[float]:
    delays = echoes(edges)
    if not delays:
        return list(edges)
    kept: list[float] = []
    for edge in edges:
        if not any(_is_among(edge - pulse, delays) for pulse in kept[-2:]):
            kept.append(edge)
    return kept


def _is_among(delay: float, delays: Sequence[float]) -> bool:
    return any(abs(delay - other) < line.ECHO_TOLERANCE for other in delays)


def mend(edges: Sequence[float], hidden: bool = True) -> Received | None:
    """The first frame among these edges, if any.

    With `hidden`, a pulse may be missing where a stray just before it has blanked the receiver.
    """
    times = without_echoes(edges)  # An echo that falls on the grid would pass for a pulse.
    starts = heapq.nsmallest(_STARTS, _preambles(times), key=lambda start: start[0].cost)
    for beam, tries in _SEARCHES:
        whole: dict[int, _Reading] = {}
        for start, clock in starts:
            if start.cost < starts[0][0].cost + _LATER_START:
                for reading in _read(times, start, clock, beam, hidden):
                    _keep(whole, reading)
        for reading in sorted(whole.values(), key=_COST)[:tries]:
            data = reading.bits.to_bytes(reading.bits.bit_length() // 8 + 1, "big")[1:]
            with suppress(RemoteProtocolError):
                return _received(edges, times, reading, Frame.unpack(data))
    return None


def _preambles(times: Sequence[float]) -> Iterator[tuple[_Reading, float]]:
    """Each with its clock."""
    for first, start in enumerate(islice(times, _MOST_BEFORE)):
        for second in _within(times, first, *line.SYNC_WINDOW):
            clock = (times[second] - start) / line.SYNC
            for rate in RATES:
                low, high = (clock * (rate.mark + way * line.MARK_STEP / 2) for way in (-1, 1))
                for third in _within(times, second, low, high):
                    error = (times[third] - times[second]) / clock - rate.mark
                    cost = _STRAY * (third - 2) + _cost(error, rate)
                    yield _Reading(cost, 1, 1 << first | 1 << second | 1 << third, 0, rate), clock


def _within(times: Sequence[float], edge: int, low: float, high: float) -> range:
    stop = min(edge + _MOST_BETWEEN + 2, len(times))
    return range(
        bisect_left(times, times[edge] + low, edge + 1, stop),
        bisect_right(times, times[edge] + high, edge + 1, stop),
    )


def _cost(error: float, rate: Rate) -> float:
    """With long tails, since the line's jitter is not known."""
    scatter = max(line.SENDER_TOLERANCE, _SCATTER_PER_STEP * rate.step)
    return 1.5 * math.log1p((error / scatter) ** 2)


def _read(
    times: Sequence[float], start: _Reading, clock: float, beam: int, hidden: bool
) -> Iterator[_Reading]:
    """The readings that come to as many bytes as their length field says."""
    pending: dict[int, dict[int, _Reading]] = defaultdict(dict)
    pending[start.used.bit_length() - 1][start.bits] = start
    while pending:
        edge = min(pending)
        open_ = []
        for reading in sorted(pending.pop(edge).values(), key=_COST)[:beam]:
            missing = _missing_bits(reading.bits)
            if missing > 0:
                open_.append(reading)
            elif missing == 0:
                yield reading._replace(cost=reading.cost + _STRAY * (len(times) - 1 - edge))
        for to, bits, value, error, strays in _steps(times, edge, start.rate, clock, hidden):
            price = _STRAY * strays + _cost(error, start.rate)
            for cost, before, used, worst, rate in open_:
                after = before << bits | value
                longer = _Reading(cost + price, after, used | 1 << to, max(worst, error), rate)
                _keep(pending[to], longer)


def _steps(
    times: Sequence[float], edge: int, rate: Rate, clock: float, hidden: bool
) -> Iterator[tuple[int, int, int, float, int]]:
    """Where the next pulse may be: that edge, the bits gained, their value, error and strays."""
    symbols = range(2**rate.bits)
    longest = clock * (rate.base + len(symbols) * rate.step)
    for to in _within(times, edge, 0.0, 2 * longest):
        interval, strays = (times[to] - times[edge]) / clock, to - edge - 1
        steps = (interval - rate.base) / rate.step
        if (symbol := round(steps)) in symbols:
            yield to, rate.bits, symbol, abs(steps - symbol) * rate.step, strays
        if not (hidden and strays):
            continue
        steps -= rate.base / rate.step
        both = round(steps)
        for symbol in range(max(both - symbols[-1], 0), min(both, symbols[-1]) + 1):
            due = times[edge] + clock * (rate.base + symbol * rate.step)
            if any(0 < due - stray < line.BLANKING for stray in times[edge + 1 : to]):
                value = symbol << rate.bits | both - symbol
                yield to, 2 * rate.bits, value, abs(steps - both) * rate.step, strays + 1


def _missing_bits(bits: int) -> int:
    """Below 0 if it can be no frame."""
    count = bits.bit_length() - 1
    if count < _HEADER_BITS:
        return _HEADER_BITS - count
    length = bits >> count - _HEADER_BITS & 0xFF
    return 8 * (HEADER_BYTES + length + CRC_BYTES) - count if length <= MAX_PAYLOAD else -1


def _keep(readings: dict[int, _Reading], reading: _Reading) -> None:
    if reading.bits not in readings or reading.cost < readings[reading.bits].cost:
        readings[reading.bits] = reading


def _received(
    edges: Sequence[float], times: Sequence[float], reading: _Reading, frame: Frame
) -> Received:
    pulses = {time for n, time in enumerate(times) if reading.used >> n & 1}
    start, end = min(pulses), max(pulses)
    strays = tuple(edge for edge in edges if start < edge < end and edge not in pulses)
    clock = (end - start) / sum(line.to_intervals(frame.pack(), reading.rate))
    return Received(frame, reading.rate, start, end, clock, reading.worst_error, strays)
