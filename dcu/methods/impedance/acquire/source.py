"""Plays a waveform on a panel or string, and takes the amplitudes of its response."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dcu.core.errors import DcuError, PortError
from dcu.fitting.impedance.circuit import Complexes
from dcu.methods.impedance.acquire.signals import RECORDS, Band, Harmonics, Signal
from dcu.methods.impedance.readings import Lines, Phasors
from pplc.instruments import boost
from pv_modules.diode import Floats

# Bins on each side over which the noise is pooled. It is then known to about 10 %.
_NEIGHBOURS = 16
# Noise alone exceeds its expected power by this many standard deviations once in 700 times.
_SIGNIFICANT = 3.0
# A diode's voltage scale is about 4 % of Voc. A fortieth of that, rms, distorts by 2 %.
RIPPLE = 1e-3
# Less than one lit cell gives, and less than leaves room for any ripple.
LEAST_VOLTAGE = 0.2
LEAST_CURRENT = 2e-3
_MOST_PERIODS = 65535


@dataclass(frozen=True, eq=False)
class _Bins:
    value: Complexes
    variance: Floats
    """Of each part of `value`."""
    mean: float

    def at(self, harmonics: Harmonics) -> Phasors:
        value = self.value[harmonics]
        return Phasors(value.real, value.imag, np.sqrt(self.variance[harmonics]))


def analyse(
    band: Band, periods: int, voltage: boost.Trace, current: boost.Trace, other: boost.Trace | None
) -> Lines:
    """`periods` is how many were averaged into each record."""
    v, i = (_transform(trace, band.samples, periods) for trace in (voltage, current))
    beyond = _transform(other, band.samples, periods) if other else None
    at = band.harmonics
    return Lines(
        band.frequency,
        v.at(at),
        i.at(at),
        beyond.at(at) if beyond else None,
        _distortion(at, v, i),
        v.mean,
        i.mean,
        beyond.mean if beyond else None,
    )


def _transform(trace: boost.Trace, samples: int, periods: int) -> _Bins:
    if len(trace.codes) != RECORDS * samples:
        raise PortError("the front end returned the wrong number of samples")
    if not (math.isfinite(trace.mean) and 0 < trace.lsb < math.inf):
        raise PortError("the front end returned samples without a valid scale")
    records = trace.lsb * np.array(trace.codes, float).reshape(RECORDS, samples)
    # Changing light adds the same ramp to both records, which would pass for signal.
    drift = (records[1].mean() - records[0].mean()) / periods
    first, second = np.fft.rfft(records - drift * np.arange(samples) / samples) * 2 / samples
    power = np.abs(first - second) ** 2 / 8
    power[0] = power[1]
    window = np.ones(2 * _NEIGHBOURS + 1)
    pooled = np.convolve(np.pad(power, _NEIGHBOURS, "reflect"), window / window.size, "valid")
    rounding = trace.lsb**2 / 12 / samples
    return _Bins(
        (first + second) / 2, np.maximum(pooled, rounding), trace.mean + float(records.mean())
    )


def _distortion(excited: Harmonics, v: _Bins, i: _Bins) -> float:
    """The current at even harmonics that the voltage there does not explain, over the signal.

    The converter distorts too, but the panel answers that linearly, so it cancels here.
    """
    even = np.arange(2, min(2 * excited[-1] + 1, len(v.value)), 2)
    even = even[even >= excited[0] / 2]
    heard = v.at(excited).size
    admittance = i.value[excited] * v.value[excited].conj() / heard**2
    between = np.interp(even, excited, admittance)
    rest = np.abs(i.value[even] - between * v.value[even]) ** 2
    noise = 2 * (i.variance[even] + np.abs(between) ** 2 * v.variance[even])
    excess = float(rest.sum() - noise.sum())
    # The noise is itself an estimate, from about as many bins, and at least from one window.
    if excess < _SIGNIFICANT * math.sqrt(2 * np.sum(noise**2)):
        return 0.0
    return math.sqrt(excess / np.sum(i.at(excited).size ** 2))


@dataclass(frozen=True)
class Source:
    """The drive is a duty cycle or a current, in whatever unit `send` takes."""

    send: Callable[[boost.Waveform], boost.Ripple]
    expected: Callable[[Floats], tuple[Complexes, Complexes]]
    """Volts and amperes for a unit of drive at each frequency, before anything was measured."""
    headroom: float
    """The largest peak of the drive."""
    ripple: float
    """The largest rms voltage."""
    current: float
    """The mean. The ripple must not reverse it."""
    settling: float
    panel_sensor: bool

    def settle(self, band: Band) -> int:
        return min(math.ceil(self.settling / band.period), _MOST_PERIODS)

    def play(self, band: Band, signal: Signal, peak: float, periods: int) -> Lines:
        periods = min(periods, _MOST_PERIODS)
        reply = self.send(signal.waveform(band, peak, self.settle(band), periods))
        beyond = reply.converter_current
        if not self.panel_sensor:
            return analyse(band, periods, reply.voltage, beyond, None)
        other = beyond if beyond.codes else None
        return analyse(band, periods, reply.voltage, reply.panel_current, other)


@dataclass(frozen=True)
class Held:
    source: Source
    setting: float
    open_voltage: float
    short_current: float
    remarks: tuple[str, ...] = ()


def require_light(what: str, voc: float, isc: float) -> None:
    if not (voc >= LEAST_VOLTAGE and isc >= LEAST_CURRENT):
        raise DcuError(
            f"{what} gives {max(voc, 0):.1f} V and {1e3 * max(isc, 0):,.1f} mA, too little to "
            "measure; it is dark, or a cable is open"
        )


def require_reachable(what: str, voltage: float | None, lowest: float, highest: float) -> None:
    if voltage is not None and not lowest <= voltage <= highest:
        raise DcuError(
            f"{what} cannot be held at {voltage:g} V; choose {lowest:.1f} to {highest:.1f} V"
        )


def best_setting(settings: Floats, power: Floats) -> float:
    """Where a parabola through the best point and its neighbours peaks."""
    k = int(power.argmax())
    if k in (0, len(power) - 1):
        return float(settings[k])
    near = settings[k - 1 : k + 2] - settings[k]
    curvature, slope, _ = np.polyfit(near, power[k - 1 : k + 2], 2)
    shift = -slope / (2 * curvature) if curvature < 0 else 0.0
    return float(settings[k] + np.clip(shift, near.min(), near.max()))
