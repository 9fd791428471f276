"""Each link's resistance over time, and those that creep up."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from dcu.core.faults import Kind, Size
from dcu.core.results import Finding, Link
from dcu.core.units import ohms
from dcu.site.history.series import Point, Rate, Scan, line_through, years

# Copper's resistance moves by this share with the 15 K that a cable's temperature is unknown by.
_HEAT = 0.06
# Of a string's 25 links, one is this far out in 1 history of 1,300.
_SIGMAS = 4.0
# Less than this is within what remating a sound connector changes.
_LEAST_RISE = 0.005
_LEAST_YEARS = 7 / 365


@dataclass(frozen=True)
class LinkTrend:
    site: str
    string: str
    link: int
    uids: tuple[str | None, str | None]
    """Of the panels on its two sides; `None` is the DCU."""
    resistance: tuple[Point, ...]
    """In ohms, since it was last repaired."""
    rate: Rate | None
    """In ohms a year."""
    creeping: bool


def link_trends(scans: Sequence[Scan]) -> list[tuple[LinkTrend, Finding | None]]:
    """`scans` are of one string. A link is known by its panels, as its number may change."""
    series = defaultdict(list)
    current: dict[tuple[str | None, str | None], Link] = {}
    loose: set[int | None] = set()
    for scan in scans:
        entry, ends = scan.entry, [None, *scan.result.uids, None]
        measured = [k for k in scan.result.links if k.resistance is not None and k.uncertainty]
        if measured:
            current = {(ends[k.link], ends[k.link + 1]): k for k in measured}
            loose = {f.link for f in scan.result.findings if f.kind == Kind.LOOSE_CABLE}
            for key, k in current.items():
                series[key].append(
                    Point(entry.id, entry.time, k.resistance or 0, k.uncertainty or 0)
                )
    trends = []
    for key, link in current.items():
        least = max(min(point.value for point in series[key]), 0)
        points = _since_repair(
            [replace(p, uncertainty=math.hypot(p.uncertainty, _HEAT * least)) for p in series[key]]
        )
        line = line_through(points, _LEAST_YEARS)
        rate, span = line.slope if line else None, years(points[0].time, points[-1].time)
        creeping = rate is not None and rate.per_year > max(
            _SIGMAS * rate.uncertainty, _LEAST_RISE / span
        )
        trend = LinkTrend(entry.site, entry.string, link.link, key, tuple(points), rate, creeping)
        trends.append((trend, _creep(trend, link) if creeping and link.link not in loose else None))
    return trends


def _since_repair(points: list[Point]) -> list[Point]:
    for k in range(len(points) - 1, 0, -1):
        before, after = points[k - 1], points[k]
        fall = before.value - after.value
        if fall > max(_SIGMAS * math.hypot(before.uncertainty, after.uncertainty), _LEAST_RISE):
            return points[k:]
    return points


def _creep(trend: LinkTrend, link: Link) -> Finding:
    assert trend.rate is not None
    first, last = trend.resistance[0], trend.resistance[-1]
    below, above = (
        f"panel {trend.link + side} (UID {uid})" if uid else "the DCU"
        for side, uid in enumerate(trend.uids)
    )
    limit = (link.expected or first.value) + (link.detection_floor or 0)
    left = max(limit - last.value, 0) / trend.rate.per_year
    when = "within a year" if left < 1 else f"in about {left:.1f} years"
    return Finding.of(
        Kind.CREEPING_LINK,
        f"The cable between {below} and {above} is getting worse: from {ohms(first.value)} on "
        f"{first.time:%Y-%m-%d} to {ohms(last.value)}, by "
        f"{ohms(trend.rate.per_year, trend.rate.uncertainty)} a year. At that rate it counts as "
        f"loose {when}; corrosion tends to speed up.",
        Size(years_left=left),
        link=trend.link,
        evidence={
            "ohm_per_year": trend.rate.per_year,
            "uncertainty_ohm_per_year": trend.rate.uncertainty,
            "resistance_ohm": last.value,
            "years_to_limit": left,
            "uids": list(trend.uids),
        },
    )
