"""A panel or string held at its operating point, whatever holds it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dcu.core.errors import DcuError
from dcu.fitting.impedance.spectrum import Complexes
from dcu.methods.impedance.acquire.lines import analyse
from dcu.methods.impedance.acquire.signals import Band, Signal
from dcu.methods.impedance.readings import Lines
from pplc.instruments import boost
from pv_modules.diode import Floats

# A diode's voltage scale is about 4 % of Voc. A fortieth of that, rms, distorts by 2 %.
RIPPLE = 1e-3
# Less than one lit cell gives, and less than leaves room for any ripple.
LEAST_VOLTAGE = 0.2
LEAST_CURRENT = 2e-3
_MOST_PERIODS = 65535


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
