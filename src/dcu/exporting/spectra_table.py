"""The table of `dcu impedance`: a row for each frequency."""

import cmath
import math
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from dcu.exporting.table import Rows, Table
from dcu.impedance.files.own import CAPACITOR, CONDITIONS, IMPEDANCE, PARTS, capacitor_columns
from dcu.store.records import Entry

_FIT = {
    "series_resistance_ohm": "series_resistance",
    "inductance_h": "inductance",
    "parallel_resistance_ohm": "parallel_resistance",
    "capacitance_f": "capacitance",
}
_COLUMNS: dict[str, type] = {
    **{"site": str, "string": str, "scan": int, "time": datetime, "position": int},
    **dict.fromkeys(("frequency_hz", *PARTS, "modulus_ohm", "phase_deg"), float),
    **dict.fromkeys((*CAPACITOR, *CONDITIONS, *_FIT), float),
    **dict.fromkeys((*(f"sd_{column}" for column in _FIT), "fit_misfit"), float),
    **{"fit_undetermined": str, "status": str, "findings": str},
}


def _rows(entry: Entry, result: dict[str, Any]) -> Iterator[Rows]:
    fit, frequency = result["fit"] or {}, result["frequency"]
    parts = zip(result["real"], result["imaginary"], strict=True)
    z = [None if None in pair else complex(*pair) for pair in parts]
    yield {
        "site": entry.site,
        "string": entry.string,
        "scan": entry.id,
        "time": entry.time,
        "position": result["panel"],
        "frequency_hz": frequency,
        **{column: result[key] for column, key in (PARTS | CONDITIONS).items()},
        "modulus_ohm": [None if each is None else abs(each) for each in z],
        "phase_deg": [None if each is None else math.degrees(cmath.phase(each)) for each in z],
        **capacitor_columns(frequency, result["capacitor"] or {}),
        **{column: fit.get(key) for column, key in _FIT.items()},
        **{f"sd_{column}": fit.get("uncertainty", {}).get(key) for column, key in _FIT.items()},
        "fit_misfit": fit.get("misfit"),
        "fit_undetermined": " ".join(fit.get("undetermined", ())) or None,
        "status": entry.status,
        "findings": " ".join(finding["kind"] for finding in result["findings"]) or None,
    }


SPECTRA_TABLE = Table("spectra", _COLUMNS, _rows, (IMPEDANCE,))
