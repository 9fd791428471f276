"""The single-diode equation and its derivatives, in the unknowns that every fit uses.

With u = v + series·i across the junction:

    i = light − (exp(knee + slope·(u − top)) − saturation) − leak·u

`slope` is 1/nnsvth, and `leak` is 1/Rsh. `knee` is the logarithm of the diode's current at the
highest voltage, `top`: unlike the saturation current, it hardly moves with nnsvth.
"""

import math
from dataclasses import fields

import numpy as np

from dcu.core.typical import UNDETERMINED, UNDETERMINED_SATURATION
from pv_modules.diode import LEAST_RESISTANCE, Diode, Floats, wright_omega

LIGHT, KNEE, SLOPE, SERIES, LEAK = range(5)
PARAMETERS = tuple(each.name for each in fields(Diode))
# The relative uncertainty from which each of them is undetermined.
LIMITS = (UNDETERMINED, UNDETERMINED_SATURATION, UNDETERMINED, UNDETERMINED, UNDETERMINED)


def diode_current(
    u: Floats | float, knee: float, slope: float, top: float
) -> tuple[Floats, Floats]:
    """The diode's current, and its conductance. The cap keeps a bad step from overflowing."""
    rising = np.exp(np.minimum(knee + slope * (u - top), 40))
    return rising - math.exp(knee - slope * top), slope * rising


def junction_voltage(
    surplus: Floats, log_saturation: Floats, nnsvth: Floats, shunt: Floats
) -> Floats:
    """At which the diode and its `shunt` together take that current. The arguments broadcast."""
    offset = log_saturation + np.log(shunt / nnsvth)
    z = offset + surplus * shunt / nnsvth
    omega = wright_omega(z, steps=2)
    return nnsvth * (np.where(z > 0, np.log(omega), z - omega) - offset)


def terminal_current(v: Floats, x: Floats) -> tuple[Floats, Floats]:
    """The exact current where `top` is 1, and a row of its derivatives by each unknown."""
    light, knee, slope, series, leak = x.tolist()
    series = max(series, LEAST_RESISTANCE)
    saturation = math.exp(knee - slope)
    source, divider = light + saturation, 1 / (1 + series * leak)
    scale = slope * divider * series
    offset = knee - slope + scale * source + math.log(scale)
    diode = wright_omega(v * (slope * divider) + offset, steps=2) / scale
    current = (source - diode - v * leak) * divider
    junction = v + current * series
    gradient = diode * -slope - leak
    rows = np.empty((5, len(v)))
    rows[LIGHT] = 1.0
    rows[KNEE] = saturation - diode
    rows[SLOPE] = diode * (1.0 - junction) - saturation
    rows[SERIES] = gradient * current
    rows[LEAK] = -junction
    rows /= 1.0 - gradient * series
    return current, rows


def parameters(x: Floats, top: float, covariance: Floats) -> tuple[Floats, Floats]:
    """`PARAMETERS` and their standard deviations. Any further unknowns pass through."""
    values, slopes = x.copy(), np.eye(len(x))
    values[KNEE] = np.exp(x[KNEE] - x[SLOPE] * top)
    slopes[KNEE, [KNEE, SLOPE]] = values[KNEE], -top * values[KNEE]
    for k in (SLOPE, LEAK):
        values[k], slopes[k, k] = 1 / x[k], -1 / x[k] ** 2
    return values, np.sqrt(np.abs(np.diag(slopes @ covariance @ slopes.T)))


def concave_hull(x: Floats, y: Floats) -> list[int]:
    """Its corners, for rising `x`. One diode's curve is concave, so a dent in it marks a step."""
    xs, ys = x.tolist(), y.tolist()
    hull: list[int] = []
    for k in range(len(xs)):
        while len(hull) > 1:
            a, b = hull[-2:]
            if (xs[b] - xs[a]) * (ys[k] - ys[a]) < (ys[b] - ys[a]) * (xs[k] - xs[a]):
                break
            hull.pop()
        hull.append(k)
    return hull
