"""How large each tone may be, and how long it must be averaged, from a first look."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dcu.fitting.impedance.circuit import Complexes
from dcu.methods.impedance.acquire import signals
from dcu.methods.impedance.acquire.signals import Band, Signal
from dcu.methods.impedance.acquire.source import Source
from dcu.methods.impedance.readings import Lines
from pplc.instruments.boost import RECORDS
from pv_modules.diode import Floats

# At its peak, of the mean current: the inductor's current cannot reverse.
_CURRENT_RIPPLE = 0.75
# The first look is this much smaller, since the panel may not be as expected.
_CAUTION = 0.4
# One tone may take this many times the drive of the median, so a hopeless one starves no others.
_GREED = 10.0


@dataclass(frozen=True, eq=False)
class Response:
    """For a unit of drive. `error` is the impedance's relative one after a second's record."""

    frequency: Floats
    voltage: Floats
    current: Floats
    error: Floats


@dataclass(frozen=True, eq=False)
class Excitation:
    band: Band
    signal: Signal
    peak: float
    error: float
    """Of the worst tone, after a second's record."""


def look(source: Source, bands: Sequence[Band]) -> Response:
    parts = []
    for band in map(signals.glance, bands):
        v, i = source.expected(band.frequency)
        strain = np.maximum(np.abs(v) / source.ripple, np.abs(i) / source.current)
        signal = signals.multisine(band, 1 / np.maximum(strain, 1 / source.headroom))
        peak = _CAUTION * _largest(source, signal, v, i)
        lines = source.play(band, signal, peak, 1, distortion=False)
        drive = peak * signal.amplitudes
        error = _relative_error(lines) * drive * math.sqrt(RECORDS * band.period)
        current = (lines.converter_current or lines.current).size
        parts.append([band.frequency, lines.voltage.size / drive, current / drive, error])
    table = np.hstack(parts)
    return Response(*table[:, table[0].argsort()])


def shape(source: Source, response: Response, band: Band, binary: bool) -> Excitation:
    """Amplitudes that give every tone the same relative error. A PRBS can only be scaled."""
    error = _between(band.frequency, response.frequency, response.error)

    def scaled(signal: Signal) -> Excitation:
        peak = _largest(source, signal, *_predict(source, response, signal.harmonics / band.period))
        drive = peak * signal.amplitudes[np.searchsorted(signal.harmonics, band.harmonics)]
        return Excitation(band, signal, peak, float((error / drive).max()))

    if binary:
        return scaled(signals.prbs(band))
    weights = np.minimum(error, _GREED * np.median(error))
    # Either the drive's peak or the current's may be the one that limits.
    current = _predict(source, response, band.frequency)[1]
    options = signals.multisine(band, weights), signals.multisine(band, weights, current)
    return min(map(scaled, options), key=lambda excitation: excitation.error)


def _predict(source: Source, response: Response, frequency: Floats) -> tuple[Complexes, Complexes]:
    """Between the frequencies of the first look, the nameplate knows where the resonance lies."""
    (v, i), (v_then, i_then) = source.expected(frequency), source.expected(response.frequency)
    return (
        v * _between(frequency, response.frequency, response.voltage / np.abs(v_then)),
        i * _between(frequency, response.frequency, response.current / np.abs(i_then)),
    )


def _relative_error(lines: Lines) -> Floats:
    v, i = lines.voltage, lines.current
    return np.hypot(v.noise / v.size, i.noise / i.size)


def _largest(source: Source, signal: Signal, v: Complexes, i: Complexes) -> float:
    volts = float(np.linalg.norm(signal.tones * v)) / math.sqrt(2)
    amperes = float(np.abs(signals.wave(signal.harmonics, signal.tones * i)).max())
    return min(source.headroom, source.ripple / volts, _CURRENT_RIPPLE * source.current / amperes)


def _between(frequency: Floats, known: Floats, values: Floats) -> Floats:
    return np.exp(np.interp(np.log(frequency), np.log(known), np.log(values)))
