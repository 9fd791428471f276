"""From a store to the history of its sites, and that for a terminal."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby

from dcu.core.documents import Document, to_document
from dcu.core.results import FORMAT, Finding, Status, urgency
from dcu.core.simulated import marked, said_of_left_out
from dcu.core.wording import UNKNOWN, counted, figure, large_ohms, natural
from dcu.core.work import Source, work_list
from dcu.output.blocks import Block, Callout, Heading, Table, Text
from dcu.site.history.changes import Change, changes, gathered
from dcu.site.history.curves import NOT_ONLY_AGEING, CurveTrend, curve_trend, left_out
from dcu.site.history.insulation import InsulationTrend, insulation_trend
from dcu.site.history.trends import (
    LinkTrend,
    PanelTrend,
    Scan,
    link_trends,
    panel_trends,
    without_points,
)
from dcu.store.records import IMPORT, SCAN, Selection, measured_first, with_places
from dcu.store.store import Store

_COLUMNS = {
    "pmp": "Pmp",
    "against_peers": "Vs peers",
    "since_new": "Since new",
    "series_resistance": "Rs",
    "shunt_resistance": "Rsh",
}
_Trend = PanelTrend | LinkTrend | InsulationTrend
_ONLY_TRENDS = "Only trends count as findings here; `dcu list` shows which scans have their own."


@dataclass(frozen=True)
class Concern:
    """A finding that no single scan shows: `creeping_link`, `fast_ageing`, `falling_insulation`."""

    site: str
    string: str
    finding: Finding


@dataclass(frozen=True)
class History:
    """Its texts name panels by the site's layout."""

    scans: int
    changes: tuple[Change, ...]
    panels: tuple[PanelTrend, ...]
    """Those now in place, by string and position."""
    links: tuple[LinkTrend, ...]
    concerns: tuple[Concern, ...]
    """The worst first."""
    imported: tuple[CurveTrend, ...] = ()
    """One for each string that has curves from files."""
    simulated: tuple[tuple[str, str], ...] = ()
    """The sites and strings that are shown by their simulated scans."""
    simulated_left_out: int = 0
    """Scans that stand under the name of a measured string."""
    insulation: tuple[InsulationTrend, ...] = ()
    """One for each string whose insulation was measured."""

    @property
    def status(self) -> Status:
        return Status.FINDINGS if self.concerns else Status.HEALTHY

    def to_json(self) -> Document:
        document = to_document(self)
        findings = [each.pop("finding") | each for each in document.pop("concerns")]
        practice = [{"site": site, "string": string} for site, string in self.simulated]
        document |= {"simulated": bool(practice), "simulated_strings": practice}
        return {"format": FORMAT, "status": self.status.value} | document | {"findings": findings}


def follow(store: Store, selection: Selection, installed: datetime | None = None) -> History:
    """A site's other strings are read too, as a panel may have come from one of them."""
    selected = [
        e for e in store.entries(replace(selection, method=None)) if e.method in (SCAN, IMPORT)
    ]
    counting = measured_first(selected)
    wanted = [entry for entry in counting if entry.method == SCAN]
    shown: set[tuple[str, str]] = {(entry.site, entry.string) for entry in wanted}
    found: list[Change] = []
    trends: list[tuple[_Trend, Finding | None]] = []
    for site, simulated in sorted({(entry.site, entry.simulated) for entry in wanted}):
        whole_site = replace(selection, site=site, string=None, uid=None, method=None)
        entries = measured_first(store.entries(whole_site))
        scans = [
            without_points(store, e)
            for e in entries
            if e.method == SCAN and e.simulated == simulated
        ]
        layout = store.layout(site)
        found += [replace(c, message=with_places(c.message, layout)) for c in changes(scans)]
        trends += [
            (trend, finding and replace(finding, message=with_places(finding.message, layout)))
            for trend, finding in _trends(scans, installed, selection.uid)
        ]
    trends = [(trend, finding) for trend, finding in trends if (trend.site, trend.string) in shown]
    concerns = [Concern(trend.site, trend.string, finding) for trend, finding in trends if finding]
    imported = defaultdict(list)
    for entry in counting:
        if entry.method == IMPORT:
            imported[entry.site, entry.string].append(entry)
    names = sorted(imported, key=lambda where: [*map(natural, where)])
    curves = [curve_trend(store, imported[where], installed) for where in names]
    concerns += [Concern(trend.site, trend.string, finding) for trend, finding in curves if finding]
    uid = selection.uid
    return History(
        len(wanted) + sum(trend.curves for trend, _ in curves),
        tuple(c for c in found if (uid in c.uids if uid else (c.site, c.string) in shown)),
        tuple(trend for trend, _ in trends if isinstance(trend, PanelTrend)),
        tuple(trend for trend, _ in trends if isinstance(trend, LinkTrend)),
        tuple(sorted(concerns, key=lambda c: urgency(c.finding.kind, c.finding.severity, None))),
        tuple(trend for trend, _ in curves),
        tuple(sorted({(entry.site, entry.string) for entry in counting if entry.simulated})),
        len(selected) - len(counting),
        tuple(trend for trend, _ in trends if isinstance(trend, InsulationTrend)),
    )


def _trends(
    scans: list[Scan], installed: datetime | None, uid: str | None
) -> list[tuple[_Trend, Finding | None]]:
    strings = defaultdict(list)
    for scan in scans:
        strings[scan.entry.string].append(scan)
    swept = ([each for each in own if not each.result.stopped] for own in strings.values())
    present = {uid for own in swept if own for uid in own[-1].result.uids}
    panels = sorted(
        (
            pair
            for pair in panel_trends(scans, installed)
            if pair[0].uid in ({uid} if uid else present)
        ),
        key=lambda pair: (pair[0].string, pair[0].position),
    )
    links = [pair for own in strings.values() for pair in link_trends(own)]
    insulation = [pair for own in strings.values() if not uid for pair in insulation_trend(own)]
    return [*panels, *(pair for pair in links if not uid or uid in pair[0].uids), *insulation]


def history_blocks(history: History) -> list[Block]:
    names = [name for name in _COLUMNS if any(name in panel.rates for panel in history.panels)]

    def named(site: str, string: str) -> str:
        return marked(f"Site {site}, string {string}", (site, string) in history.simulated)

    blocks: list[Block] = []
    for (site, string), group in groupby(history.panels, lambda p: (p.site, p.string)):
        panels = list(group)
        columns = {
            "Panel": [str(p.position) for p in panels],
            "UID": [p.uid for p in panels],
            "STC W": [figure(p.stc_pmp[-1].value if p.stc_pmp else None) for p in panels],
        } | {
            _COLUMNS[n]: [str(p.rates.get(n, UNKNOWN)).replace(" ", "") for p in panels]
            for n in names
        }
        blocks += [Heading(named(site, string), 3), Table.of(columns, ("UID",))]
    for site, strings in groupby(history.insulation, lambda trend: trend.site):
        blocks += [Heading(f"Site {site}, insulation", 3), _insulation_table([*strings], history)]
    for site, own in groupby(history.imported, lambda trend: trend.site):
        blocks += [
            Heading(f"Site {site}, imported curves", 3),
            *_imported_blocks(list(own), history),
        ]
    rated = names or any(trend.rates for trend in history.imported)
    key = "Rates are % a year, ± one standard deviation."
    sources = (Source([c.finding], named(c.site, c.string)) for c in history.concerns)
    counts = {
        "scan": history.scans,
        "change": len(history.changes),
        "finding": len(history.concerns),
    }
    return [
        *blocks,
        Text(key if rated else "Rates need scans at least 30 days apart.", small=True),
        *(
            Text(f"{c.site}, string {c.string}: {c.message}", label=f"{c.time:%Y-%m-%d}")
            for c in gathered(history.changes)
        ),
        *map(Callout.of, work_list(sources)),
        Text(_ONLY_TRENDS, small=True),
        *[Text(said_of_left_out(history.simulated_left_out))] * bool(history.simulated_left_out),
        Callout(
            history.status, ", ".join(counted(n, k) for k, n in counts.items()) + ".", large=True
        ),
    ]


def _insulation_table(trends: list[InsulationTrend], history: History) -> Table:
    trends = sorted(trends, key=lambda trend: natural(trend.string))
    last = [trend.resistance[-1] for trend in trends]
    columns = {
        "String": [marked(t.string, (t.site, t.string) in history.simulated) for t in trends],
        "Since": [f"{t.first.time:%Y-%m-%d}" for t in trends],
        "Then": [large_ohms(t.first.value, t.first.uncertainty) for t in trends],
        "Now": [large_ohms(point.value, point.uncertainty) for point in last],
        "Trend": ["falling" if t.falling else UNKNOWN for t in trends],
    }
    return Table.of(columns, ("String", "Since", "Trend"))


def _imported_blocks(trends: list[CurveTrend], history: History) -> list[Block]:
    def day(trend: CurveTrend, end: int) -> str:
        return f"{trend.stc_pmp[end].time:%Y-%m-%d}" if trend.stc_pmp else UNKNOWN

    sites = {"Site": [t.site for t in trends]} if len({t.site for t in trends}) > 1 else {}
    columns = {
        "String": [marked(t.string, (t.site, t.string) in history.simulated) for t in trends],
        **sites,
        "Curves": [f"{t.curves:,}" for t in trends],
        "Used": [f"{t.used:,}" for t in trends],
        "From": [day(t, 0) for t in trends],
        "To": [day(t, -1) for t in trends],
        "STC W": [figure(t.stc_pmp[-1].value if t.stc_pmp else None) for t in trends],
    } | {
        heading: [str(t.rates.get(name, UNKNOWN)).replace(" ", "") for t in trends]
        for name, heading in _COLUMNS.items()
        if any(name in t.rates for t in trends)
    }
    reasons = sum((Counter(t.left_out) for t in trends), Counter[str]())
    notes = [left_out(reasons), *dict.fromkeys(note for t in trends for note in t.notes)]
    notes += [NOT_ONLY_AGEING] * any(t.rates for t in trends)
    return [
        Table.of(columns, ("String", "Site", "From", "To")),
        *(Text(note, small=True) for note in notes if note),
    ]
