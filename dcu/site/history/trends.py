"""Each panel's power and each link's resistance over time, and those that worsen."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from statistics import median

import numpy as np

from dcu.core.curves import Panel
from dcu.core.faults import Kind, Size
from dcu.core.results import Finding, Link
from dcu.core.wording import figure, ohms
from dcu.methods.registry import Stored, as_stored
from dcu.methods.scan.diagnose.examine import LOW_LIGHT
from dcu.methods.scan.result import Result
from dcu.store.records import Entry
from dcu.store.store import Store
from pv_modules.module import STC_IRRADIANCE, STC_KELVIN, STC_TEMPERATURE

_SECONDS_PER_YEAR = 365.25 * 86400

Scan = Stored[Result]
# Copper's resistance moves by this share with the 15 K that a cable's temperature is unknown by.
_HEAT = 0.06
# Less than this is within what remating a sound connector changes.
_LEAST_RISE = 0.005
_LEAST_YEARS_OF_LINK = 7 / 365
# What one scan cannot know of each quantity, as a share: the sensors' repeatability, the spectrum
# and the translation. Beside its peers, only the PVM's own error is left.
_DOUBT = {
    "pmp": 0.02,
    "against_peers": 0.004,
    "photocurrent": 0.02,
    "saturation_current": 0.5,
    "nnsvth": 0.02,
    "series_resistance": 0.05,
    "shunt_resistance": 0.2,
}
# A nameplate is good to 3 %, and one translation to 2 %.
_AGAINST_NAMEPLATE = math.hypot(0.03, 0.02)
LEAST_YEARS = 30 / 365
# These come and go, and are no ageing.
_PASSING = (Kind.SHADING, Kind.SOILING)
# In % a year beyond the peers: twice what a warranty allows in all.
FAST = 1.0
# Of a string's 25 links, one is this far out in 1 history of 1,300.
SIGMAS = 4.0


def without_points(store: Store, entry: Entry) -> Scan:
    """Years of scans are held at once, and a history has no use for their curves."""
    document = store.result(entry)
    panels = [panel | {"v": [], "i": []} for panel in document.get("panels", [])]
    return as_stored(entry, document | {"panels": panels}, {})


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
        line = line_through(points, _LEAST_YEARS_OF_LINK)
        rate, span = line.slope if line else None, years(points[0].time, points[-1].time)
        creeping = rate is not None and rate.per_year > max(
            SIGMAS * rate.uncertainty, _LEAST_RISE / span
        )
        trend = LinkTrend(entry.site, entry.string, link.link, key, tuple(points), rate, creeping)
        trends.append((trend, _creep(trend, link) if creeping and link.link not in loose else None))
    return trends


def _since_repair(points: list[Point]) -> list[Point]:
    for k in range(len(points) - 1, 0, -1):
        before, after = points[k - 1], points[k]
        fall = before.value - after.value
        if fall > max(SIGMAS * math.hypot(before.uncertainty, after.uncertainty), _LEAST_RISE):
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


@dataclass(frozen=True)
class PanelTrend:
    uid: str
    site: str
    string: str
    position: int
    """Where it was last seen."""
    stc_pmp: tuple[Point, ...]
    """In watts, from the scans in enough light that found it neither shaded nor soiled."""
    rates: dict[str, Rate]
    """In % a year: `pmp` at STC, `against_peers`, `since_new`, and the fitted parameters. One that
    the scans do not give is left out."""


def panel_trends(
    scans: Sequence[Scan], installed: datetime | None
) -> list[tuple[PanelTrend, Finding | None]]:
    """`scans` are of one site, so a panel is followed when it moves to another string."""
    series: dict[str, dict[str, list[Point]]] = defaultdict(lambda: defaultdict(list))
    latest: dict[str, tuple[Scan, Panel]] = {}
    for scan in scans:
        entry, result = scan.entry, scan.result
        passing = {f.panel for f in result.findings if f.kind in _PASSING}
        usable = [p for p in result.panels if p.pmp and p.position not in passing]
        usual = median(p.pmp or 0 for p in usable) if len(usable) > 2 else None
        latest |= {p.uid: (scan, p) for p in result.panels if p.uid and p.pmp}
        for panel in usable:
            for name, value, share in _quantities(panel, usual):
                doubt = math.hypot(share, _DOUBT[name]) * value
                # Peers in one string say nothing about those in another.
                key = f"{name} {entry.string}" if name == "against_peers" else name
                series[panel.uid or ""][key].append(Point(entry.id, entry.time, value, doubt))

    trends = []
    for uid, (scan, panel) in latest.items():
        entry, own = scan.entry, series[uid]
        own["against_peers"] = own[f"against_peers {entry.string}"]
        rates = {name: rate for name in _DOUBT if (rate := _rate(name, own[name]))}
        age = years(installed, entry.time) if installed else 0
        if age >= LEAST_YEARS and own["pmp"] and own["pmp"][-1].scan == entry.id:
            rates |= since_new(panel, age)
        trend = PanelTrend(uid, entry.site, entry.string, panel.position, tuple(own["pmp"]), rates)
        named = any(f.panel == panel.position for f in scan.result.findings)
        trends.append((trend, None if named else _ageing(trend)))
    return trends


def _quantities(panel: Panel, usual_pmp: float | None) -> Iterator[tuple[str, float, float]]:
    """Each at STC, with the fit's own uncertainty as a share."""
    if usual_pmp and panel.pmp:
        yield "against_peers", panel.pmp / usual_pmp, 0.0
    stc, fit, light = panel.stc, panel.fit, panel.irradiance or 0
    if not (stc and fit and light >= LOW_LIGHT and panel.temperature is not None):
        return
    yield "pmp", stc.pmp, 0.0
    nnsvth = fit.nnsvth / (1 + (panel.temperature - STC_TEMPERATURE) / STC_KELVIN)
    at_stc = {
        "photocurrent": stc.isc * (1 + fit.series_resistance / fit.shunt_resistance),
        "saturation_current": stc.isc * math.exp(-stc.voc / nnsvth),
        "nnsvth": nnsvth,
        "series_resistance": fit.series_resistance,
        "shunt_resistance": fit.shunt_resistance * light / STC_IRRADIANCE,
    }
    for name, value in at_stc.items():
        if name not in fit.undetermined and value > 0:
            yield name, value, fit.uncertainty[name] / getattr(fit, name)


def _rate(name: str, points: list[Point]) -> Rate | None:
    """Power falls in a straight line, as warranties count. Parameters change by factors."""
    linear = name in ("pmp", "against_peers")
    if not linear:
        points = [
            replace(p, value=math.log(p.value), uncertainty=p.uncertainty / p.value) for p in points
        ]
    line = line_through(points, LEAST_YEARS)
    if line is None or (linear and line.start <= 0):
        return None
    scale = 100 / line.start if linear else 100
    return Rate(scale * line.slope.per_year, scale * line.slope.uncertainty * line.misfit)


def since_new(panel: Panel, age: float) -> dict[str, Rate]:
    """Against the nameplate, as Garaj et al. (2020) count it."""
    if not (panel.stc and (share := panel.stc.performance)):
        return {}
    return {"since_new": Rate(100 * (share - 1) / age, 100 * share * _AGAINST_NAMEPLATE / age)}


def _ageing(trend: PanelTrend) -> Finding | None:
    rate = trend.rates.get("against_peers")
    if rate is None or -rate.per_year < max(FAST, SIGMAS * rate.uncertainty):
        return None
    return Finding.of(
        Kind.FAST_AGEING,
        f"Panel {trend.position} (UID {trend.uid}) loses "
        f"{figure(-rate.per_year, rate.uncertainty, places=1)} % a year more power than its peers.",
        panel=trend.position,
        evidence={"percent_per_year": rate.per_year, "uncertainty": rate.uncertainty},
    )
