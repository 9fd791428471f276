"""Analog signals that rest at one of two levels, and their crossings of a threshold."""

from collections.abc import Iterable, Iterator

import numpy as np

from pplc.captures.blocks import EdgeBlock, Floats, SampleBlock

# Of each half of a square wave, this share lies within NEAR of the swing from its level.
# A sine reaches 63 %, and Gaussian noise 34 %.
SETTLED_SHARE = 0.75
NEAR = 0.2
# A converter's last bit flickers for one sample at a time; a signal holds its level.
MOST_FLICKER = 0.3
# Noise spans some 8 σ, and more of the σ seen between neighbours when it is oversampled.
CLEAR_SIGMAS, CLEAR_CODES = 40, 12


def noise(values: Floats) -> float:
    """The standard deviation of white Gaussian noise that would differ as these samples do."""
    return float(np.median(np.abs(np.diff(values)))) / 0.954


def flickers(values: Floats) -> bool:
    held = np.diff(np.flatnonzero(np.diff(values)))
    return bool(len(held) and np.mean(held == 1) > MOST_FLICKER)


def clear_swing(values: Floats, resolution: float) -> tuple[float, float] | None:
    low, high = float(values.min()), float(values.max())
    clear = high - low > max(CLEAR_SIGMAS * noise(values), CLEAR_CODES * resolution)
    return (low, high) if clear else None


def two_levels(values: Floats, resolution: float) -> tuple[float, float] | None:
    low, high = float(values.min()), float(values.max())
    only_two = high - low < 1.5 * resolution
    for _ in range(3):
        above = values > (low + high) / 2
        if above.all() or not above.any():
            return None
        low, high = float(np.median(values[~above])), float(np.median(values[above]))
    if high - low < 1.5 * resolution and not only_two:
        return None
    for side, level in ((values[~above], low), (values[above], high)):
        if np.mean(np.abs(side - level) < NEAR * (high - low)) < SETTLED_SHARE:
            return None
    if high - low < 4 * resolution and flickers(above.astype(float)):
        return None
    return low, high


def crossings(
    windows: Iterable[SampleBlock], threshold: float, hysteresis: float
) -> Iterator[EdgeBlock]:
    """An edge counts once it is `hysteresis` past the threshold, and is timed where it crossed."""
    times, values = np.empty(0), np.empty(0)
    state = None
    latest = np.nan
    for window in windows:
        times = np.append(times[-1:], window.times)
        values = np.append(values[-1:], window.values - threshold)
        at = np.flatnonzero(np.diff(values > 0))
        share = values[at] / (values[at] - values[at + 1])
        crossed = np.append(latest, times[at] + share * (times[at + 1] - times[at]))
        latest = crossed[-1]
        clear = np.flatnonzero((values > hysteresis) | (values <= -hysteresis))
        if len(clear):
            high = values[clear] > 0
            changed = np.diff(high, prepend=high[0] if state is None else state)
            state = high[-1]
            yield EdgeBlock(crossed[np.searchsorted(at, clear[changed])], high[changed])
