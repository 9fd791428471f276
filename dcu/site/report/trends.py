"""What a string's earlier scans add: power and resistance over time, and panels that changed."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from statistics import median

import numpy as np

from dcu.core.faults import Kind
from dcu.core.wording import UNKNOWN, counted, ohms
from dcu.core.work import Job
from dcu.output.axes import HEIGHT, Axes, Scale, lines, scale
from dcu.output.blocks import BLUE, Block, Column, Dot, Figure, Figures, Heading, Row, Table, Text
from dcu.site.history.changes import gathered
from dcu.site.history.curves import NOT_ONLY_AGEING, CurveTrend, left_out
from dcu.site.history.follow import History
from dcu.site.history.trends import PanelTrend, Point, Rate

_FASTEST, _LATEST_CHANGES = 5, 20
_RATES = {"pmp": "Pmp at STC", "against_peers": "Against peers", "series_resistance": "Series R"}
_DAY = 86400


def trend_blocks(history: History, site: str, string: str, jobs: Sequence[Job]) -> list[Block]:
    panels = [each for each in history.panels if (each.site, each.string) == (site, string)]
    links = [each for each in history.links if (each.site, each.string) == (site, string)]
    changes = [c for c in gathered(history.changes) if (c.site, c.string) == (site, string)]
    earth = [each for each in history.insulation if (each.site, each.string) == (site, string)]
    figures = (
        *_chart(
            "Power at STC",
            "Pmp at STC, W",
            {panel.position: panel.stc_pmp for panel in panels},
            [position for job in jobs for position in job.panels],
            "A line for each panel, without scans that found it shaded, soiled or in weak light.",
        ),
        *_chart(
            "Resistance of the links",
            "Resistance, mΩ",
            {link.link: link.resistance for link in links},
            [j.link for j in jobs if j.link is not None and j.kind != Kind.EARTH_FAULT],
            "A line for each link, since it was last repaired.",
            unit=1e-3,
        ),
        *_chart(
            "Insulation",
            "Resistance to earth, MΩ",
            dict(enumerate(each.resistance for each in earth)),
            [],
            "At the string's own voltage, in any weather. Rain lowers it.",
            unit=1e6,
            alone=True,
        ),
    )
    blocks: list[Block] = [Figures(figures)] if figures else []
    blocks += _rates(panels)
    for link in links:
        if link.creeping and link.rate:
            rate = ohms(link.rate.per_year, link.rate.uncertainty)
            blocks.append(Text(f"Link {link.link} rises by {rate} a year."))
    blocks += [Text(f"{c.time:%Y-%m-%d}: {c.message}") for c in changes[-_LATEST_CHANGES:]]
    if earlier := changes[:-_LATEST_CHANGES]:
        blocks.append(Text(f"{counted(len(earlier), 'earlier change')} left out.", small=True))
    return [Heading("Trends", 3), *(blocks or [Text("Trends need a second full scan.")])]


def curve_trend_blocks(trend: CurveTrend) -> list[Block]:
    if trend.curves == 1:
        return []
    caption = "The median of each week's curves."
    figures = _chart("Power at STC", "Pmp at STC, W", {1: trend.stc_pmp}, [], caption, alone=True)
    said = f"{trend.used:,} of {trend.curves:,} curves could be translated well. "
    said += left_out(trend.left_out)
    if rate := trend.rates.get("pmp"):
        change = f"The power at STC changes by {_rate(rate)} % a year (one standard deviation)."
        change = " ".join((change, *trend.notes, NOT_ONLY_AGEING))
    else:
        change = "A yearly rate needs such curves at least 30 days apart."
    return [
        Heading("Trend of the imported curves", 3),
        *([Figures(tuple(figures))] if figures else []),
        Text(said.strip()),
        Text(change),
    ]


def _chart(
    title: str,
    name: str,
    series: Mapping[int, Sequence[Point]],
    marked: Sequence[int],
    caption: str,
    unit: float = 1.0,
    alone: bool = False,
) -> list[Figure]:
    curves = {
        key: (np.array([p.time.timestamp() for p in ps]), np.array([p.value / unit for p in ps]))
        for key, ps in series.items()
        if len(ps) > 1
    }
    if not curves:
        return []
    times = [point.time for key in curves for point in series[key]]
    values = np.concatenate([y for _, y in curves.values()])
    axes = Axes(_dates(min(times), max(times)), scale(name, [values.min(), values.max()]))
    if alone:
        dots = (Dot(x, y, 1.6, BLUE, BLUE) for c in curves.values() for x, y in axes.place(*c))
        return [Figure(title, HEIGHT, (*axes.frame(), *dots), caption)]
    bold = [key for key in dict.fromkeys(marked) if key in curves]
    if bold:
        caption += " Those on the work list are bold, with their own number."
    return [Figure(title, HEIGHT, (*axes.frame(), *lines(axes, curves, bold)), caption)]


def _dates(first: datetime, last: datetime) -> Scale:
    """In the zone of the last scan."""
    start, end = first.timestamp(), last.timestamp()
    span = max(end - start, 60)
    form = "%Y-%m-%d" if span > 4 * _DAY else "%m-%d %H:%M" if span > 180 else "%H:%M:%S"
    ticks = tuple(
        (t, format(datetime.fromtimestamp(t, UTC).astimezone(last.tzinfo), form))
        for t in (start, start + span / 2, start + span)
    )
    return Scale("Date of scan", start - span / 12, start + span * 13 / 12, ticks)


def _rates(panels: Sequence[PanelTrend]) -> list[Block]:
    names = [name for name in _RATES if any(name in panel.rates for panel in panels)]
    if not names:
        if any(len(panel.stc_pmp) > 1 for panel in panels):
            return [Text("The scans lie too close together to give a yearly rate.")]
        return []
    rated = [panel for panel in panels if names[0] in panel.rates]
    rated.sort(key=lambda panel: panel.rates[names[0]].per_year)
    said = "The panels that lose power fastest, with one standard deviation:"
    if names[0] == "pmp":
        rates = [panel.rates["pmp"] for panel in rated]
        usual = Rate(median(r.per_year for r in rates), median(r.uncertainty for r in rates))
        said = f"The median panel's power at STC changes by {_rate(usual)} % a year. {said}"
    columns = (Column("Panel"), *(Column(_RATES[name], "Change, % a year") for name in names))
    rows = (
        Row((str(panel.position), *(_rate(panel.rates.get(name)) for name in names)))
        for panel in rated[:_FASTEST]
    )
    return [Text(said), Table(columns, tuple(rows))]


def _rate(rate: Rate | None) -> str:
    return str(rate or UNKNOWN).replace("-", "−")
