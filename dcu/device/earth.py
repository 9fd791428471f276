"""Reads the earth terminal, for no longer than the string's capacitance makes necessary."""

import math

import numpy as np

from dcu.core.errors import PortError
from dcu.core.faults import LEAST_INSULATION
from dcu.core.measurement import EarthReadings
from dcu.device.front_end import FrontEnd
from dcu.fitting.insulation import Insulation, fit_insulation
from pplc.instruments.earth import EarthStep, MeasureEarth, Pole

# Each pole pulls the string one way, and the pause after it shows how fast it drifts back. The
# second pull has twice as far to go.
_PROGRAM = (
    (Pole.NEITHER, 2),
    (Pole.NEGATIVE, 6),
    (Pole.NEITHER, 6),
    (Pole.POSITIVE, 12),
    (Pole.NEITHER, 6),
)
_SIGNS = {Pole.NEITHER: 0.0, Pole.NEGATIVE: -1.0, Pole.POSITIVE: 1.0}
# Of a reading, in one try after another. The longer ones are whole periods of 50 Hz, and from
# 0.1 s of 60 Hz too, which takes out hum.
_WINDOWS = (2e-3, 6e-3, 20e-3, 40e-3, 0.1, 0.3)
# The noise that is good enough: this share of the resistance, or of its conductance at 100 MΩ, or
# this many ohms.
_SHARE, _LEAST_SIEMENS, _OHMS = 0.02, 1e-8, 500.0
# No pole of a whole string stands further from earth than from the other, and this leaves room for
# a cloud. With a cable open, it is enough to know whether there is an earth fault.
_WHOLE, _OPEN_SIEMENS = 0.7, 1 / LEAST_INSULATION
# Noise falls no faster than this power of the window: both the pull and the drift grow with it,
# and more conversions are averaged.
_FASTEST_GAIN = 2.5


def measure_earth(front_end: FrontEnd) -> EarthReadings | None:
    """`None` if the front end has no earth terminal."""
    if not front_end.has_earth_terminal:
        return None
    tries: list[tuple[float, EarthReadings]] = []
    needed = 0.0
    for window in _WINDOWS:
        if window < min(needed, _WINDOWS[-2]):
            continue
        readings = _read(front_end, window)
        if not (fit := fit_insulation(readings)):
            return readings
        excess = _excess_noise(fit, _OPEN_SIEMENS if _is_open(readings) else _LEAST_SIEMENS)
        gained = not tries or excess < tries[-1][0] or window < _WINDOWS[-2]
        tries.append((excess, readings))
        if excess <= 1 or not gained:
            break
        needed = window * excess ** (1 / _FASTEST_GAIN)
    return min(tries, key=lambda each: each[0])[1]


def _is_open(readings: EarthReadings) -> bool:
    highest = max(abs(readings.negative).max(), abs(readings.positive).max())
    return bool(readings.voltages.min() < _WHOLE * highest)


def _excess_noise(fit: Insulation, smallest: float) -> float:
    # Until it is known roughly, the conductance may be far less than it seems.
    least = max(fit.conductance - 3 * fit.noise, smallest)
    return fit.noise / max(_SHARE * least, _OHMS * max(fit.conductance, 0) ** 2)


def _read(front_end: FrontEnd, window: float) -> EarthReadings:
    reply = front_end.earth(MeasureEarth(tuple(EarthStep(p, window, n) for p, n in _PROGRAM)))
    loaded = np.array([_SIGNS[pole] for pole, count in _PROGRAM for _ in range(count)])
    resistors = reply.meter_resistance, reply.test_resistance
    whole = len(reply.negative) == len(reply.positive) == len(loaded)
    if not (whole and all(0 < ohms < math.inf for ohms in resistors)):
        raise PortError("the earth terminal's reply makes no sense; check the front end's firmware")
    poles = np.array(reply.negative), np.array(reply.positive)
    return EarthReadings(*resistors, window, loaded, *poles)
