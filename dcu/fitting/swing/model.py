"""The dynamic single-diode model, and a sampled swing to hold it against.

With u = v + Rs·i across the junction, and the diode's current d = I0·(exp(u / nnsvth) − 1):

    photocurrent − d − u / Rsh − i = d/dt (capacitance·u + transit_time·d)
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dcu.fitting.diode import KNEE, LEAK, LIGHT, PARAMETERS, SERIES, SLOPE, diode_current
from dcu.fitting.least_squares import SIGMA_PER_MEDIAN
from pv_modules.diode import Floats

# The unknowns, after those of `dcu.fitting.diode`.
CAPACITANCE, TRANSIT = 5, 6
NAMES = (*PARAMETERS, "capacitance", "transit_time")
# Samples in a derivative. Nine follow the exciter's ringing, which has about nine to a cycle.
WIDTH = 9
# Below this voltage the bypass diodes, which the model lacks, begin to conduct.
BYPASS_VOLTAGE = -0.1


@dataclass(frozen=True)
class Swing:
    """Row k of each stencil covers samples k to k + WIDTH − 1, and speaks of the middle one."""

    t: Floats
    v: Floats
    i: Floats
    derivative: Floats
    roughness: Floats
    """The highest difference that the samples allow, scaled to unit length."""
    top: float

    @property
    def bypassed(self) -> NDArray[np.bool_]:
        return np.asarray(windows(self.v).min(axis=1) < BYPASS_VOLTAGE)

    @property
    def ranges(self) -> Floats:
        return np.array([np.ptp(self.v), np.ptp(self.i)])

    def noise(self, values: Floats) -> float:
        """The standard deviation of white noise; the median ignores switching instants."""
        return SIGMA_PER_MEDIAN * float(np.median(np.abs(apply(self.roughness, values))))

    def bounds(self) -> tuple[Floats, Floats]:
        """Far wider than any panel, but such that every parameter stays finite."""
        amperes = np.abs(self.i).max()
        lower = [0, np.log(amperes) - 40, 1 / self.top, 0, 1e-7 * amperes / self.top, 0, 0]
        upper = [100 * amperes, np.log(amperes) + 10, 150 / self.top, *[np.inf] * 4]
        return np.array(lower), np.array(upper)


@dataclass(frozen=True)
class Estimate:
    unknowns: Floats
    covariance: Floats
    """Of those that were fitted. The rest are zero."""


def make_swing(t: Floats, v: Floats, i: Floats) -> Swing:
    """Builds the stencils from Lagrange's barycentric weights, so that steps may be uneven."""
    times, half = windows(t), WIDTH // 2
    span = times[:, -1:] - times[:, :1]
    gaps = (times[:, :, None] - times[:, None, :]) / span[:, :, None] + np.eye(WIDTH)
    weights = 1 / gaps.prod(axis=2)
    derivative = weights / weights[:, half, None] / gaps[:, half] / span
    derivative[:, half] -= derivative.sum(axis=1)
    roughness = weights / np.linalg.norm(weights, axis=1, keepdims=True)
    return Swing(t, v, i, derivative, roughness, float(v.max()))


def windows(values: Floats) -> Floats:
    return np.lib.stride_tricks.sliding_window_view(values, WIDTH, axis=-1)


def middle(values: Floats) -> Floats:
    return values[..., WIDTH // 2 : -(WIDTH // 2)]


def apply(stencil: Floats, values: Floats) -> Floats:
    return np.einsum("kj,...kj->...k", stencil, windows(values))


def diode(x: Floats, top: float, u: Floats) -> tuple[Floats, Floats]:
    return diode_current(u, x[KNEE], x[SLOPE], top)


def imbalance(swing: Swing, x: Floats, v: Floats, i: Floats) -> Floats:
    """By how many amperes each row misses the equation."""
    u = v + x[SERIES] * i
    d, _ = diode(x, swing.top, u)
    stored = apply(swing.derivative, x[CAPACITANCE] * u + x[TRANSIT] * d)
    return middle(x[LIGHT] - d - x[LEAK] * u - i) - stored


def jacobian(swing: Swing, x: Floats, v: Floats, i: Floats) -> Floats:
    """Of `imbalance`, with a column for each unknown."""
    u = v + x[SERIES] * i
    d, conductance = diode(x, swing.top, u)
    of_diode = np.array([d, conductance / x[SLOPE] * u - d * swing.top, conductance * i])
    flow, charge = np.zeros((2, len(NAMES), len(u)))
    flow[LIGHT], flow[KNEE:LEAK], flow[LEAK] = 1, -of_diode, -u
    flow[SERIES] -= x[LEAK] * i
    charge[KNEE:LEAK], charge[CAPACITANCE], charge[TRANSIT] = x[TRANSIT] * of_diode, u, d
    charge[SERIES] += x[CAPACITANCE] * i
    return (middle(flow) - apply(swing.derivative, charge)).T
