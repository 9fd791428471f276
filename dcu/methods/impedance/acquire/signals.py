"""The frequencies, and the waveforms that carry them.

Only odd harmonics of a period are excited. A diode's distortion is mostly of second order, and
then falls on the even ones, where it can be measured and does no harm.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from dcu.fitting.impedance.circuit import Complexes
from pplc.instruments import boost
from pplc.instruments.boost import RECORDS
from pv_modules.diode import Floats

Harmonics = NDArray[np.int64]

MOST_SAMPLES = boost.MAX_SAMPLES // RECORDS
# Over a wider band the converter's response spans more than its ADCs resolve at once.
_BAND_RATIO = 7.0
# Seven cycles of 50 Hz. Longer periods are used only if the frequencies would not fit otherwise.
_LONGEST_PERIODS = (0.14, 0.4, boost.MAX_PERIOD)
# The second harmonic of a band's top then stays below half the sampling rate.
_MOST_CYCLES = 145
_LOOK_PERIOD = 10e-3
# Shares of the peak at which it is clipped: hard at first, to leave the start, then ever finer.
_CLIPS = np.linspace(0.4, 0.95, 120)


@dataclass(frozen=True, eq=False)
class Band:
    period: float
    harmonics: Harmonics

    @property
    def frequency(self) -> Floats:
        return (self.harmonics / self.period).astype(np.float64)

    @property
    def samples(self) -> int:
        """The most that fit, since each one averages the noise down."""
        fitting = self.period / boost.MIN_SAMPLE_TIME
        return min(MOST_SAMPLES, 1 << int(math.log2(fitting)))


@dataclass(frozen=True, eq=False)
class Signal:
    """A shape of unit peak. With `chips` it is played as a table, and `tones` describe that."""

    harmonics: Harmonics
    tones: Complexes
    chips: tuple[int, ...] = ()

    @property
    def amplitudes(self) -> Floats:
        return np.abs(self.tones)

    def waveform(self, band: Band, peak: float, settle: int, periods: int) -> boost.Waveform:
        tones: tuple[boost.Tone, ...] = ()
        if not self.chips:
            parts = (
                self.harmonics.tolist(),
                (peak * self.amplitudes).tolist(),
                np.angle(self.tones).tolist(),
            )
            tones = tuple(map(boost.Tone, *parts))
        table = tuple(chip * boost.TABLE_FULL_SCALE for chip in self.chips)
        timing = band.period, band.samples, settle, periods, RECORDS
        return boost.Waveform(*timing, tones, peak if table else 0.0, table)


def bands(lowest: float, highest: float, count: int) -> list[Band]:
    """`count` frequencies, as evenly spaced in their logarithm as odd harmonics allow.

    There are fewer only if so many do not fit into so narrow a range.
    """
    for longest in _LONGEST_PERIODS:
        for aimed in range(count, 2 * count):
            found = _snapped(np.geomspace(lowest, highest, aimed), longest)
            if (spare := sum(len(band.harmonics) for band in found) - count) >= 0:
                return _without(found, spare)
    return found


def _snapped(aims: Floats, longest: float) -> list[Band]:
    ratio, step = aims[-1] / aims[0], aims[1] / aims[0] - 1
    parts = max(math.ceil(math.log(ratio) / math.log(_BAND_RATIO)), 2)
    parts = min(max(parts, math.ceil(len(aims) / boost.MAX_TONES)), len(aims))
    found: list[Band] = []
    for start, stop in pairwise(np.linspace(0, len(aims), parts + 1).round().astype(int)):
        group = aims[start:stop]
        cycles = _odd_below(min(max(2.4 / step, 15), longest * group[0] + 1e-9, _MOST_CYCLES))
        period = cycles / group[0]
        if stop == len(aims):
            period = _odd_below(period * group[-1] + 1e-9) / group[-1]
        band = _band(period, group)
        above = band.frequency > (found[-1].frequency[-1] * (1 + 1e-6) if found else 0)
        if (keep := above & (band.frequency < aims[-1] * (1 + 1e-4))).any():
            found.append(Band(band.period, band.harmonics[keep]))
    return found


def _without(found: list[Band], spare: int) -> list[Band]:
    for _ in range(spare):
        k = max(range(len(found)), key=lambda n: len(found[n].harmonics))
        closest = 1 + np.argmin(found[k].harmonics[2:] / found[k].harmonics[:-2])
        found[k] = Band(found[k].period, np.delete(found[k].harmonics, closest))
    return found


def _odd_below(value: float) -> int:
    return max(2 * math.floor((value - 1) / 2) + 1, 1)


def _band(period: float, aims: Floats) -> Band:
    odd = 2 * np.floor(aims * period / 2).astype(np.int64) + 1
    # The host link counts nanoseconds. Rounding up keeps the top within the front end's limit.
    return Band(math.ceil(period * 1e9 - 1e-3) / 1e9, np.unique(odd))


def glance(band: Band) -> Band:
    """The same range in a period short enough for a first look."""
    if band.period <= _LOOK_PERIOD:
        return band
    first = float(band.frequency[0])
    return _band(min(_odd_below(_LOOK_PERIOD * first) / first, boost.MAX_PERIOD), band.frequency)


def one_by_one(found: list[Band]) -> list[Band]:
    """Each frequency in a period of its own, long enough for a full record if that is quick."""
    singles = []
    for frequency in np.concatenate([band.frequency for band in found]).tolist():
        cycles = _odd_below(frequency * MOST_SAMPLES * boost.MIN_SAMPLE_TIME / 4)
        singles.append(_band(cycles / frequency, np.array([frequency])))
    return singles


def multisine(band: Band, weights: Floats, through: Complexes | float = 1.0) -> Signal:
    """The phases keep the peak low after the signal has passed `through` that response.

    They start as Schroeder's, and improve by clipping and restoring the amplitudes in turn.
    """
    sizes = weights * np.abs(through)
    power = sizes**2 / np.sum(sizes**2)
    phases = -2 * np.pi * np.cumsum(np.cumsum(power) - power)
    least, best = math.inf, phases
    for clip in _CLIPS:
        samples = wave(band.harmonics, sizes * np.exp(1j * phases))
        if (peak := float(np.abs(samples).max())) < least:
            least, best = peak, phases
        phases = np.angle(np.fft.rfft(samples.clip(-clip * peak, clip * peak))[band.harmonics])
    tones = weights * np.exp(1j * (best - np.angle(through)))
    return Signal(band.harmonics, tones / np.abs(wave(band.harmonics, tones)).max())


def wave(harmonics: Harmonics, tones: Complexes) -> Floats:
    """One period, sampled finely enough to show its peak within 2 %."""
    size = 1 << math.ceil(math.log2(16 * harmonics[-1]))
    spectrum = np.zeros(size // 2 + 1, complex)
    spectrum[harmonics] = tones * size / 2
    return np.fft.irfft(spectrum)


def prbs(band: Band) -> Signal:
    """A maximum-length sequence, twice, with every other chip inverted: it has no even harmonic."""
    from scipy.signal import max_len_seq

    # Holding a chip weakens the harmonics near its rate, so the band stays below 0.4 of that.
    bits = max(math.ceil(math.log2(1.25 * band.harmonics[-1] + 1)), 2)
    chips = np.tile(2 * max_len_seq(bits)[0].astype(int) - 1, 2)
    chips[1::2] *= -1
    odd = np.arange(1, len(chips), 2)
    held = np.sinc(odd / len(chips)) * np.exp(-1j * np.pi * odd / len(chips))
    return Signal(odd, 2 * np.fft.fft(chips)[odd] / len(chips) * held, tuple(chips.tolist()))
