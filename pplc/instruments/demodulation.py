"""From the samples of a ripple to its amplitudes, in the front end or else in the controller."""

import math

import numpy as np

from pplc.errors import RemoteProtocolError
from pplc.instruments.boost import RECORDS, Amplitudes, Bins, Demodulated, Ripple, Trace, Waveform

# Bins on each side over which the noise is pooled. It is then known to about 10 %.
_NEIGHBOURS = 16
_ABSENT = Amplitudes(math.nan, (), (), (), (), (), ())


def demodulate(ripple: Ripple, waveform: Waveform, bins: Bins) -> Demodulated:
    traces = ripple.voltage, ripple.panel_current, ripple.converter_current
    evens = bins.even_harmonics
    wanted = evens, () if bins.converter else evens, evens if bins.converter else ()
    voltage, panel, converter = (
        _amplitudes(trace, waveform, list(bins.harmonics), list(even))
        for trace, even in zip(traces, wanted, strict=True)
    )
    return Demodulated(ripple.elapsed, voltage, panel, converter, ripple.clock)


def _amplitudes(trace: Trace, waveform: Waveform, at: list[int], even: list[int]) -> Amplitudes:
    samples = waveform.samples
    if not trace.codes:
        return _ABSENT
    if len(trace.codes) != RECORDS * samples:
        raise RemoteProtocolError("the wrong number of samples")
    if not (math.isfinite(trace.mean) and 0 < trace.lsb < math.inf):
        raise RemoteProtocolError("samples without a valid scale")
    records = trace.lsb * np.array(trace.codes, float).reshape(RECORDS, samples)
    # Changing light adds the same ramp to both records, which would pass for signal.
    drift = (records[1].mean() - records[0].mean()) / waveform.periods
    first, second = np.fft.rfft(records - drift * np.arange(samples) / samples) * 2 / samples
    power = np.abs(first - second) ** 2 / 8
    power[0] = power[1]
    window = np.ones(2 * _NEIGHBOURS + 1)
    pooled = np.convolve(np.pad(power, _NEIGHBOURS, "reflect"), window / window.size, "valid")
    value, noise = (first + second) / 2, np.sqrt(np.maximum(pooled, trace.lsb**2 / 12 / samples))
    parts = (part[where] for where in (at, even) for part in (value.real, value.imag, noise))
    return Amplitudes(trace.mean + float(records.mean()), *(tuple(p.tolist()) for p in parts))
