"""The power of a string or module over time, from its imported curves."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from statistics import median

import numpy as np

from dcu.core.faults import Kind
from dcu.core.results import Finding, Status
from dcu.core.typical import ONE_DIODE_RMSE
from dcu.core.wording import counted, figure
from dcu.methods.scan.diagnose.examine import LOW_LIGHT
from dcu.methods.scan.imported import UNDATED
from dcu.site.history.trends import (
    FAST,
    LEAST_YEARS,
    SIGMAS,
    Point,
    Rate,
    Scan,
    since_new,
    without_points,
    years,
)
from dcu.store.records import Entry
from dcu.store.store import Store
from pv_modules.diode import Floats

NOT_ONLY_AGEING = "Dirt that builds up, or a drifting irradiance sensor, would read as ageing."
# In W/m². More comes only from the edge of a cloud, and does not last for a sweep.
_BRIGHTEST = 1300.0
# What a shadow can read as. Soiling is not among them: against a datasheet, ageing reads as that.
SHADOWS = {Kind.SHADING, Kind.HOT_SPOT, Kind.OPEN_SUBSTRING}
_LEFT_OUT = {
    "incomplete": "incomplete",
    "no_conditions": "without irradiance or temperature",
    "light": f"outside {LOW_LIGHT:.0f} to {_BRIGHTEST:,.0f} W/m²",
    "stepped": "stepped or uneven",
    "untranslated": "not translatable",
}
# What is no ageing, each as one standard deviation of a share of the power. One day's sensors
# and spectrum; then dirt and weather, which last for about a month.
_DAY, _SPELL, _SPELL_YEARS = 0.02, 0.005, 1 / 12
# The sun's height and spectrum: waves of a year, a half and a third.
_SEASONS = (0.02, 0.005, 0.0025)
# What the translation leaves: for each kelvin, and for a factor of e in the light.
_PER_KELVIN, _PER_LIGHT = 0.0005, 0.02
# Less than this cannot show whether the power comes back with the season.
_ROUND_OF_SEASONS = 0.9


@dataclass(frozen=True)
class CurveTrend:
    site: str
    string: str
    curves: int
    used: int
    left_out: dict[str, int]
    """How many, by reason."""
    stc_pmp: tuple[Point, ...]
    """In watts: the median of each week's curves, with the scan in the week's middle."""
    rates: dict[str, Rate]
    """In % a year: `pmp` at STC and `since_new`, where the curves give them."""
    notes: tuple[str, ...]


def left_out(counts: Mapping[str, int]) -> str:
    reasons = "; ".join(f"{count:,} {_LEFT_OUT[why]}" for why, count in counts.items())
    return f"Left out: {reasons}." if reasons else ""


def curve_trend(
    store: Store, entries: Sequence[Entry], installed: datetime | None
) -> tuple[CurveTrend, Finding | None]:
    """`entries` are of one string, the oldest first."""
    used: list[Scan] = []
    unfit: Counter[str] = Counter()
    for entry in entries:
        why = _unfit_entry(entry)
        if why or (why := _unfit_curve(scan := without_points(store, entry))):
            unfit[why] += 1
        else:
            used.append(scan)
    by_week = defaultdict(list)
    for scan in used:
        by_week[(scan.entry.time - used[0].entry.time).days // 7].append(scan)
    weeks = list(by_week.values())
    points = tuple(map(_point, weeks))
    rates = {}
    if len(weeks) > 1 and years(points[0].time, points[-1].time) >= LEAST_YEARS:
        rates = _rate(points, weeks)
    if installed and used and (age := years(installed, points[-1].time)) >= LEAST_YEARS:
        usual = sorted(weeks[-1], key=_stc_power)[len(weeks[-1]) // 2]
        rates |= since_new(usual.result.panels[0], age) if len(usual.result.panels) == 1 else {}
    counts = len(entries), len(used), dict(unfit.most_common())
    notes = tuple(_notes(used)) if "pmp" in rates else ()
    trend = CurveTrend(entries[0].site, entries[0].string, *counts, points, rates, notes)
    return trend, _ageing(trend)


def _unfit_entry(entry: Entry) -> str | None:
    if entry.irradiance is not None and not LOW_LIGHT <= entry.irradiance <= _BRIGHTEST:
        return "light"
    if entry.status == Status.INCOMPLETE:
        return "incomplete"
    return "no_conditions" if None in (entry.irradiance, entry.temperature) else None


def _unfit_curve(scan: Scan) -> str | None:
    panels = scan.result.panels
    smooth = all(p.fit and p.isc and p.fit.rmse < ONE_DIODE_RMSE * p.isc for p in panels)
    if not smooth or any(finding.kind in SHADOWS for finding in scan.result.findings):
        return "stepped"
    return None if all(panel.stc for panel in panels) else "untranslated"


def _stc_power(scan: Scan) -> float:
    return sum(panel.stc.pmp for panel in scan.result.panels if panel.stc)


def _point(week: Sequence[Scan]) -> Point:
    """The curves of one day share its errors, so only more days make a week surer."""
    middle, power = week[len(week) // 2].entry, median(map(_stc_power, week))
    days = len({scan.entry.time.date() for scan in week})
    return Point(middle.id, middle.time, power, power * _DAY / days**0.5)


def _rate(points: Sequence[Point], weeks: Sequence[Sequence[Scan]]) -> dict[str, Rate]:
    """A line by generalised least squares, with all that is no ageing in the covariance."""
    t = np.array([years(points[0].time, point.time) for point in points])
    usual = median(point.value for point in points)
    power = np.array([point.value for point in points]) / usual
    heat = np.array([median(s.entry.temperature or 0 for s in week) for week in weeks])
    light = np.log([median(s.entry.irradiance or 0 for s in week) for week in weeks])
    apart = np.abs(t[:, None] - t)
    covariance = np.diag([(point.uncertainty / point.value) ** 2 for point in points])
    covariance += _SPELL**2 * np.exp(-apart / _SPELL_YEARS)
    for k, size in enumerate(_SEASONS, 1):
        covariance += size**2 * np.cos(2 * np.pi * k * apart)
    covariance += _shared(_PER_KELVIN * heat) + _shared(_PER_LIGHT * light)

    design = np.column_stack([np.ones_like(t), t])
    weighted = np.linalg.solve(covariance, design)
    errors = np.linalg.inv(design.T @ weighted)
    start, slope = line = errors @ weighted.T @ power
    residual = power - design @ line
    misfit = residual @ np.linalg.solve(covariance, residual) / max(len(t) - 2, 1)
    doubt = np.sqrt(errors[1, 1] * max(misfit, 1))
    return (
        {"pmp": Rate(float(100 * slope / start), float(100 * doubt / start))} if start > 0 else {}
    )


def _shared(effect: Floats) -> Floats:
    return np.outer(effect - effect.mean(), effect - effect.mean())


def _notes(used: Sequence[Scan]) -> list[str]:
    said = []
    if years(used[0].entry.time, used[-1].entry.time) < _ROUND_OF_SEASONS:
        said.append("In less than a year, ageing cannot be told from the season.")
    if undated := sum(UNDATED in scan.result.warnings for scan in used):
        said.append(f"The time of {counted(undated, 'curve')} is only that of the file.")
    if len({"beta_voc" in p.stc.assumed for s in used for p in s.result.panels if p.stc}) > 1:
        said.append("The curves were translated on different assumptions, as by --module.")
    return said


def _ageing(trend: CurveTrend) -> Finding | None:
    """With no peers to take out a drifting sensor, it has to be clear of the limit too."""
    rate = trend.rates.get("pmp")
    if rate is None or -rate.per_year < max(FAST + 2 * rate.uncertainty, SIGMAS * rate.uncertainty):
        return None
    return Finding.of(
        Kind.FAST_AGEING,
        f"The power at STC falls by {figure(-rate.per_year, rate.uncertainty, places=1)} % a "
        f"year, over {trend.used:,} imported curves.",
        evidence={"percent_per_year": rate.per_year, "uncertainty": rate.uncertainty},
        hint="First rule out dirt that builds up, and a drift of the irradiance sensor.",
    )
