"""From a store to the history of its sites."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from dcu.core.documents import to_document
from dcu.core.results import FORMAT, Finding, Severity, Status
from dcu.site.history.changes import Change, changes
from dcu.site.history.links import LinkTrend, link_trends
from dcu.site.history.panels import PanelTrend, panel_trends
from dcu.site.history.sighting import Sighting
from dcu.store.naming import with_places
from dcu.store.records import SCAN, Selection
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

    def to_json(self) -> dict[str, Any]:
        document = to_document(self)
        findings = [each.pop("finding") | each for each in document.pop("concerns")]
        status = Status.FINDINGS if findings else Status.HEALTHY
        return {"format": FORMAT, "status": status.value} | document | {"findings": findings}


def follow(store: Store, selection: Selection, installed: datetime | None = None) -> History:
    """A site's other strings are read too, as a panel may have come from one of them."""
    wanted = store.entries(replace(selection, method=SCAN))
    shown: set[tuple[str, str]] = {(entry.site, entry.string) for entry in wanted}
    found: list[Change] = []
    trends: list[tuple[Any, Finding | None]] = []
    for site in sorted({site for site, _ in shown}):
        whole_site = replace(selection, site=site, string=None, uid=None, method=SCAN)
        sightings = [Sighting.read(store, entry) for entry in store.entries(whole_site)]
        layout = store.layout(site)
        found += [replace(c, message=with_places(c.message, layout)) for c in changes(sightings)]
        trends += [
            (trend, finding and replace(finding, message=with_places(finding.message, layout)))
            for trend, finding in _trends(sightings, installed, selection.uid)
        ]
    trends = [(trend, finding) for trend, finding in trends if (trend.site, trend.string) in shown]
    concerns = [Concern(trend.site, trend.string, finding) for trend, finding in trends if finding]
    uid = selection.uid
    return History(
        len(wanted),
        tuple(c for c in found if (uid in c.message if uid else (c.site, c.string) in shown)),
        tuple(trend for trend, _ in trends if isinstance(trend, PanelTrend)),
        tuple(trend for trend, _ in trends if isinstance(trend, LinkTrend)),
        tuple(sorted(concerns, key=lambda each: list(Severity).index(each.finding.severity))),
    )


def _trends(
    sightings: list[Sighting], installed: datetime | None, uid: str | None
) -> list[tuple[Any, Finding | None]]:
    strings = defaultdict(list)
    for sighting in sightings:
        strings[sighting.entry.string].append(sighting)
    swept = ([each for each in scans if not each.result.stopped] for scans in strings.values())
    present = {uid for scans in swept if scans for uid in scans[-1].uids}
    panels = sorted(
        (
            pair
            for pair in panel_trends(sightings, installed)
            if pair[0].uid in ({uid} if uid else present)
        ),
        key=lambda pair: (pair[0].string, pair[0].position),
    )
    links = [pair for scans in strings.values() for pair in link_trends(scans)]
    return [*panels, *(pair for pair in links if not uid or uid in pair[0].uids)]
