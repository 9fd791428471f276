"""The equations of Ahmad et al. (2019) under their numbers, and the slope method."""

import math
from dataclasses import dataclass

import numpy as np

from dcu.fitting.few_points.estimate import Points


@dataclass(frozen=True)
class Resistances:
    """`None` where an equation gives nothing positive."""

    series_resistance: float | None
    shunt_resistance: float | None


def output_resistance(duty: float, v: float, i: float) -> float:
    """Eq. 24."""
    return duty**2 * v / i


def duty_for(load: float, v: float, i: float) -> float:
    """Eq. 23, as far as a buck converter reaches."""
    return min(math.sqrt(load * i / v), 1.0)


def near_maximum_power(photocurrent: float, voc: float, leak: float) -> tuple[float, float]:
    """Eqs. 26 and 25, with `leak` for 1/Rsh. Even a straight line peaks at half its current."""
    return 0.8 * voc, max(0.92 * (photocurrent - voc * max(leak, 0)), photocurrent / 2)


def by_slopes(points: Points) -> Resistances:
    """Eqs. 16 and 3: the two points nearest open circuit, and the two nearest short circuit."""
    order = np.argsort(points.v)
    v, i = points.v[order].tolist(), points.i[order].tolist()
    return Resistances(_positive(v[-1] - v[-2], i[-2] - i[-1]), _positive(v[1] - v[0], i[0] - i[1]))


def by_paper(points: Points, nnsvth: float, voc: float) -> Resistances:
    """Eq. 21 at the point nearest half the current, then Eq. 22 at that of most power.

    The paper takes `nnsvth` and `voc`, which give the saturation current, from a datasheet.
    """
    order = np.argsort(points.v)
    v, i = points.v[order].tolist(), points.i[order].tolist()
    photocurrent = i[0] + v[0] / (by_slopes(points).shunt_resistance or math.inf)
    saturation = photocurrent / math.expm1(voc / nnsvth)  # Eq. 5
    a = min(range(len(v)), key=lambda k: abs(i[k] - photocurrent / 2))
    if not 0 < i[a] < photocurrent:
        return Resistances(None, None)
    series = (nnsvth * math.log((photocurrent - i[a]) / saturation) - v[a]) / i[a]
    m = max(range(len(v)), key=lambda k: v[k] * i[k])
    junction = v[m] + i[m] * series
    leaked = photocurrent - i[m] - saturation * math.expm1(min(junction / nnsvth, 700))
    # At one point both equations say the same, and leave the shunt open.
    return Resistances(_positive(series, 1), None if m == a else _positive(junction, leaked))


def _positive(numerator: float, denominator: float) -> float | None:
    return numerator / denominator if numerator > 0 and denominator > 0 else None
