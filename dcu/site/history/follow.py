"""From a store to the history of its sites."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import datetime

from dcu.core.documents import Document, to_document
from dcu.core.results import FORMAT, Finding, Status, urgency
from dcu.methods.registry import as_stored
from dcu.site.history.changes import Change, changes
from dcu.site.history.links import LinkTrend, link_trends
from dcu.site.history.panels import PanelTrend, panel_trends
from dcu.site.history.series import Scan
from dcu.store.naming import with_places
from dcu.store.records import SCAN, Entry, Selection
from dcu.store.store import Store


@dataclass(frozen=True)
class Concern:
    """A finding that no single scan shows: `creeping_link` or `fast_ageing`."""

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

    @property
    def status(self) -> Status:
        return Status.FINDINGS if self.concerns else Status.HEALTHY

    def to_json(self) -> Document:
        document = to_document(self)
        findings = [each.pop("finding") | each for each in document.pop("concerns")]
        return {"format": FORMAT, "status": self.status.value} | document | {"findings": findings}


def follow(store: Store, selection: Selection, installed: datetime | None = None) -> History:
    """A site's other strings are read too, as a panel may have come from one of them."""
    wanted = store.entries(replace(selection, method=SCAN))
    shown: set[tuple[str, str]] = {(entry.site, entry.string) for entry in wanted}
    found: list[Change] = []
    trends: list[tuple[PanelTrend | LinkTrend, Finding | None]] = []
    for site in sorted({site for site, _ in shown}):
        whole_site = replace(selection, site=site, string=None, uid=None, method=SCAN)
        scans = [_without_points(store, entry) for entry in store.entries(whole_site)]
        layout = store.layout(site)
        found += [replace(c, message=with_places(c.message, layout)) for c in changes(scans)]
        trends += [
            (trend, finding and replace(finding, message=with_places(finding.message, layout)))
            for trend, finding in _trends(scans, installed, selection.uid)
        ]
    trends = [(trend, finding) for trend, finding in trends if (trend.site, trend.string) in shown]
    concerns = [Concern(trend.site, trend.string, finding) for trend, finding in trends if finding]
    uid = selection.uid
    return History(
        len(wanted),
        tuple(c for c in found if (uid in c.uids if uid else (c.site, c.string) in shown)),
        tuple(trend for trend, _ in trends if isinstance(trend, PanelTrend)),
        tuple(trend for trend, _ in trends if isinstance(trend, LinkTrend)),
        tuple(sorted(concerns, key=lambda c: urgency(c.finding.kind, c.finding.severity, None))),
    )


def _without_points(store: Store, entry: Entry) -> Scan:
    """Years of scans are held at once, and a history has no use for their curves."""
    document = store.result(entry)
    panels = [panel | {"v": [], "i": []} for panel in document.get("panels", [])]
    return as_stored(entry, document | {"panels": panels}, {})


def _trends(
    scans: list[Scan], installed: datetime | None, uid: str | None
) -> list[tuple[PanelTrend | LinkTrend, Finding | None]]:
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
    return [*panels, *(pair for pair in links if not uid or uid in pair[0].uids)]
