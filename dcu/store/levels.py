"""The middle panel of each scan, so that a site's strings are compared without their curves."""

import json
from dataclasses import dataclass
from statistics import median

from dcu.core.documents import Document
from dcu.store.records import Record


@dataclass(frozen=True)
class Level:
    """Medians over the panels that have no finding of their own."""

    panels: int
    """How many those are."""
    watts: float
    """As measured."""
    voc: float
    isc: float
    pmp: float
    translated: bool
    """Whether those three are at STC. Without sensors they are as measured."""
    explained: float
    """The watts that findings on the whole string already account for."""
    module: str | None


def level_of(result: Document, module: str | None) -> Level | None:
    """`None` unless most of the scan's panels have a curve and no finding."""
    findings, panels = result.get("findings", []), result.get("panels", [])
    named = {finding.get("panel") for finding in findings}
    plain = [
        panel
        for panel in panels
        if panel.get("position") not in named and all(map(panel.get, ("voc", "isc", "pmp")))
    ]
    if not plain or 2 * len(plain) < len(panels):
        return None
    at_stc = [panel["stc"] for panel in plain if panel.get("stc")]
    voc, isc, pmp = (median(p[key] for p in at_stc or plain) for key in ("voc", "isc", "pmp"))
    if min(voc, isc, pmp) <= 0:
        return None
    whole = [each for each in findings if each.get("panel") is None and each.get("link") is None]
    explained = sum(finding.get("lost_watts") or 0.0 for finding in whole)
    watts = median(panel["pmp"] for panel in plain)
    return Level(len(plain), watts, voc, isc, pmp, bool(at_stc), explained, module)


def packed_level(record: Record) -> str:
    try:
        level = level_of(record.result, record.raw.get("reference", {}).get("module"))
    except (AttributeError, KeyError, TypeError):  # Damage is told of where the scan is shown.
        level = None
    return json.dumps(level and vars(level))


def unpacked_level(text: str) -> Level | None:
    try:
        return Level(**json.loads(text))
    except (TypeError, ValueError):  # The scan has none.
        return None
