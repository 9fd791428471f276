"""The tables. A new one needs its columns, a function that gives its rows, and a line in TABLES."""

import json
from collections.abc import Iterator
from datetime import timedelta

from dcu.exporting.cells import (
    CONDITIONS,
    DIODE,
    ORIGIN,
    PANEL,
    PLACE,
    deviations,
    fitted,
    kinds,
    labels,
    of,
    origin,
    picked,
    words,
)
from dcu.exporting.spectra_table import SPECTRA_TABLE
from dcu.exporting.track_table import TRACK_TABLE
from dcu.exporting.transient_table import TRANSIENT_TABLE
from dcu.output.formats.table import Rows, Table
from dcu.store.records import SCAN, Document, Entry

# Each maps a column to its key in the result's document.
_KEY_POINTS = {"voc_v": "voc", "isc_a": "isc", "vmp_v": "vmp", "imp_a": "imp", "pmp_w": "pmp"}
_STC = {f"stc_{column}": key for column, key in _KEY_POINTS.items()}
_STC["stc_performance"] = "performance"
_LINK = {f"{key}_ohm": key for key in ("resistance", "uncertainty", "expected", "detection_floor")}


def _points(entry: Entry, result: Document) -> Iterator[Rows]:
    for panel in result["panels"]:
        if v := panel.get("v"):
            power = [volts * amps for volts, amps in zip(v, panel["i"], strict=True)]
            curve = {"voltage_v": v, "current_a": panel["i"], "power_w": power}
            yield origin(entry) | labels(panel) | _conditions(panel, result) | curve


def _panels(entry: Entry, result: Document) -> Iterator[Rows]:
    for panel in result["panels"]:
        fit, stc = panel.get("fit") or {}, panel.get("stc") or {}
        yield {
            **origin(entry),
            **labels(panel),
            **_conditions(panel, result),
            **picked(panel, _KEY_POINTS),
            **picked(stc, _STC),
            **fitted(fit, DIODE),
            "findings": kinds(result, panel=panel["position"]),
            "fill_factor": panel.get("fill_factor"),
            "voltage_uncertainty": panel.get("voltage_uncertainty"),
            "source": panel.get("source"),
            "extrapolated": words(panel.get("extrapolated")),
            "stc_procedure": stc.get("procedure"),
            "stc_assumed": words(stc.get("assumed")),
            "fit_rmse_a": fit.get("rmse"),
            "status": entry.status,
            "utc_offset_h": (entry.time.utcoffset() or timedelta()) / timedelta(hours=1),
        }


def _links(entry: Entry, result: Document) -> Iterator[Rows]:
    uids = {panel["position"]: panel.get("uid") for panel in result["panels"]}
    for link in result["links"]:
        number = link["link"]
        yield {
            **origin(entry),
            **picked(link, _LINK),
            "link": number,
            "from_uid": uids.get(number),
            "to_uid": uids.get(number + 1),
            "findings": kinds(result, link=number),
            "note": link.get("note"),
        }


def _findings(entry: Entry, result: Document) -> Iterator[Rows]:
    panels = {panel["position"]: panel for panel in result.get("panels", [])}
    for finding in result.get("findings", []):
        others = [other["message"] for other in finding.get("alternatives", [])]
        evidence = finding.get("evidence")
        yield {
            **origin(entry),
            **labels(panels.get(finding.get("panel"), {})),
            **{key: finding.get(key) for key in ("severity", "kind", "link", "message", "action")},
            "position": finding.get("panel"),
            "lost_w": finding.get("lost_watts"),
            "alternatives": words(others),
            "evidence": json.dumps(evidence, ensure_ascii=False) if evidence else None,
        }


def _conditions(panel: Document, result: Document) -> Document:
    return {
        column: result.get(key) if panel.get(key) is None else panel[key]
        for column, key in CONDITIONS.items()
    }


_POINT_COLUMNS = {
    **ORIGIN,
    **PANEL,
    **of(float, "voltage_v", "current_a", "power_w", *CONDITIONS),
    **PLACE,
}
_PANEL_COLUMNS = {
    **ORIGIN,
    **PANEL,
    **PLACE,
    "findings": str,
    **of(float, *_KEY_POINTS, "fill_factor", *CONDITIONS, *_STC),
    "stc_procedure": int,
    "stc_assumed": str,
    **of(float, *DIODE, *deviations(DIODE), "fit_rmse_a"),
    **of(str, "fit_undetermined", "source", "extrapolated", "status"),
    **of(float, "voltage_uncertainty", "utc_offset_h"),
}
_LINK_COLUMNS = {
    **ORIGIN,
    "link": int,
    **of(str, "from_uid", "to_uid"),
    **of(float, *_LINK),
    **of(str, "findings", "note"),
}
_FINDING_COLUMNS = {
    **ORIGIN,
    **of(str, "severity", "kind"),
    "link": int,
    **PANEL,
    **PLACE,
    "lost_w": float,
    **of(str, "message", "action", "alternatives", "evidence"),
}

TABLES = {
    table.name: table
    for table in (
        Table("points", _POINT_COLUMNS, _points, (SCAN,)),
        Table("panels", _PANEL_COLUMNS, _panels, (SCAN,)),
        Table("links", _LINK_COLUMNS, _links, (SCAN,)),
        Table("findings", _FINDING_COLUMNS, _findings),
        TRANSIENT_TABLE,
        TRACK_TABLE,
        SPECTRA_TABLE,
    )
}
