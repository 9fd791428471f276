"""Chooses the fit that suits a recovery."""

import numpy as np

from dcu.fitting.recovery.ramp import fit_ramp
from dcu.fitting.recovery.tail import fit_tail
from dcu.fitting.recovery.trace import Estimate, Trace
from pplc.line import PULSE_WIDTH, PULSE_WIDTH_TOLERANCE

# A pulse that takes less than this share of Voc has not emptied the panel's stored charge.
_EMPTIED = 0.25
_SETTLED = 0.01
# If the whole recovery takes this many times its first half, the junction capacitance adds under
# 1 % to the tail's time constant, and its ramp is too short for the same window.
_STORED_CHARGE_RULES = 25.0


def fit_recovery(trace: Trace, isc: float) -> Estimate | None:
    """`isc` is the string's. `None` if the trace shows no recovery."""
    times, deficit = trace.times, trace.deficit
    closed = (times > PULSE_WIDTH / 2) & (times < PULSE_WIDTH - PULSE_WIDTH_TOLERANCE)
    depth = float(np.median(deficit[closed])) if closed.any() else 0.0
    if depth > _EMPTIED * trace.voc and trace.snubber_resistance * trace.snubber_capacitance > 0:
        opening, half, settled = (
            float(times[deficit > level].max())
            for level in (0.95 * depth, depth / 2, _SETTLED * trace.voc)
        )
        half, settled = half - opening, settled - opening
        if half > 2 * trace.period and settled < _STORED_CHARGE_RULES * half:
            return fit_ramp(trace, isc, opening, half, settled) or fit_tail(trace)
    return fit_tail(trace)
