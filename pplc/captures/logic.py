"""From levels to edges, and from edges to pulses."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from pplc.captures.blocks import EdgeBlock, PulseBlock, SampleBlock
from pplc.captures.options import Polarity

# Several frames' worth, so that a stray edge or a slow start cannot decide the polarity.
POLARITY_EDGES = 2000


def level_changes(blocks: Iterable[SampleBlock]) -> Iterator[EdgeBlock]:
    """The first level is no edge, and an unknown level leaves the last known one standing."""
    last = None
    for block in blocks:
        known = ~np.isnan(block.values)
        times, high = block.times[known], block.values[known] > 0.5
        if len(high):
            changed = np.diff(high, prepend=high[0] if last is None else last)
            last = high[-1]
            yield EdgeBlock(times[changed], high[changed])


def to_pulses(blocks: Iterable[EdgeBlock], polarity: Polarity) -> Iterator[PulseBlock]:
    rest = iter(blocks)
    first: list[EdgeBlock] = []
    count = 0
    for block in rest:
        first.append(block)
        count += len(block.times)
        if count >= POLARITY_EDGES:
            break
    if not count:
        return
    high = _pulses_are_high(first) if polarity == "auto" else polarity == "high"
    unfinished = np.empty(0)
    for block in chain(first, rest):
        times = np.concatenate([unfinished, block.times])
        opens = np.concatenate([np.ones(len(unfinished), bool), block.rising == high])
        starts = np.flatnonzero(opens[:-1])
        unfinished = times[-1:][opens[-1:]]
        if len(starts):
            widths = np.where(opens[starts + 1], np.nan, times[starts + 1] - times[starts])
            yield PulseBlock(times[starts], widths)
    if len(unfinished):
        yield PulseBlock(unfinished, np.array([np.nan]))


def _pulses_are_high(blocks: list[EdgeBlock]) -> bool:
    """A pulse is the level that is held more briefly."""
    times = np.concatenate([block.times for block in blocks])[:POLARITY_EDGES]
    rising = np.concatenate([block.rising for block in blocks])[:POLARITY_EDGES]
    held = np.diff(times)
    high, low = held[rising[:-1] & ~rising[1:]], held[~rising[:-1] & rising[1:]]
    if not len(high) or not len(low):
        return bool(rising[0])
    return bool(np.median(high) < np.median(low))
