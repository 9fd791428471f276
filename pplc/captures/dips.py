"""Pulses on the power line, found by their leading edge as a receiver finds them.

No level tells a pulse: one capture can hold the DCU's, hundreds of volts deep, and a PVM's of
4 V, and a weak panel has not recovered when the next comes. So the measure is the *fall*: the
mean of the samples just before a moment less the mean of those just after it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from pplc.captures.blocks import Floats, PulseBlock, SampleBlock, joined, regrouped
from pplc.line import BLANKING

MEAN_TIME = 7e-6  # The longest mean that fits inside the shortest pulse, 8 µs.
COARSEST_STEP = 12e-6  # With longer steps even the longest pulse can fall between samples.
FINEST_STEP = 0.2e-6  # Faster samples are averaged: the tightest tolerance is 2.4 µs.
LONGEST_GAP = 100e-6  # Of a gap between uneven samples, no more than this needs filling in.
SIGMAS = 6.0  # Gaussian noise passes this once in a thousand million samples.
LEAST_CODES = 1.25  # Drift alone moves a converter by one code at a time.
LEAST_SHARE = 3e-4  # Of the largest voltage. A PVM's pulse is at least 2e-3 of the string's.
CONTRAST = 1.5  # Over the movement just before. Ringing only decays, so it cannot reach this.
# Measured from two means earlier, a pulse keeps this much of its fall, even on a slow recovery.
# The end of a kick keeps none, since it only returns to where the signal was.
NEW_SHARE = 0.35
# A frame's pulses come from one switch, so a far smaller fall soon after one is its echo.
ECHO_TIME, ECHO_SHARE = 200e-6, 0.03
# The switch opens after 8 to 12 µs. By 5 µs the inductive spike of its closing is over.
EARLIEST_END, LATEST_END = 5e-6, 30e-6
SHARP_SHARE = 0.4  # An opening that regains this much of the fall in 2 µs shows as a step.
NOISE_WINDOW = 1 << 16

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Search:
    step: float | None  # None if the samples are uneven.
    resolution: float  # One code of the converter.
    upward: bool = False


def find_dips(windows: Iterable[SampleBlock], search: Search) -> Iterator[PulseBlock]:
    if search.step is None:
        step, even = FINEST_STEP * 2, _filled_in(windows, FINEST_STEP * 2)
    else:
        factor = min(max(1, int(FINEST_STEP / search.step + 1e-6)), NOISE_WINDOW)
        step, even = search.step * factor, _averaged(windows, factor)
    step = max(step, FINEST_STEP / 2)
    span = max(1, int(MEAN_TIME / step + 1e-6))
    margin = 5 * span + round(LATEST_END / step)
    last, last_fall = -np.inf, 0.0
    for window in _overlapping(regrouped(even, NOISE_WINDOW), margin, span, step):
        values = -window.values if search.upward else window.values
        fall = _fall(values, span)
        at = _leading_edges(values, fall, span, margin, search.resolution)
        starts = _start_times(window.times, values, at, fall[at], span)
        kept = []
        for index, (start, size) in enumerate(zip(starts.tolist(), fall[at].tolist(), strict=True)):
            echo = start - last < ECHO_TIME and size < ECHO_SHARE * last_fall
            if start - last >= BLANKING and not echo:
                kept.append(index)
                last, last_fall = start, size
        if kept:
            ends = _end_times(window.times, values, at[kept], fall[at[kept]], span, step)
            widths = ends - starts[kept]
            yield PulseBlock(starts[kept], np.where(widths < BLANKING, widths, np.nan))


def _averaged(windows: Iterable[SampleBlock], factor: int) -> Iterator[SampleBlock]:
    for window in regrouped(windows, factor * (NOISE_WINDOW // factor)):
        whole = len(window.times) // factor * factor
        yield SampleBlock(
            window.times[:whole].reshape(-1, factor).mean(axis=1),
            window.values[:whole].reshape(-1, factor).mean(axis=1),
        )


def _filled_in(windows: Iterable[SampleBlock], step: float) -> Iterator[SampleBlock]:
    """Even samples from a circuit simulator's uneven ones."""
    times, values = np.empty(0), np.empty(0)
    ahead = 0.0
    for window in regrouped(windows, 2048):
        times, values = np.append(times[-1:], window.times), np.append(values[-1:], window.values)
        clock = np.append(0.0, np.cumsum(np.minimum(np.diff(times), LONGEST_GAP)))
        grid = np.arange(ahead, clock[-1], step)
        ahead += len(grid) * step - clock[-1]
        yield SampleBlock(np.interp(grid, clock, times), np.interp(grid, clock, values))


def _overlapping(
    windows: Iterable[SampleBlock], margin: int, span: int, step: float
) -> Iterator[SampleBlock]:
    """Each window between `margin` samples of its neighbours, or of a flat line at the ends."""

    def flat(time: float, values: Floats, offsets: Indices) -> SampleBlock:
        return SampleBlock(time + step * offsets, np.full(margin, np.median(values)))

    rest = iter(windows)
    if (window := next(rest, None)) is None:
        return
    before = flat(window.times[0], window.values[:span], np.arange(-margin, 0))
    for following in rest:
        after = SampleBlock(following.times[:margin], following.values[:margin])
        yield joined([before, window, after])
        before, window = SampleBlock(window.times[-margin:], window.values[-margin:]), following
    after = flat(window.times[-1], window.values[-span:], np.arange(1, margin + 1))
    yield joined([before, window, after])


def _fall(values: Floats, span: int) -> Floats:
    """At each sample, the mean of the `span` before it less that of the `span` from it on."""
    sums = np.append(0.0, np.cumsum(values - values[0]))
    means = (sums[span:] - sums[:-span]) / span
    return np.pad(means[:-span] - means[span:], (span, span - 1))


def _noise(fall: Floats, span: int, resolution: float) -> float:
    """The fall's standard deviation where nothing happens, whatever the noise's spectrum."""
    # The difference of two falls is blind to a steady slope, such as a slow recovery.
    change = np.abs(fall[2 * span :] - fall[: -2 * span]) / np.sqrt(2)
    if not len(change):
        return 0.0
    # Dense pulses disturb most samples, so start from the lowest quarter: 0.32 σ if Gaussian.
    sigma = float(np.quantile(change, 0.25)) / 0.32
    for _ in range(4):
        quiet = change[change <= max(3 * sigma, resolution)]
        sigma = float(np.sqrt(np.mean(quiet**2))) / 0.985  # Clipping at 3 σ loses 1.5 %.
    # It is blind to samples that alternate too, as from interleaved converters or peak detection.
    return max(sigma, float(np.median(np.abs(np.diff(fall)))) / 2)


def _leading_edges(
    values: Floats, fall: Floats, span: int, margin: int, resolution: float
) -> Indices:
    inner = fall[margin:-margin]
    sigma = _noise(inner, span, resolution)
    least = max(SIGMAS * sigma, LEAST_CODES * resolution, LEAST_SHARE * np.abs(values).max())
    peaks = inner == maximum_filter1d(fall, 2 * span + 1)[margin:-margin]
    at = margin + np.flatnonzero(peaks & (inner > least))
    # An edge that takes a few µs moves the fall a little more than one span ahead of its peak.
    ahead = span + (span + 1) // 2
    before = np.abs(fall[at[:, None] - np.arange(ahead, ahead + 2 * span)]).max(axis=1)
    earlier = _level_before(values, at - 2 * span, span) - _level_before(values, at + span, span)
    return at[(fall[at] > CONTRAST * (before - 2 * sigma)) & (earlier > NEW_SHARE * fall[at])]


def _level_before(values: Floats, at: Indices, span: int) -> Floats:
    return values[at[:, None] - np.arange(1, span + 1)].mean(axis=1)


def _start_times(times: Floats, values: Floats, at: Indices, fall: Floats, span: int) -> Floats:
    """Where the signal passes half of its fall; under noise, the passage nearest to the peak."""
    offsets = np.arange(-span, span)
    half = _level_before(values, at, span) - fall / 2
    over = values[at[:, None] + offsets] > half[:, None]
    distance = np.where(over[:, :-1] & ~over[:, 1:], np.abs(offsets[1:]), 2 * span)
    left = at + offsets[distance.argmin(axis=1)]
    drop = np.maximum(values[left] - values[left + 1], 1e-9 * fall)
    return times[left] + ((values[left] - half) / drop).clip(0, 1) * (times[left + 1] - times[left])


def _end_times(
    times: Floats, values: Floats, at: Indices, fall: Floats, span: int, step: float
) -> Floats:
    """The step up as the switch opens, else the foot of a quick recovery, else NaN."""
    rows = np.arange(len(at))
    later = at[:, None] + np.arange(
        max(1, round(EARLIEST_END / step)), round(LATEST_END / step) + 1
    )
    rise = -_fall(values, max(1, span // 3))[later]
    sharp = rise.max(axis=1) > SHARP_SHARE * fall
    regained = 1 + (values[later] - _level_before(values, at, span)[:, None]) / fall[:, None]
    back = regained > 0.5
    foot = (
        ((regained < 0.1) & ~np.logical_or.accumulate(back, axis=1)).cumsum(axis=1).argmax(axis=1)
    )
    end = np.where(sharp, later[rows, rise.argmax(axis=1)], later[rows, foot] + 1)
    shown = sharp | (back.any(axis=1) & ~back[:, 0])
    return np.where(shown, (times[end - 1] + times[end]) / 2, np.nan)
