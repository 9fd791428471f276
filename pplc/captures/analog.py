"""What kind of signal a channel of numbers holds, and so how its edges are found."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pplc.captures.blocks import (
    EdgeBlock,
    Floats,
    PulseBlock,
    SampleBlock,
    Signal,
    on_scale,
    regrouped,
    usual_step,
)
from pplc.captures.dips import COARSEST_STEP, LATEST_END, Search, find_dips
from pplc.captures.levels import clear_swing, crossings, flickers, noise, two_levels
from pplc.captures.logic import level_changes, to_pulses
from pplc.captures.options import CaptureOptions

WINDOW = 1 << 19
ENOUGH_EDGES = 16  # More than a glitch makes, and fewer than the shortest frame has.
HYSTERESIS_SHARE = 0.25  # Of the swing, to each side: overshoot and noise stay within the rest.
HYSTERESIS_SIGMAS = 3.0
# So few values, steadily held, are ideal rectangles: their smallest step is no converter's code.
DRAWN_LEVELS = 8
LINE_WIDTHS = (6e-6, 15e-6)  # A 10 µs pulse, as a slow panel or a coarse capture shows it.


@dataclass(frozen=True)
class _Cut:
    threshold: float
    hysteresis: float = 0.0
    logic: bool = False  # Each value holds until the next, so an edge is at a sample.


def analog_edges(signal: Signal, options: CaptureOptions) -> Iterator[EdgeBlock]:
    method = _method(signal, options)
    if isinstance(method, _Cut):
        yield from _cut(_windows(signal), method)
    elif method:
        for block in find_dips(_windows(signal), method):
            times = np.column_stack([block.starts, block.starts + block.widths]).ravel()
            rising = np.tile([method.upward, not method.upward], len(block.starts))
            yield EdgeBlock(times[~np.isnan(times)], rising[~np.isnan(times)])


def analog_pulses(signal: Signal, options: CaptureOptions) -> Iterator[PulseBlock]:
    method = _method(signal, options)
    if isinstance(method, _Cut):
        yield from to_pulses(_cut(_windows(signal), method), options.polarity)
    elif method:
        yield from find_dips(_windows(signal), method)


def _windows(signal: Signal) -> Iterator[SampleBlock]:
    scaled = map(on_scale, regrouped(signal.blocks(), WINDOW))
    return (window for window in scaled if len(window.times))


def _cut(windows: Iterator[SampleBlock], cut: _Cut) -> Iterator[EdgeBlock]:
    if cut.logic:
        return level_changes(
            SampleBlock(w.times, (w.values > cut.threshold).astype(float)) for w in windows
        )
    return crossings(windows, cut.threshold, cut.hysteresis)


def _method(signal: Signal, options: CaptureOptions) -> _Cut | Search | None:
    """Read ahead to the first busy window, since a capture may begin with a long silence."""
    best, most = None, 0
    last = SampleBlock(np.empty(0), np.empty(0))
    for window in _windows(signal):
        # The sample before belongs to it, or an edge just between two windows would be in neither.
        last = SampleBlock(
            np.append(last.times[-1:], window.times), np.append(last.values[-1:], window.values)
        )
        method, edges = _survey(last, options)
        if edges > most:
            best, most = method, edges
        if edges >= ENOUGH_EDGES:
            break
    return best


def _survey(window: SampleBlock, options: CaptureOptions) -> tuple[_Cut | Search | None, int]:
    """The method that suits one window, and how many edges it finds there."""
    distinct = np.unique(window.values)
    if len(distinct) < 2:
        return None, 0
    step, resolution = usual_step(window.times), float(np.diff(distinct).min())
    cut = None
    if len(distinct) == 2 and (step is None or distinct.tolist() == [0, 1]):
        middle = float(distinct.mean())
        cut = _Cut(middle if options.threshold is None else options.threshold, logic=True)
    elif options.threshold is not None:
        cut = _Cut(options.threshold, _hysteresis(window.values, options.threshold))
    if cut:
        return cut, sum(len(block.times) for block in _cut(iter([window]), cut))
    search, widths = _dips(window, Search(step, resolution), options)
    if len(distinct) <= DRAWN_LEVELS and not flickers(window.values):
        drawn, drawn_widths = _dips(window, Search(step, 0.0), options)
        if _like_the_line(drawn_widths):
            return drawn, 2 * len(drawn_widths)
    levels = two_levels(window.values, resolution)
    if levels is None and window.times[-1] - window.times[0] < LATEST_END:
        # Too brief for drift or hum, so any shape that clears the noise is a signal.
        levels = clear_swing(window.values, resolution)
    if levels is None or _like_the_line(widths):
        return search, 2 * len(widths)
    cut = _Cut(sum(levels) / 2, HYSTERESIS_SHARE * (levels[1] - levels[0]))
    edges = sum(len(block.times) for block in _cut(iter([window]), cut))
    # Small pulses among large ones, or pulses on an unfinished recovery, cross no common level.
    return (search, 2 * len(widths)) if len(widths) > 0.6 * edges + 1 else (cut, edges)


def _dips(window: SampleBlock, search: Search, options: CaptureOptions) -> tuple[Search, Floats]:
    """The search in the direction that finds more pulses, and their widths."""
    steps = np.diff(window.times)
    if steps.sum() < LATEST_END or (search.step or steps.min()) > COARSEST_STEP:
        return search, np.empty(0)
    found = []
    for upward in {"auto": (False, True), "low": (False,), "high": (True,)}[options.polarity]:
        directed = replace(search, upward=upward)
        widths = [block.widths for block in find_dips([window], directed)]
        found.append((directed, np.concatenate([np.empty(0), *widths])))
    return max(found, key=lambda pair: len(pair[1]))


def _like_the_line(widths: Floats) -> bool:
    return 2 * int(np.sum((widths > LINE_WIDTHS[0]) & (widths < LINE_WIDTHS[1]))) > len(widths)


def _hysteresis(values: Floats, threshold: float) -> float:
    """Enough to hide the noise, but never so much that the signal cannot pass it."""
    room = min(values.max() - threshold, threshold - values.min())
    return float(min(HYSTERESIS_SIGMAS * noise(values), max(room, 0.0) / 2))
