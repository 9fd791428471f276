"""The table of `dcu transient`: a row for each panel."""

from collections.abc import Iterator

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
)
from dcu.methods.transient import TRANSIENT
from dcu.output.formats.table import Rows, Table
from dcu.store.records import Document, Entry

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
_FIT = DIODE | {"capacitance_f": "capacitance"}
_COLUMNS: dict[str, type] = {
    **ORIGIN,
    **PANEL,
    **PLACE,
    "findings": str,
    **of(float, *_RECOVERY),
    "shots": int,
    **of(float, *CONDITIONS, *_FIT, *deviations(_FIT), "fit_rmse_a"),
    **of(str, "fit_undetermined", "status"),
}


def _rows(entry: Entry, result: Document) -> Iterator[Rows]:
    for panel in result["panels"]:
        fit = panel.get("fit") or {}
        yield {
            **origin(entry),
            **labels(panel),
            **picked(panel, _RECOVERY),
            **picked(result, CONDITIONS),
            **fitted(fit, _FIT),
            "shots": panel.get("shots"),
            "findings": kinds(result, panel=panel["position"]),
            "fit_rmse_a": fit.get("rmse"),
            "status": entry.status,
        }


TRANSIENT_TABLE = Table("transient", _COLUMNS, _rows, (TRANSIENT,))
