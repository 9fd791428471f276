"""Each panel's power and fitted parameters over time, in % per year."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from statistics import median

from dcu.core.curves import Panel
from dcu.core.faults import Kind
from dcu.core.results import Finding
from dcu.core.units import figure
from dcu.methods.scan.diagnose.examine import LOW_LIGHT
from dcu.site.history.series import Point, Rate, Scan, line_through, years
from pv_modules.module import STC_IRRADIANCE, STC_KELVIN, STC_TEMPERATURE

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
_LEAST_YEARS = 30 / 365
# These come and go, and are no ageing.
_PASSING = (Kind.SHADING, Kind.SOILING)
# In % a year beyond the peers: twice what a warranty allows in all.
_FAST, _SIGMAS = 1.0, 4.0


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
        if age >= _LEAST_YEARS and own["pmp"] and own["pmp"][-1].scan == entry.id:
            rates |= _since_new(panel, age)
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
    line = line_through(points, _LEAST_YEARS)
    if line is None or (linear and line.start <= 0):
        return None
    scale = 100 / line.start if linear else 100
    return Rate(scale * line.slope.per_year, scale * line.slope.uncertainty * line.misfit)


def _since_new(panel: Panel, age: float) -> dict[str, Rate]:
    """Against the nameplate, as Garaj et al. (2020) count it."""
    if not (panel.stc and (share := panel.stc.performance)):
        return {}
    return {"since_new": Rate(100 * (share - 1) / age, 100 * share * _AGAINST_NAMEPLATE / age)}


def _ageing(trend: PanelTrend) -> Finding | None:
    rate = trend.rates.get("against_peers")
    if rate is None or -rate.per_year < max(_FAST, _SIGMAS * rate.uncertainty):
        return None
    return Finding.of(
        Kind.FAST_AGEING,
        f"Panel {trend.position} (UID {trend.uid}) loses "
        f"{figure(-rate.per_year, rate.uncertainty, places=1)} % a year more power than its peers.",
        panel=trend.position,
        evidence={"percent_per_year": rate.per_year, "uncertainty": rate.uncertainty},
    )
