"""Rows that lack a time or a value: left out and named, or refused if an edge may be in them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pplc.captures.blocks import Floats
from pplc.errors import InputError

# Half a pulse, so that none can hide between the samples either side.
LONGEST_GAP = 5e-6
# Noise parts two samples by less than so many of its usual steps.
NOISE_STEPS = 6
# So many rows on either side tell whether a capture is evenly sampled, and its noise.
AROUND = 64
MOST_NAMED = 20


@dataclass
class Dropped:
    """Runs of lines. A file is read more than once, and each line counts once."""

    runs: list[list[int]] = field(default_factory=list)
    count: int = 0
    last: int = 0

    def add(self, lines: Floats) -> None:
        for line in map(int, lines[lines > self.last]):
            if self.runs and self.runs[-1][1] == line - 1:
                self.runs[-1][1] = line
            elif len(self.runs) < MOST_NAMED:
                self.runs.append([line, line])
            self.count, self.last = self.count + 1, line

    def notes(self) -> list[str]:
        if not self.count:
            return []
        named = ", ".join(str(a) if a == b else f"{a} to {b}" for a, b in self.runs)
        rest = self.count - sum(b - a + 1 for a, b in self.runs)
        s, more = "s" * (self.count > 1), f" and {rest:,} more" * bool(rest)
        return [f"Dropped {self.count:,} row{s} with a missing value: line{s} {named}{more}."]


class Gaps:
    """Sees one channel's rows in order, as lines, times and values, and then its `end`."""

    def __init__(self) -> None:
        self._held = np.empty((3, 0))

    def see(self, lines: Floats, times: Floats, values: Floats) -> None:
        seen = self._held.shape[1]
        rows = np.hstack([self._held, [lines, times, values]])
        whole = ~np.isnan(rows[1:]).any(axis=0)
        good = np.flatnonzero(whole)
        for k in np.flatnonzero(np.diff(good, prepend=-1) > 1).tolist():
            # Rows that were held have been judged, but for a gap that was still open.
            if good[k] >= seen and (k or not whole[:seen].any()):
                _judge(rows, good[k - 1] + 1 if k else 0, good[k], good, k)
        last = good[-1] if len(good) else 0
        self._held = rows[:, max(last - AROUND, 0) : last + AROUND]

    def end(self) -> None:
        good = np.flatnonzero(~np.isnan(self._held[1:]).any(axis=0))
        start = good[-1] + 1 if len(good) else 0
        if start < (size := self._held.shape[1]):
            _judge(self._held, start, size, good, len(good))


def _judge(rows: Floats, start: int, end: int, good: NDArray[np.intp], before: int) -> None:
    """The gap is `rows[:, start:end]`, and `before` of the `good` rows precede it."""
    lines, times, values = rows
    near = good[max(before - AROUND, 0) : before + AROUND]
    sides = good[max(before - 1, 0) : before + 1]
    own = values[start:end]
    if before and (own == values[start - 1]).all():
        return
    if _is_sampled(times[near], values[near]):
        if len(sides) < 2:  # The capture is only shorter.
            return
        levels = np.append(values[sides], own[~np.isnan(own)])
        with np.errstate(invalid="ignore"):
            steady = np.ptp(levels) <= NOISE_STEPS * np.median(np.abs(np.diff(values[near])))
        if steady and np.ptp(times[sides]) <= LONGEST_GAP:
            return
    what = "time" if np.isnan(times[start]) else "value"
    raise InputError(
        f"line {lines[start]:.0f} has no {what}, and an edge may be lost or moved with it. "
        "Mend the line, or export the capture again."
    )


def _is_sampled(times: Floats, values: Floats) -> bool:
    """Else it lists changes, and each of its rows may be an edge."""
    if len(times) < 3:
        return False
    with np.errstate(invalid="ignore"):
        steps = np.diff(times)
        even = np.mean(np.abs(steps - np.median(steps)) <= np.median(steps) / 4) > 0.8
    toggles = len(np.unique(values)) == 2 and np.mean(values[1:] != values[:-1]) > 0.5
    return bool(even and not toggles)
