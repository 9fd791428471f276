"""The tables. A new one needs its columns, a function that gives its rows, and a line in TABLES."""

import json
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import Any

from dcu.exporting.spectra_table import SPECTRA_TABLE
from dcu.exporting.table import Rows, Table
from dcu.exporting.track_table import TRACK_TABLE
from dcu.exporting.transient_table import TRANSIENT_TABLE
from dcu.store.records import SCAN, Entry

Document = dict[str, Any]

_ORIGIN: dict[str, type] = {"site": str, "string": str, "scan": int, "time": datetime}
_PANEL: dict[str, type] = {"position": int, "uid": str}
_PLACE: dict[str, type] = {"serial": str, "row": str, "column": str}

# Each maps a column to its key in the result's document.
_CONDITIONS = {"irradiance_w_m2": "irradiance", "temperature_c": "temperature"}
_KEY_POINTS = {"voc_v": "voc", "isc_a": "isc", "vmp_v": "vmp", "imp_a": "imp", "pmp_w": "pmp"}
_STC = {f"stc_{column}": key for column, key in _KEY_POINTS.items()}
_STC["stc_performance"] = "performance"
_FIT = {
    "photocurrent_a": "photocurrent",
    "saturation_current_a": "saturation_current",
    "nnsvth_v": "nnsvth",
    "series_resistance_ohm": "series_resistance",
    "shunt_resistance_ohm": "shunt_resistance",
}
_FIT_UNCERTAINTY = {f"sd_{column}": key for column, key in _FIT.items()}
_LINK = {f"{key}_ohm": key for key in ("resistance", "uncertainty", "expected", "detection_floor")}


def _points(entry: Entry, result: Document) -> Iterator[Rows]:
    for panel in result["panels"]:
        if v := panel.get("v"):
            power = [volts * amps for volts, amps in zip(v, panel["i"], strict=True)]
            curve = {"voltage_v": v, "current_a": panel["i"], "power_w": power}
            yield _origin(entry) | _labels(panel) | _conditions(panel, result) | curve


def _panels(entry: Entry, result: Document) -> Iterator[Rows]:
    for panel in result["panels"]:
        fit, stc = panel.get("fit") or {}, panel.get("stc") or {}
        own = [f for f in result["findings"] if f.get("panel") == panel["position"]]
        yield {
            **_origin(entry),
            **_labels(panel),
            **_conditions(panel, result),
            **_picked(panel, _KEY_POINTS),
            **_picked(stc, _STC),
            **_picked(fit, _FIT),
            **_picked(fit.get("uncertainty") or {}, _FIT_UNCERTAINTY),
            "findings": _words([finding["kind"] for finding in own]),
            "fill_factor": panel.get("fill_factor"),
            "voltage_uncertainty": panel.get("voltage_uncertainty"),
            "source": panel.get("source"),
            "extrapolated": _words(panel.get("extrapolated")),
            "stc_procedure": stc.get("procedure"),
            "stc_assumed": _words(stc.get("assumed")),
            "fit_rmse_a": fit.get("rmse"),
            "fit_undetermined": _words(fit.get("undetermined")),
            "status": entry.status,
            "utc_offset_h": (entry.time.utcoffset() or timedelta()) / timedelta(hours=1),
        }


def _links(entry: Entry, result: Document) -> Iterator[Rows]:
    uids = {panel["position"]: panel.get("uid") for panel in result["panels"]}
    for link in result["links"]:
        number = link["link"]
        yield {
            **_origin(entry),
            **_picked(link, _LINK),
            "link": number,
            "from_uid": uids.get(number),
            "to_uid": uids.get(number + 1),
            "findings": _words([f["kind"] for f in result["findings"] if f.get("link") == number]),
            "note": link.get("note"),
        }


def _findings(entry: Entry, result: Document) -> Iterator[Rows]:
    panels = {panel["position"]: panel for panel in result.get("panels", [])}
    for finding in result.get("findings", []):
        others = [other["message"] for other in finding.get("alternatives", [])]
        evidence = finding.get("evidence")
        yield {
            **_origin(entry),
            **_labels(panels.get(finding.get("panel"), {})),
            **{key: finding.get(key) for key in ("severity", "kind", "link", "message", "action")},
            "position": finding.get("panel"),
            "lost_w": finding.get("lost_watts"),
            "alternatives": _words(others),
            "evidence": json.dumps(evidence, ensure_ascii=False) if evidence else None,
        }


def _origin(entry: Entry) -> Document:
    return {"site": entry.site, "string": entry.string, "scan": entry.id, "time": entry.time}


def _labels(panel: Document) -> Document:
    return {key: panel.get(key) for key in _PANEL | _PLACE}


def _conditions(panel: Document, result: Document) -> Document:
    return {
        column: result.get(key) if panel.get(key) is None else panel[key]
        for column, key in _CONDITIONS.items()
    }


def _picked(source: Document, keys: Mapping[str, str]) -> Document:
    return {column: source.get(key) for column, key in keys.items()}


def _words(words: list[str] | None) -> str | None:
    return " ".join(words) if words else None


def _of(kind: type, *names: str) -> dict[str, type]:
    return dict.fromkeys(names, kind)


_POINT_COLUMNS = {
    **_ORIGIN,
    **_PANEL,
    **_of(float, "voltage_v", "current_a", "power_w", *_CONDITIONS),
    **_PLACE,
}
_PANEL_COLUMNS = {
    **_ORIGIN,
    **_PANEL,
    **_PLACE,
    "findings": str,
    **_of(float, *_KEY_POINTS, "fill_factor", *_CONDITIONS, *_STC),
    "stc_procedure": int,
    "stc_assumed": str,
    **_of(float, *_FIT, *_FIT_UNCERTAINTY, "fit_rmse_a"),
    **_of(str, "fit_undetermined", "source", "extrapolated", "status"),
    **_of(float, "voltage_uncertainty", "utc_offset_h"),
}
_LINK_COLUMNS = {
    **_ORIGIN,
    "link": int,
    **_of(str, "from_uid", "to_uid"),
    **_of(float, *_LINK),
    **_of(str, "findings", "note"),
}
_FINDING_COLUMNS = {
    **_ORIGIN,
    **_of(str, "severity", "kind"),
    "link": int,
    **_PANEL,
    **_PLACE,
    "lost_w": float,
    **_of(str, "message", "action", "alternatives", "evidence"),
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
