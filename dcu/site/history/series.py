"""A quantity over time, and the straight line through it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from dcu.site.history.sighting import years


@dataclass(frozen=True)
class Point:
    scan: int
    time: datetime
    value: float
    uncertainty: float


@dataclass(frozen=True)
class Rate:
    per_year: float
    uncertainty: float
    """One standard deviation."""


@dataclass(frozen=True)
class Line:
    start: float
    """Its value at the first point."""
    slope: Rate
    misfit: float
    """The points' scatter over their stated uncertainty, and at least 1."""


def line_through(points: Sequence[Point], least_years: float) -> Line | None:
    """Weighted least squares. `None` if the points span less than `least_years`."""
    if len(points) < 2 or years(points[0].time, points[-1].time) < least_years:
        return None
    weight = np.array([1 / point.uncertainty for point in points])
    design = np.array([(1, years(points[0].time, p.time)) for p in points]) * weight[:, None]
    target = np.array([point.value for point in points]) * weight
    covariance = np.linalg.inv(design.T @ design)
    start, slope = solution = covariance @ design.T @ target
    misfit = np.sum((design @ solution - target) ** 2) / max(len(points) - 2, 1)
    rate = Rate(float(slope), float(np.sqrt(covariance[1, 1])))
    return Line(float(start), rate, max(float(np.sqrt(misfit)), 1.0))
