"""The table of `dcu transient`: a row for each panel."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from dcu.exporting.table import Rows, Table
from dcu.store.records import Entry

_LABELS: dict[str, type] = {"position": int} | dict.fromkeys(
    ("uid", "serial", "row", "column"), str
)
# Each maps a column to its key in the result's document.
_RECOVERY = {
    "transit_time_s": "transit_time",
    "sd_transit_time_s": "transit_time_uncertainty",
    "transit_time_at_most_s": "transit_time_at_most",
    "against_peers": "against_peers",
    "junction_capacitance_f": "junction_capacitance",
    "sd_junction_capacitance_f": "junction_capacitance_uncertainty",
    "window_s": "window",
}
_FIT = {
    "photocurrent_a": "photocurrent",
    "saturation_current_a": "saturation_current",
    "nnsvth_v": "nnsvth",
    "series_resistance_ohm": "series_resistance",
    "shunt_resistance_ohm": "shunt_resistance",
    "capacitance_f": "capacitance",
}
_CONDITIONS = {"irradiance_w_m2": "irradiance", "temperature_c": "temperature"}


def _rows(entry: Entry, result: dict[str, Any]) -> Iterator[Rows]:
    origin = {"site": entry.site, "string": entry.string, "scan": entry.id, "time": entry.time}
    for panel in result["panels"]:
        fit = panel.get("fit") or {}
        kinds = [f["kind"] for f in result["findings"] if f.get("panel") == panel["position"]]
        yield {
            **origin,
            **{key: panel.get(key) for key in (*_LABELS, "shots")},
            **{column: panel.get(key) for column, key in _RECOVERY.items()},
            **{column: result.get(key) for column, key in _CONDITIONS.items()},
            **{column: fit.get(key) for column, key in _FIT.items()},
            **{f"sd_{column}": fit.get("uncertainty", {}).get(key) for column, key in _FIT.items()},
            "findings": " ".join(kinds) or None,
            "fit_rmse_a": fit.get("rmse"),
            "fit_undetermined": " ".join(fit.get("undetermined", [])) or None,
            "status": entry.status,
        }


_COLUMNS: dict[str, type] = {
    **{"site": str, "string": str, "scan": int, "time": datetime},
    **_LABELS,
    "findings": str,
    **dict.fromkeys(_RECOVERY, float),
    "shots": int,
    **dict.fromkeys((*_CONDITIONS, *_FIT, *(f"sd_{name}" for name in _FIT), "fit_rmse_a"), float),
    **dict.fromkeys(("fit_undetermined", "status"), str),
}

TRANSIENT_TABLE = Table("transient", _COLUMNS, _rows, ("transient",))
