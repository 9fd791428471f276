"""The table of `dcu track`: a row for each run."""

from collections.abc import Iterator

from dcu.exporting.cells import (
    ORIGIN,
    kinds,
    of,
    origin,
)
from dcu.methods.track import TRACK
from dcu.output.formats.table import Rows, Table
from dcu.store.records import Document, Entry

# Each maps a column to its part of the document, if any, and its key there.
_NUMBERS = {
    "series_resistance_ohm": ("", "series_resistance"),
    "sd_series_resistance_ohm": ("", "series_uncertainty"),
    "shunt_resistance_ohm": ("", "shunt_resistance"),
    "sd_shunt_resistance_ohm": ("", "shunt_uncertainty"),
    **{
        f"{method}_{name}_ohm": (method, name)
        for method in ("paper", "slope")
        for name in ("series_resistance", "shunt_resistance")
    },
    "photocurrent_a": ("fit", "photocurrent"),
    "saturation_current_a": ("fit", "saturation_current"),
    "nnsvth_v": ("fit", "nnsvth"),
    "pmp_w": ("", "pmp"),
    "tracked_w": ("tracking", "power"),
    "tracking_efficiency": ("tracking", "efficiency"),
    "line_time_s": ("", "line_time_s"),
    "irradiance_w_m2": ("", "irradiance"),
    "temperature_c": ("", "temperature"),
}
_COLUMNS: dict[str, type] = {
    **ORIGIN,
    **{"position": int, "substring": int, "status": str, "findings": str},
    **of(float, *_NUMBERS),
}


def _rows(entry: Entry, result: Document) -> Iterator[Rows]:
    yield {
        **origin(entry),
        "position": result["panel"],
        "substring": result["substring"],
        "status": entry.status,
        "findings": kinds(result),
        **{
            column: ((result[part] or {}) if part else result).get(key)
            for column, (part, key) in _NUMBERS.items()
        },
    }


TRACK_TABLE = Table("track", _COLUMNS, _rows, (TRACK,))
