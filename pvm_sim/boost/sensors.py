"""The three channels that read a ripple: their errors, filter, ranging and noise."""

import math
from dataclasses import dataclass

import numpy as np

from pplc import host
from pplc.instruments.boost import Trace, Waveform
from pv_modules.diode import Floats
from pvm_sim.adc import METER_BITS, digitise_signed
from pvm_sim.scenario import Scenario
from pvm_sim.seeds import Stream, generator

ABSENT = Trace(math.nan, 0.0, ())

_HEADROOM = 1.25
# Of the ADC, in LSB/√Hz: two LSB in a conversion at 2 MHz.
_ADC_NOISE = 2e-3
# The means come from a slow channel of their own, with this many times the noise.
_LEVEL_NOISE = 20.0
# Its averaging time in one reading.
_LEVEL_WINDOW = 100e-6


@dataclass(frozen=True)
class Channel:
    """`noise` is per √Hz. Errors are standard deviations between front ends."""

    index: int
    noise: float
    least_range: float
    gain_error: float
    delay: float
    delay_error: float


VOLTAGE = Channel(1, 50e-9, 0.01, 0.002, 0.0, 3e-9)
STRING_VOLTAGE = Channel(2, 1e-6, 0.2, 0.002, 0.0, 3e-9)
# A precision shunt, matched to the voltage channel.
PANEL_CURRENT = Channel(3, 200e-9, 0.02, 0.002, 0.0, 3e-9)
# The amplifier that the converter has anyway, for its control loop.
CONVERTER_CURRENT = Channel(4, 500e-9, 0.05, 0.01, 100e-9, 20e-9)


class Sensor:
    def __init__(self, channel: Channel, scenario: Scenario, now: float) -> None:
        scale, seed = scenario.converter.sensor_error, scenario.seed
        gain, delay = generator(seed, Stream.IMPEDANCE, channel.index).normal(size=2)
        self._gain = 1 + scale * channel.gain_error * gain
        self._delay = scale * (channel.delay + channel.delay_error * delay)
        self._channel, self._noisiness = channel, scenario.converter.sensor_noise
        self._rng = generator(seed, Stream.IMPEDANCE, round(now / host.TICK) << 8 | channel.index)

    def levels(self, values: Floats, window: float = _LEVEL_WINDOW) -> tuple[float, ...]:
        noise = self._noisiness * _LEVEL_NOISE * self._channel.noise / math.sqrt(2 * window)
        return tuple(self._rng.normal(self._gain * values, noise).tolist())

    def trace(self, records: Floats, waveform: Waveform) -> Trace:
        """From the true response, a row for each record."""
        samples, mean = waveform.samples, records.mean()
        lines = np.fft.rfft(records - mean, norm="forward")[:, : (samples + 1) // 2]
        frequencies = np.arange(lines.shape[1]) / waveform.period
        lines *= self._gain * np.exp(-2j * np.pi * frequencies * self._delay)
        ripple = np.fft.irfft(lines, samples, norm="forward")
        window = waveform.period * waveform.periods
        root_band = self._noisiness * math.sqrt(samples / window / 2)
        noise = self._channel.noise * root_band
        needed = _HEADROOM * (abs(ripple).max() + 5 * noise) / self._channel.least_range
        full_scale = self._channel.least_range * 2 ** math.ceil(math.log2(max(needed, 1)))
        lsb = full_scale / 2 ** (METER_BITS - 1)
        noise_lsb = math.hypot(noise / lsb, _ADC_NOISE * root_band)
        codes = digitise_signed(ripple / full_scale, METER_BITS, noise_lsb, self._rng)
        (level,) = self.levels(np.array([mean]), window * waveform.records)
        return Trace(level, lsb, tuple(codes.ravel().tolist()))
