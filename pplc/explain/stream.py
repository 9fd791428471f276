"""Cuts a stream of pulses into bursts, and finds what each holds. Memory stays bounded."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING

from pplc import line
from pplc.decoder import Damage, Damaged, Decoder, Received
from pplc.explain import timing
from pplc.explain.conversation import Conversation
from pplc.explain.damage import explain_damage, explain_missed_sync
from pplc.explain.items import Fault, FrameReport, Item, Rule, Stray, WakeBurst
from pplc.frame import CRC_BYTES, HEADER_BYTES, MAX_PAYLOAD
from pplc.mending import mend

if TYPE_CHECKING:  # It needs numpy, which sigrok's Python lacks.
    from pplc.captures.blocks import PulseBlock

# Just under the quiet before a frame, so that a sync too long for a receiver stays with its frame.
_BURST_GAP = 0.99 * line.FRAME_GAP
_SHORTEST_FRAME = 3 + (HEADER_BYTES + CRC_BYTES) * 2
_LONGEST_FRAME = 3 + (HEADER_BYTES + MAX_PAYLOAD + CRC_BYTES) * 8
# A line that never rests is cut into pieces of about this many pulses.
_LONGEST_BURST = 20 * _LONGEST_FRAME
# The longest frame, with two echoes of each pulse.
_LONGEST_MENDED = 3 * _LONGEST_FRAME
# Fewer evenly spaced pulses than this may be chance.
_SHORTEST_WAKE = 4


@dataclass(frozen=True)
class _Burst:
    times: list[float]
    widths: list[float]
    previous: float | None
    following: float | None
    blanked: list[tuple[float, float]]
    """The times and widths of pulses that came too soon after another for a receiver."""


@dataclass(frozen=True)
class Strictness:
    resolution: float | None
    """How far the capture may have an interval wrong. If None, its times and `period` tell."""
    period: float
    """Of the samples, or 0 if it is not known."""
    gate: bool
    """The widths are the switch's own. On the line they are the circuit's, and break no rule."""


def explain(
    blocks: Iterable["PulseBlock"],
    resolution: float | None = None,
    *,
    period: float = 0.0,
    gate: bool = False,
) -> Iterator[Item]:
    """Frames, wake bursts and runs of stray pulses, in order of time. See `Strictness`."""
    explainer = Explainer(Strictness(resolution, period, gate))

    def items() -> Iterator[Item]:
        for block in blocks:
            yield from explainer.feed(
                zip(block.starts.tolist(), block.widths.tolist(), strict=True)
            )
        yield from explainer.flush()

    stray: Stray | None = None
    for item in items():
        if isinstance(item, Stray):
            stray = Stray(stray.start, item.end, stray.pulses + item.pulses) if stray else item
            continue
        if stray:
            yield stray
            stray = None
        yield item
    if stray:
        yield stray


class Explainer:
    """As `explain`, for pulses that are pushed. Runs of stray pulses are not joined."""

    def __init__(self, strictness: Strictness) -> None:
        self._strictness = strictness
        self._conversation = Conversation()
        self._times: list[float] = []
        self._widths: list[float] = []
        self._blanked: list[tuple[float, float]] = []
        self._previous: float | None = None
        self._last = -math.inf

    def feed(self, pulses: Iterable[tuple[float, float]]) -> Iterator[Item]:
        """Starts and widths. A burst is explained when the next begins."""
        for time, width in pulses:
            if time - self._last < line.BLANKING:
                if self._times and len(self._blanked) < _LONGEST_BURST:
                    self._blanked.append((time, width))
                continue
            if time - self._last > _BURST_GAP:
                yield from self.flush(time)
            elif len(self._times) >= _LONGEST_BURST:
                cut = _before_last_sync(self._times)
                yield from self._cut(cut, self._times[cut])
            self._times.append(time)
            self._widths.append(width)
            self._last = time

    def flush(self, following: float | None = None) -> Iterator[Item]:
        """Explain the pulses so far. No other comes before `following`, or ever if that is None."""
        if self._times:
            yield from self._cut(len(self._times), following)

    def _cut(self, cut: int, following: float | None) -> Iterator[Item]:
        times, widths, blanked = self._times, self._widths, self._blanked
        burst = _Burst(times[:cut], widths[:cut], self._previous, following, blanked)
        self._previous, self._times, self._widths = times[cut - 1], times[cut:], widths[cut:]
        self._blanked = [pulse for pulse in blanked if self._times and pulse[0] > times[cut]]
        for item in _items(burst, self._strictness):
            yield self._conversation.follow(item) if isinstance(item, FrameReport) else item


def _before_last_sync(times: list[float]) -> int:
    """Where to cut so that no frame under way is split."""
    recent = range(len(times) - 2, len(times) - _LONGEST_FRAME - 2, -1)
    syncs = (n for n in recent if times[n + 1] - times[n] >= line.SYNC_WINDOW[0])
    return next(syncs, len(times) - 1)


def _items(burst: _Burst, strictness: Strictness) -> Iterator[Item]:
    times = burst.times
    decoder = Decoder()
    events = [*decoder.feed(times), *decoder.flush()] if len(times) > 2 else []
    done, in_wreck = 0, False
    for event in _mended(events, burst):
        first, last = bisect_left(times, event.start), bisect_right(times, event.end) - 1
        if not in_wreck:
            yield from _loose(times[done:first])
        if isinstance(event, Received):
            yield _received(event, burst, strictness)
        elif not in_wreck:
            yield explain_damage(event, times[first : last + 2], burst.following)
        # What follows the damage is the rest of that frame, even if part of it looks like a sync.
        done, in_wreck = last + 1, isinstance(event, Damaged)
    if not in_wreck:
        yield from _loose(times[done:])


def _mended(events: list[Received | Damaged], burst: _Burst) -> list[Received | Damaged]:
    """With the frames that strays had hidden, in place of the damage that those had done."""
    whole = [event for event in events if isinstance(event, Received)]
    # A frame that takes every edge to reach its length has none to spare.
    wrong = [e for e in events if isinstance(e, Damaged) and e.damage is Damage.CRC]
    full = set() if burst.blanked else {(event.start, event.end) for event in wrong}
    edges = sorted([*burst.times, *(time for time, _ in burst.blanked)])
    starts = [0, *(bisect_right(edges, event.end) for event in whole)]
    stops = [*(bisect_left(edges, event.start) for event in whole), len(edges)]
    for start, stop in zip(starts, stops, strict=True):
        while stop - start > _SHORTEST_FRAME and (edges[start], edges[stop - 1]) not in full:
            heard = mend(edges[start : min(stop, start + _LONGEST_MENDED)], hidden=False)
            if not heard:
                break
            apart = [e for e in events if e.end <= heard.start or e.start >= heard.end]
            events = sorted([*apart, heard], key=lambda event: event.start)
            start = bisect_right(edges, heard.end)
    return events


def _received(heard: Received, burst: _Burst, strictness: Strictness) -> FrameReport:
    first = bisect_left(burst.times, heard.start)
    inside = slice(first, bisect_right(burst.times, heard.end))
    pulses = list(zip(burst.times[inside], burst.widths[inside], strict=True))
    if heard.strays:
        pulses += [pulse for pulse in burst.blanked if heard.start <= pulse[0] <= heard.end]
        pulses = sorted(pulse for pulse in pulses if pulse[0] not in heard.strays)
    times, widths = zip(*pulses, strict=True)
    resolution = strictness.resolution
    if resolution is None:
        resolution = max(timing.apparent_resolution(times), strictness.period)
    previous = burst.times[first - 1] if first else burst.previous
    report = FrameReport(
        heard.start,
        heard.end,
        heard.rate,
        heard.frame.pack(),
        faults=(
            *timing.quiet_faults(heard, previous, resolution),
            *timing.timing_faults(heard, times, resolution),
        ),
        frame=heard.frame,
        clock_error=1 / heard.clock - 1,
        margin=heard.rate.step / 2 - heard.worst_error,
    )
    # On the line, these may be the circuit's doing.
    doubts = (*timing.width_faults(times, widths, resolution), *_stray_faults(heard, times))
    if strictness.gate:
        return replace(report, faults=report.faults + doubts)
    return replace(report, notes=tuple(f"{fault.why} Only --gate counts this." for fault in doubts))


def _stray_faults(heard: Received, times: Sequence[float]) -> Iterator[Fault]:
    if heard.strays:
        count, first = len(heard.strays), heard.strays[0]
        pulse = bisect_left(times, first) - 1
        which = "1 stray pulse," if count == 1 else f"{count} stray pulses, the first"
        why = (
            f"Read through {which} {(first - times[pulse]) * 1e6:.1f} µs after pulse {pulse}; "
            "a PVM may drop this frame."
        )
        yield Fault(Rule.EXTRA_PULSE, why, pulse, first)


def _loose(times: list[float]) -> Iterator[Item]:
    """Pulses in which a receiver finds no sync."""
    if not times:
        return
    nominal = line.WAKE_BURST[0]
    # No sync calibrates it, so allow for any clock and for the receiver's widest error.
    room = nominal * line.MAX_CLOCK_ERROR + 5e-6
    even = all(abs(b - a - nominal) <= room for a, b in pairwise(times))
    if even and len(times) >= _SHORTEST_WAKE:
        yield WakeBurst(times[0], times[-1], len(times))
    elif len(times) >= _SHORTEST_FRAME and (report := explain_missed_sync(times[:_LONGEST_FRAME])):
        yield report
        if rest := [time for time in times if time > report.end]:
            yield Stray(rest[0], rest[-1], len(rest))
    else:
        yield Stray(times[0], times[-1], len(times))
