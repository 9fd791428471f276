"""The pieces in which a capture streams. Times are in seconds and never go back."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# Far beyond any voltage, and small enough that sums of squares stay finite.
LARGEST_VALUE = 1e30


@dataclass(frozen=True)
class SampleBlock:
    """A value is NaN where the level is unknown, and infinite where it is off the scale."""

    times: Floats
    values: Floats


@dataclass(frozen=True)
class EdgeBlock:
    times: Floats
    rising: NDArray[np.bool_]


@dataclass(frozen=True)
class PulseBlock:
    """A width is NaN where the capture does not show the pulse's end."""

    starts: Floats
    widths: Floats


@dataclass(frozen=True)
class Signal:
    """One channel of a file. Each call of `blocks` reads it from the start.

    `logic` values are 0 or 1. In a list of `edges` each value is the level after an edge.
    """

    format: str
    channel: str
    kind: Literal["logic", "analog", "edges"]
    blocks: Callable[[], Iterator[SampleBlock]]
    notes: Callable[[], list[str]] = list  # What the blocks read so far have left out.
    period: float = 0.0  # Of the samples, where the file states it and the times may not show it.
    guessed: bool = False  # Nothing states the unit of its times, which are given as seconds.


def joined(blocks: list[SampleBlock]) -> SampleBlock:
    return SampleBlock(
        np.concatenate([block.times for block in blocks]),
        np.concatenate([block.values for block in blocks]),
    )


def regrouped(blocks: Iterable[SampleBlock], size: int) -> Iterator[SampleBlock]:
    """Windows of `size` samples. A short remainder joins the last, for its statistics' sake.

    They go by count alone, so that no result depends on how a file was read.
    """
    held: list[SampleBlock] = []
    count = 0
    for block in blocks:
        held.append(block)
        count += len(block.times)
        if count >= 1.5 * size:
            rest = joined(held)
            held = []
            while count >= 1.5 * size:
                yield SampleBlock(rest.times[:size], rest.values[:size])
                rest = SampleBlock(rest.times[size:], rest.values[size:])
                count -= size
            held = [rest]
    if count:
        yield joined(held)


def on_scale(window: SampleBlock) -> SampleBlock:
    """Without unknown samples, and with those beyond the range at the extremes that were seen."""
    good = np.abs(window.values) < LARGEST_VALUE
    if good.all():
        return window
    known = ~np.isnan(window.values)
    seen = window.values[good] if good.any() else np.zeros(1)
    low, high = seen.min(), seen.max()
    # A clean pulse can leave the range without one sample on its way out.
    beyond = 0.0 if high > low else max(abs(high), 1.0)
    return SampleBlock(window.times[known], window.values[known].clip(low - beyond, high + beyond))


def usual_step(times: Floats) -> float | None:
    """The time between samples, or None if it varies by more than rounding and lost rows do."""
    if len(times) < 2:
        return None
    step = float(times[-1] - times[0]) / (len(times) - 1)
    steps = np.diff(times)
    usual = float(np.median(steps))
    if usual > 0 and np.mean(np.abs(steps - usual) < 0.25 * usual) > 0.99:
        return usual
    # Times printed with too few digits repeat and jump, but keep to a straight line.
    straight = np.abs(times - times[0] - step * np.arange(len(times))).max() < 1e-3 * step * len(
        times
    )
    return step if straight else None
