"""How large each tone may be, and how long it must be averaged, from a first look."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dcu.impedance.acquire import signals
from dcu.impedance.acquire.raw import Lines
from dcu.impedance.acquire.signals import RECORDS, Band, Signal
from dcu.impedance.acquire.source import Source
from pv_modules.diode import Floats

# Rms, of the mean current. At a crest factor of 3 the inductor keeps 40 % of its current.
_CURRENT_RIPPLE = 0.2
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
        strain = np.maximum(v / source.ripple, i / (_CURRENT_RIPPLE * source.current))
        signal = signals.multisine(band, 1 / np.maximum(strain, 1 / source.headroom))
        peak = _CAUTION * _largest(source, signal, v, i)
        lines = source.play(band, signal, peak, 1)
        drive = peak * signal.amplitudes
        error = relative_error(lines) * drive * math.sqrt(RECORDS * band.period)
        current = (lines.converter_current or lines.current).size
        parts.append([band.frequency, lines.voltage.size / drive, current / drive, error])
    table = np.hstack(parts)
    return Response(*table[:, table[0].argsort()])


def shape(source: Source, response: Response, band: Band, binary: bool) -> Excitation:
    """Amplitudes that give every tone the same relative error. A PRBS can only be scaled."""
    error = _between(band.frequency, response.frequency, response.error)
    if binary:
        signal = signals.prbs(band)
    else:
        signal = signals.multisine(band, np.minimum(error, _GREED * np.median(error)))
    # Between the frequencies of the first look, the nameplate knows where the resonance lies.
    frequency = signal.harmonics / band.period
    seen = response.voltage, response.current
    v, i = (
        here * _between(frequency, response.frequency, measured / there)
        for here, there, measured in zip(
            source.expected(frequency), source.expected(response.frequency), seen, strict=True
        )
    )
    peak = _largest(source, signal, v, i)
    drive = peak * signal.amplitudes[np.searchsorted(signal.harmonics, band.harmonics)]
    return Excitation(band, signal, peak, float((error / drive).max()))


def relative_error(lines: Lines) -> Floats:
    v, i = lines.voltage, lines.current
    return np.hypot(v.noise / v.size, i.noise / i.size)


def _largest(source: Source, signal: Signal, v: Floats, i: Floats) -> float:
    volts, amperes = (float(np.linalg.norm(signal.amplitudes * x)) / math.sqrt(2) for x in (v, i))
    return min(source.headroom, source.ripple / volts, _CURRENT_RIPPLE * source.current / amperes)


def _between(frequency: Floats, known: Floats, values: Floats) -> Floats:
    return np.exp(np.interp(np.log(frequency), np.log(known), np.log(values)))
