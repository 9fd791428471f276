"""Plays a waveform on a panel or string, and takes the amplitudes of its response."""

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import numpy as np

from dcu.core.errors import DcuError, PortError
from dcu.device.front_end import FrontEnd
from dcu.fitting.impedance.circuit import Complexes
from dcu.methods.impedance.acquire.signals import Band, Signal
from dcu.methods.impedance.readings import Lines, Phasors
from pplc import host
from pplc.errors import RemoteProtocolError
from pplc.instruments import boost
from pplc.instruments.demodulation import demodulate
from pv_modules.diode import Floats

# Noise alone exceeds its expected power by this many standard deviations once in 700 times.
_SIGNIFICANT = 3.0
# A diode's voltage scale is about 4 % of Voc. A fortieth of that, rms, distorts by 2 %.
RIPPLE = 1e-3
# Less than one lit cell gives, and less than leaves room for any ripple.
LEAST_VOLTAGE = 0.2
LEAST_CURRENT = 2e-3
_MOST_PERIODS = 65535


def amplitudes(
    front_end: FrontEnd, play: boost.BoostPlay | boost.LoadPlay, bins: boost.Bins, part: str
) -> boost.Demodulated:
    """An older front end sends every sample, which takes half a second for each waveform."""
    waveform = play.waveform
    if front_end.offers(host.DEMODULATES):
        request = (
            boost.BoostDemodulate(play.panel, play.duty, waveform, bins)
            if isinstance(play, boost.BoostPlay)
            else boost.LoadDemodulate(play.current, waveform, bins)
        )
        return front_end.ask(request, boost.Demodulated, waveform.duration, part)
    ripple = front_end.ask(play, boost.Ripple, waveform.duration, part)
    try:
        return demodulate(ripple, waveform, bins)
    except RemoteProtocolError as error:
        raise PortError(f"the front end returned {error}") from None


def wanted(band: Band, distortion: bool, converter: bool) -> boost.Bins:
    """Two tones mix into their sum and their difference, which are even."""
    excited = band.harmonics.tolist()
    first = max(2 * math.ceil(excited[0] / 4), 2)
    evens = range(first, min(2 * excited[-1], band.samples // 2) + 1, 2)
    return boost.Bins(tuple(excited), first, len(evens) * distortion, converter)


def analyse(band: Band, bins: boost.Bins, reply: boost.Demodulated) -> Lines:
    beyond = reply.converter_current
    current = beyond if bins.converter else reply.panel_current
    other = beyond if beyond.real and not bins.converter else None
    (v, even_v), (i, even_i) = _phasors(reply.voltage, bins), _phasors(current, bins)
    return Lines(
        band.frequency,
        v,
        i,
        _phasors(other, replace(bins, evens=0))[0] if other else None,
        _distortion(bins, v, i, even_v, even_i) if bins.evens else 0.0,
        reply.voltage.mean,
        current.mean,
        other.mean if other else None,
    )


def _phasors(channel: boost.Amplitudes, bins: boost.Bins) -> tuple[Phasors, Phasors]:
    """At the tones, and at the even harmonics."""
    mean, *lists = astuple(channel)
    parts = [np.array(part) for part in lists]
    if [len(part) for part in parts] != 3 * [len(bins.harmonics)] + 3 * [bins.evens]:
        raise PortError("the front end returned the wrong number of samples or amplitudes")
    if not (np.isfinite(np.hstack([mean, *parts])).all() and (parts[2] > 0).all()):
        raise PortError("the front end returned amplitudes that make no sense")
    return Phasors(*parts[:3]), Phasors(*parts[3:])


def _distortion(
    bins: boost.Bins, v: Phasors, i: Phasors, even_v: Phasors, even_i: Phasors
) -> float:
    """The current at even harmonics that the voltage there does not explain, over the signal.

    The converter distorts too, but the panel answers that linearly, so it cancels here.
    """
    admittance = i.value * v.value.conj() / v.size**2
    between = np.interp(bins.even_harmonics, bins.harmonics, admittance)
    rest = np.abs(even_i.value - between * even_v.value) ** 2
    noise = 2 * (even_i.noise**2 + np.abs(between) ** 2 * even_v.noise**2)
    excess = float(rest.sum() - noise.sum())
    # The noise is itself an estimate, from about as many bins, and at least from one window.
    if excess < _SIGNIFICANT * math.sqrt(2 * np.sum(noise**2)):
        return 0.0
    return math.sqrt(excess / np.sum(i.size**2))


@dataclass(frozen=True)
class Source:
    """The drive is a duty cycle or a current, in whatever unit `send` takes."""

    send: Callable[[boost.Waveform, boost.Bins], boost.Demodulated]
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

    def play(
        self, band: Band, signal: Signal, peak: float, periods: int, distortion: bool = True
    ) -> Lines:
        waveform = signal.waveform(band, peak, self.settle(band), min(periods, _MOST_PERIODS))
        bins = wanted(band, distortion, converter=not self.panel_sensor)
        return analyse(band, bins, self.send(waveform, bins))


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
