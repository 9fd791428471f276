"""A recovery as it was digitised, and what a fit makes of it."""

import math
from dataclasses import dataclass

import numpy as np

from pplc.line import PULSE_WIDTH, PULSE_WIDTH_TOLERANCE
from pv_modules.diode import Floats

# The switch has opened, and a string's cable has stopped ringing.
EARLIEST = PULSE_WIDTH + PULSE_WIDTH_TOLERANCE + 4e-6
# Of ln(nnsvth), wide enough for thin films. A small recovery cannot tell it, and hardly needs it.
NNSVTH_SPREAD = 0.4
_BLOCKS = 20


@dataclass(frozen=True, eq=False)
class Trace:
    """The mean of some `shots`, from the start of a PVM's last pulse."""

    uid: str
    voc: float
    period: float
    volts: Floats
    shots: int
    coupling: float
    """The scope's high-pass time constant. The snubber is the front end's."""
    snubber_resistance: float
    snubber_capacitance: float
    others: int = 0
    """How many more panels the snubber's current flows through."""

    @property
    def times(self) -> Floats:
        return self.period * np.arange(len(self.volts), dtype=float)

    @property
    def deficit(self) -> Floats:
        """How far the panel is below where it ends, with the coupling undone.

        What the capacitor held before becomes a constant, and the amplifier's offset a slope.
        """
        tail = len(self.volts) // 20 + 1
        volts = self.volts + np.cumsum(self.volts) * self.period / self.coupling
        return np.asarray(volts[-tail:].mean() - volts)

    @property
    def area(self) -> float:
        """Under the recovery. It is nnsvth × the charge lost / photocurrent, whatever τ is."""
        return float(self.deficit[self.times > EARLIEST].sum() * self.period)

    @property
    def noise(self) -> float:
        steps = np.diff(self.volts[len(self.volts) // 2 :])
        return max(float(steps.std()) / math.sqrt(2), 1e-6)


@dataclass(frozen=True)
class Estimate:
    """Each `error` is one standard deviation, as a fraction."""

    transit_time: float
    error: float
    duration: float
    """From the pulse's start until nothing is left of the recovery."""
    capacitance: float | None = None
    capacitance_error: float = math.inf


def misfit(residuals: Floats, noise: float, floor: float = 0.0) -> float:
    """1 for white noise. Means over blocks show a wrong shape that single samples hide."""
    edges = np.unique((np.linspace(0, 1, _BLOCKS + 1) ** 2 * len(residuals)).astype(int))
    counts = np.diff(edges)
    means = np.add.reduceat(residuals, edges[:-1]) / counts
    return math.sqrt(np.mean(means**2 / (noise**2 / counts + floor**2)))
