"""A quantity over time, and the straight line through it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from dcu.core.units import figure
from dcu.methods.registry import Stored
from dcu.methods.scan.result import Result

_SECONDS_PER_YEAR = 365.25 * 86400

Scan = Stored[Result]


def years(start: datetime, end: datetime) -> float:
    return (end - start).total_seconds() / _SECONDS_PER_YEAR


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

    def __str__(self) -> str:
        return figure(self.per_year, self.uncertainty, places=int(self.uncertainty < 3), sign="+")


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
