"""Each string's insulation over time, and whether it is falling."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from dcu.core.faults import LEAST_INSULATION, Kind, Size
from dcu.core.results import Finding
from dcu.core.wording import large_ohms
from dcu.methods.known.past import same_panels
from dcu.site.history.trends import LEAST_YEARS, SIGMAS, Point, Rate, Scan, line_through, years
from dcu.store.sightings import Roster

# Heat and humidity move the logarithm of a sound string's insulation by this from scan to scan.
_WEATHER = 0.25
# A fall by this factor is three times that, and a rise by it a repair.
_STEP = 3.0
# Rain raises the capacitance about tenfold, and lowers the insulation of any string. Scans within
# this factor of each other's capacitance were about as wet.
_AS_WET = 2.0


@dataclass(frozen=True)
class InsulationTrend:
    site: str
    string: str
    resistance: tuple[Point, ...]
    """In ohms, from every scan that measured the whole string's."""
    compared: tuple[int, ...]
    """The scans that were as wet as the last, since it was last repaired."""
    rate: Rate | None
    """Of those: 100 times the change of its logarithm in a year."""
    falling: bool

    @property
    def first(self) -> Point:
        return next(point for point in self.resistance if point.scan in self.compared)


def insulation_trend(scans: Sequence[Scan]) -> list[tuple[InsulationTrend, Finding | None]]:
    """`scans` are of one string. The list is empty if none measured its insulation."""
    measured = [scan for scan in scans if scan.result.whole_insulation]
    if not measured:
        return []
    last = measured[-1]
    measured = [scan for scan in measured if same_panels(_roster(scan), _roster(last)) is not False]
    alike = [_point(scan) for scan in measured if _is_as_wet(scan, last)]
    rises = (k for k in range(1, len(alike)) if alike[k].value > _STEP * alike[k - 1].value)
    points = alike[max(rises, default=0) :]
    logs = [
        replace(p, value=math.log(p.value), uncertainty=math.hypot(_share(p), _WEATHER))
        for p in points
    ]
    line = line_through(logs, LEAST_YEARS)
    rate = None
    if line:
        rate = Rate(100 * line.slope.per_year, 100 * line.slope.uncertainty * line.misfit)
    best, now = max(points, key=lambda point: point.value), points[-1]
    fell = best.value > _STEP * (now.value + SIGMAS * now.uncertainty)
    falling = fell or bool(rate and -rate.per_year > SIGMAS * rate.uncertainty)
    trend = InsulationTrend(
        last.entry.site,
        last.entry.string,
        tuple(map(_point, measured)),
        tuple(point.scan for point in points),
        rate,
        falling,
    )
    # Below the limit, the scan has a finding of its own.
    concern = falling and now.value >= LEAST_INSULATION and best.value > now.value
    return [(trend, _falling(best, now) if concern else None)]


def _roster(scan: Scan) -> Roster:
    return {uid: position for position, uid in enumerate(scan.result.uids, 1) if uid}


def _point(scan: Scan) -> Point:
    """A lower bound is as uncertain as it is large."""
    ohms = scan.result.insulation_resistance or 0
    return Point(scan.entry.id, scan.entry.time, ohms, scan.result.insulation_uncertainty or ohms)


def _share(point: Point) -> float:
    return point.uncertainty / point.value


def _is_as_wet(scan: Scan, other: Scan) -> bool:
    """A bad leak hides the capacitance, and is bad in any weather."""
    ours, theirs = scan.result.earth_capacitance, other.result.earth_capacitance
    return not (ours and theirs) or 1 / _AS_WET < ours / theirs < _AS_WET


def _falling(best: Point, now: Point) -> Finding:
    span, left, when = years(best.time, now.time), None, ""
    if span >= LEAST_YEARS:
        left = span * math.log(now.value / LEAST_INSULATION) / math.log(best.value / now.value)
        when = " At that rate it is an earth fault "
        when += "within a year." if left < 1 else f"in about {left:.1f} years."
    return Finding.of(
        Kind.FALLING_INSULATION,
        f"The insulation to earth is falling: from {large_ohms(best.value, best.uncertainty)} on "
        f"{best.time:%Y-%m-%d} to {large_ohms(now.value, now.uncertainty)}, with the string about "
        f"as wet.{when}",
        Size(years_left=left),
        evidence={"resistance_ohm": now.value, "earlier_ohm": best.value, "years_to_limit": left},
    )
