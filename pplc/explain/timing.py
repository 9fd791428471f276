"""A sender's tolerances, which are tighter than what a receiver accepts.

A rule counts as broken only if the capture's resolution cannot account for it.
"""

from collections.abc import Iterator

import numpy as np

from pplc import line
from pplc.captures.blocks import Floats
from pplc.decoder import Received
from pplc.explain.items import Fault, Rule

# Logic analysers' usual sample periods, down to one that is small against a sender's tolerance.
_GRIDS = (1e-6, 0.5e-6, 0.25e-6, 0.2e-6)
FINEST_RESOLUTION = 0.1e-6
# The crystal of an ordinary logic analyser.
_INSTRUMENT_CLOCK_ERROR = 1e-4
_ROUNDING = 1e-9


def apparent_resolution(times: Floats) -> float:
    """The sample period that these times betray, by all being multiples of it."""
    offsets = times - times[0]
    for grid in _GRIDS:
        if np.abs(offsets - np.round(offsets / grid) * grid).max() < _ROUNDING:
            return grid
    return FINEST_RESOLUTION


def timing_faults(heard: Received, times: Floats, resolution: float) -> Iterator[Fault]:
    """`times` are the frame's pulses. Any steady clock that explains them all will do."""
    seen = np.diff(times)
    nominal = np.array(line.to_intervals(heard.frame.pack(), heard.rate))
    slack = resolution + _ROUNDING
    least = float(np.max((seen - slack) / (nominal + line.SENDER_TOLERANCE)))
    most = float(np.min((seen + slack) / (nominal - line.SENDER_TOLERANCE)))
    if least > most:
        # The median is not drawn towards the intervals that are wrong.
        clock = float(np.median(seen / nominal))
        error = np.abs(seen - nominal * clock)
        room = line.SENDER_TOLERANCE * clock + resolution
        worst = int(error.argmax())
        why = (
            f"A sender must be within ±{line.SENDER_TOLERANCE * 1e6:g} µs, on a steady clock; "
            f"{resolution * 1e6:g} µs more is allowed for the capture's resolution. Outside that: "
            f"{np.sum(error > room)} of {len(seen)} intervals, of which this is the worst."
        )
        allowed = (float(nominal[worst] * clock - room), float(nominal[worst] * clock + room))
        time = float(times[worst + 1])
        yield Fault(Rule.INTERVAL, why, worst + 1, time, float(seen[worst]), allowed)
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


def width_faults(times: Floats, widths: Floats, resolution: float) -> Iterator[Fault]:
    error = np.nan_to_num(np.abs(widths - line.PULSE_WIDTH))
    wrong = np.sum(error > line.PULSE_WIDTH_TOLERANCE + resolution + _ROUNDING)
    if wrong:
        worst = int(error.argmax())
        why = (
            f"A switch must close for {line.PULSE_WIDTH * 1e6:g} "
            f"±{line.PULSE_WIDTH_TOLERANCE * 1e6:g} µs. Outside that: {wrong} of {len(widths)} "
            f"pulses, the worst {widths[worst] * 1e6:.1f} µs wide."
        )
        yield Fault(Rule.PULSE_WIDTH, why, worst, float(times[worst]))


def quiet_faults(heard: Received, previous: float | None, resolution: float) -> Iterator[Fault]:
    least = line.FRAME_GAP * min(heard.clock, 1) - line.SENDER_TOLERANCE - resolution
    if previous is not None and heard.start - previous < least:
        why = f"The line must be quiet for {line.FRAME_GAP * 1e3:g} ms before a frame."
        yield Fault(Rule.QUIET, why, 0, heard.start, heard.start - previous, (line.FRAME_GAP, None))
