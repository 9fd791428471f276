"""What the front end alone can learn of the string, while every PVM still sleeps."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pplc.host import Sample, Segment
from pplc.line import PULSE_WIDTH
from pv_modules.diode import Floats

RunLoad = Callable[[Sequence[Segment]], Sequence[Sample]]

_SAMPLES = 32
_WINDOW = 2e-3
OPEN_CIRCUIT = Segment(_WINDOW, 0.0, _SAMPLES)
# The short empties panels with up to this transit time, which the recovery below then spans.
_LONGEST_TRANSIT, _SHORT_TIME = 10e-3, 30e-3
_RECOVERY = np.geomspace(2e-6, 60e-3, 56)
# Crystalline panels in fair light need less than this share of both.
_BRIEF = 1 / 3
# The recovery's tail is nnsvth × ln(1 − exp(−t/τ)). With nnsvth at 4 to 8 % of Voc, it takes
# 1.3 τ to get from the first of these shares of Voc to the second.
_TAIL = (0.01, 0.0025)
_TAIL_TIME_CONSTANTS = 1.3


@dataclass(frozen=True)
class Survey:
    voc: float
    isc: float
    transit_time: float
    """The time constant of a panel's stored charge."""
    charge_time: float
    """What the photocurrent needs to charge the junction capacitance to Voc."""
    short_span: float | None = None
    """Span 0 while the string was shorted."""

    @property
    def pulse_charge(self) -> float:
        """All that a panel can give to one pulse."""
        return self.isc * (self.transit_time + self.charge_time + PULSE_WIDTH)


def open_circuit(run: RunLoad) -> Sample:
    return run([OPEN_CIRCUIT])[0]


def survey(run: RunLoad, voc: float, max_current: float, brief: bool = False) -> Survey:
    """Short the string, let it go, and watch it recover: briefly at first, if that is allowed."""
    if brief:
        found, recovered = _survey(run, voc, max_current, _BRIEF)
        if recovered and found.transit_time + found.charge_time < _BRIEF * _LONGEST_TRANSIT:
            return found
    return _survey(run, voc, max_current, 1.0)[0]


def _survey(run: RunLoad, voc: float, max_current: float, share: float) -> tuple[Survey, bool]:
    ends = _RECOVERY[: _RECOVERY.searchsorted(share * _RECOVERY[-1]) + 1]
    durations = np.diff(ends, prepend=0.0)
    short, *recovery = run(
        [
            Segment(share * _SHORT_TIME, max_current, 0),
            Segment(_WINDOW, max_current, _SAMPLES),
            *(Segment(duration, 0.0, _SAMPLES // 2) for duration in durations.tolist()),
        ]
    )
    times = ends - durations / 2
    deficit = 1 - np.array([sample.voltage for sample in recovery]) / voc
    early, late = (_last_above(times, deficit, level) for level in _TAIL)
    found = Survey(
        voc=voc,
        isc=max(short.current, 0.0),
        transit_time=(late - early) / _TAIL_TIME_CONSTANTS,
        charge_time=2 * _last_above(times, deficit, 0.5),
        short_span=short.span,
    )
    return found, late < times[-1]


def is_resistive(run: RunLoad, found: Survey) -> bool:
    """Dim panels keep most of their voltage at half their current. A failing joint does not."""
    half = found.isc / 2
    sample = run([Segment(2 * _SHORT_TIME, half, 0), Segment(_WINDOW, half, _SAMPLES)])[0]
    return sample.voltage < 0.6 * found.voc


def _last_above(times: Floats, values: Floats, level: float) -> float:
    above = np.flatnonzero(values > level)
    if not above.size:
        return 0.0
    k = int(above[-1])
    if k + 1 == len(times):
        return float(times[k])
    share = math.log(values[k] / level) / math.log(values[k] / max(values[k + 1], level / 10))
    return float(times[k] + share * (times[k + 1] - times[k]))
