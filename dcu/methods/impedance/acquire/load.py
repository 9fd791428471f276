"""Holds the whole string at its operating point with the DCU's own load."""

import numpy as np

from dcu.core.errors import DcuError
from dcu.device.front_end import FrontEnd
from dcu.device.survey import survey
from dcu.fitting.impedance.circuit import Complexes
from dcu.methods.impedance.acquire import source
from dcu.methods.impedance.acquire.source import Held, Source
from dcu.methods.impedance.options import Plan
from pplc.host import Segment
from pplc.instruments import boost
from pv_modules.diode import Floats

_NAME = "the string"
# Shares of Isc, closer where the knee of a healthy string lies.
_COARSE = np.concatenate([np.arange(0.02, 0.8, 0.07), np.arange(0.82, 1.0, 0.03)])
_FINE = 7
# A string's weakest panel takes more than its share of the ripple.
_RIPPLE = source.RIPPLE / 2
_SAMPLES = 16
_READ_TIME = 0.5e-3
# The load is off between waveforms. From open circuit to the knee, the stored charge falls
# twentyfold, and must then settle to well below the ripple.
_TIME_CONSTANTS = 14


def hold(front_end: FrontEnd, plan: Plan, voc: float) -> Held:
    if voc < source.LEAST_VOLTAGE:
        raise DcuError(
            f"the string gives {max(voc, 0):,.1f} V: it is dark, or open; `dcu scan` tells which"
        )
    found = survey(front_end.load, voc, front_end.info.max_current)
    source.require_light(_NAME, voc, found.isc)
    time_constant = max(found.transit_time + found.charge_time, _READ_TIME / 2)
    current, voltage = _search(front_end, plan.voltage, found.isc, 4 * time_constant)

    def send(waveform: boost.Waveform, bins: boost.Bins) -> boost.Demodulated:
        request = boost.LoadPlay(current, waveform)
        return source.amplitudes(front_end, request, bins, "modulated load")

    def expected(frequency: Floats) -> tuple[Complexes, Complexes]:
        ones = np.ones(len(frequency), np.complex128)
        return voltage / current * ones, ones

    # Past Isc the load would lose hold of the current.
    headroom = 0.5 * min(current, max(found.isc - current, 0.01 * current))
    settling = _TIME_CONSTANTS * time_constant
    held = Source(send, expected, headroom, _RIPPLE * voc, current, settling, True)
    return Held(held, current, voc, found.isc)


def _search(
    front_end: FrontEnd, voltage: float | None, isc: float, dwell: float
) -> tuple[float, float]:
    def sweep(currents: Floats) -> Floats:
        steps = [Segment(dwell, float(currents[0]), 0)]
        for current in currents.tolist():
            steps += [Segment(dwell, current, 0), Segment(_READ_TIME, current, _SAMPLES)]
        return np.array([sample.voltage for sample in front_end.load(steps)])

    i = _COARSE * isc
    v = sweep(i)
    source.require_reachable(_NAME, voltage, v.min(), v.max())
    k = int((v * i).argmax() if voltage is None else np.abs(v - voltage).argmin())
    i = np.linspace(i[max(k - 1, 0)], i[min(k + 1, len(i) - 1)], _FINE)
    v = sweep(i)
    if voltage is None:
        current = source.best_setting(i, v * i)
    else:
        current = float(np.interp(-voltage, np.maximum.accumulate(-v), i))
    return current, float(np.interp(current, i, v))
