"""A sender's tolerances, which are tighter than what a receiver accepts.

A rule counts as broken only if the capture's resolution cannot account for it.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median

from pplc import line
from pplc.decoder import Received
from pplc.explain.items import Fault, Rule

# Logic analysers' usual sample periods, down to one that is small against a sender's tolerance.
_GRIDS = (1e-6, 0.5e-6, 0.25e-6, 0.2e-6)
FINEST_RESOLUTION = 0.1e-6
# The crystal of an ordinary logic analyser.
_INSTRUMENT_CLOCK_ERROR = 1e-4
_ROUNDING = 1e-9


def apparent_resolution(times: Sequence[float]) -> float:
    """The sample period that these times betray, by all being multiples of it."""
    offsets = [time - times[0] for time in times]
    for grid in _GRIDS:
        if all(abs(math.remainder(offset, grid)) < _ROUNDING for offset in offsets):
            return grid
    return FINEST_RESOLUTION


def timing_faults(heard: Received, times: Sequence[float], resolution: float) -> Iterator[Fault]:
    """`times` are the frame's pulses. Any steady clock that explains them all will do."""
    seen = [b - a for a, b in pairwise(times)]
    nominal = line.to_intervals(heard.frame.pack(), heard.rate)
    pairs = list(zip(seen, nominal, strict=True))
    slack = resolution + _ROUNDING
    least = max((s - slack) / (n + line.SENDER_TOLERANCE) for s, n in pairs)
    most = min((s + slack) / (n - line.SENDER_TOLERANCE) for s, n in pairs)
    if least > most:
        # The median is not drawn towards the intervals that are wrong.
        clock = median(s / n for s, n in pairs)
        errors = [abs(s - n * clock) for s, n in pairs]
        room = line.SENDER_TOLERANCE * clock + resolution
        worst = errors.index(max(errors))
        why = (
            f"A sender must be within ±{line.SENDER_TOLERANCE * 1e6:g} µs, on a steady clock; "
            f"{resolution * 1e6:g} µs more is allowed for the capture's resolution. Outside that: "
            f"{sum(error > room for error in errors)} of {len(seen)} intervals, of which this is "
            "the worst."
        )
        allowed = (nominal[worst] * clock - room, nominal[worst] * clock + room)
        yield Fault(Rule.INTERVAL, why, worst + 1, times[worst + 1], seen[worst], allowed)
        least, most = min(most, heard.clock), max(least, heard.clock)
    uplink = heard.frame.uplink
    limit = line.MAX_CLOCK_ERROR if uplink else line.MAX_FRONT_END_CLOCK_ERROR
    widened = limit + _INSTRUMENT_CLOCK_ERROR
    if most < 1 / (1 + widened) or least > 1 / (1 - widened):
        why = (
            f"The clock is {(1 / heard.clock - 1) * 100:+.2f} % off; that of a "
            f"{'PVM' if uplink else 'front end'} must be within ±{limit * 100:g} %."
        )
        yield Fault(Rule.CLOCK, why)


def width_faults(
    times: Sequence[float], widths: Sequence[float], resolution: float
) -> Iterator[Fault]:
    errors = [0.0 if math.isnan(width) else abs(width - line.PULSE_WIDTH) for width in widths]
    wrong = sum(error > line.PULSE_WIDTH_TOLERANCE + resolution + _ROUNDING for error in errors)
    if wrong:
        worst = errors.index(max(errors))
        why = (
            f"A switch must close for {line.PULSE_WIDTH * 1e6:g} "
            f"±{line.PULSE_WIDTH_TOLERANCE * 1e6:g} µs. Outside that: {wrong} of {len(widths)} "
            f"pulses, the worst {widths[worst] * 1e6:.1f} µs wide."
        )
        yield Fault(Rule.PULSE_WIDTH, why, worst, times[worst])


def quiet_faults(heard: Received, previous: float | None, resolution: float) -> Iterator[Fault]:
    least = line.FRAME_GAP * min(heard.clock, 1) - line.SENDER_TOLERANCE - resolution
    if previous is not None and heard.start - previous < least:
        why = f"The line must be quiet for {line.FRAME_GAP * 1e3:g} ms before a frame."
        yield Fault(Rule.QUIET, why, 0, heard.start, heard.start - previous, (line.FRAME_GAP, None))
