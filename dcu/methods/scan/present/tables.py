"""The export's tables of a scan: its points, panels, links and insulation."""

from collections.abc import Iterator

from dcu.core.curves import Panel
from dcu.core.faults import Kind
from dcu.methods.scan.result import Result
from dcu.output.formats.table import (
    CONDITIONS,
    DIODE,
    ORIGIN,
    PANEL,
    PLACE,
    WIRING,
    ExportTable,
    Rows,
    deviations,
    fitted,
    kinds,
    labels,
    of,
    picked,
    words,
)

# Each maps a column to its attribute.
_KEY_POINTS = {"voc_v": "voc", "isc_a": "isc", "vmp_v": "vmp", "imp_a": "imp", "pmp_w": "pmp"}
_STC = {f"stc_{column}": key for column, key in _KEY_POINTS.items()}
_STC["stc_performance"] = "performance"
_LINK = {f"{key}_ohm": key for key in ("resistance", "uncertainty", "expected", "detection_floor")}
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
    **WIRING,
}
_LINK_COLUMNS = {
    **ORIGIN,
    "link": int,
    **of(str, "from_uid", "to_uid"),
    **of(float, *_LINK),
    **of(str, "findings", "note"),
}
_INSULATION = {
    "resistance_ohm": "insulation_resistance",
    "uncertainty_ohm": "insulation_uncertainty",
    "capacitance_f": "earth_capacitance",
    "string_voltage_v": "open_voltage",
}
_INSULATION_COLUMNS = {
    **ORIGIN,
    **of(float, *_INSULATION, *CONDITIONS),
    "findings": str,
    **of(int, "link", "position"),
}


def _points(result: Result) -> Iterator[Rows]:
    for panel in result.panels:
        if len(panel.v):
            curve = {"voltage_v": panel.v, "current_a": panel.i, "power_w": panel.v * panel.i}
            yield labels(panel) | _conditions(panel, result) | curve


def _panels(result: Result) -> Iterator[Rows]:
    for panel in result.panels:
        yield {
            **labels(panel),
            **picked(panel, {name: name for name in WIRING}),
            **_conditions(panel, result),
            **picked(panel, _KEY_POINTS),
            **picked(panel, {key: key for key in ("fill_factor", "voltage_uncertainty", "source")}),
            **picked(panel.stc, _STC | {"stc_procedure": "procedure"}),
            **fitted(panel.fit, DIODE),
            **picked(panel.fit, {"fit_rmse_a": "rmse"}),
            "findings": kinds(f for f in result.findings if f.panel == panel.position),
            "extrapolated": words(panel.extrapolated),
            "stc_assumed": words(panel.stc.assumed if panel.stc else ()),
        }


def _links(result: Result) -> Iterator[Rows]:
    uids = {panel.position: panel.uid for panel in result.panels}
    for link in result.links:
        yield {
            **picked(link, _LINK | {"link": "link", "note": "note"}),
            "from_uid": uids.get(link.link),
            "to_uid": uids.get(link.link + 1),
            "findings": kinds(f for f in result.findings if f.link == link.link),
        }


def _insulation(result: Result) -> Iterator[Rows]:
    if result.insulation_resistance is not None:
        leaks = [f for f in result.findings if f.kind == Kind.EARTH_FAULT]
        place = picked(next(iter(leaks), None), {"link": "link", "position": "panel"})
        yield picked(result, _INSULATION | CONDITIONS) | place | {"findings": kinds(leaks)}


def _conditions(panel: Panel, result: Result) -> dict[str, object]:
    own = {column: cell for column, cell in picked(panel, CONDITIONS).items() if cell is not None}
    return picked(result, CONDITIONS) | own


TABLES = (
    ExportTable("points", "point", _POINT_COLUMNS, _points),
    ExportTable("panels", "panel", _PANEL_COLUMNS, _panels),
    ExportTable("links", "link", _LINK_COLUMNS, _links),
    ExportTable("insulation", "measurement", _INSULATION_COLUMNS, _insulation),
)
