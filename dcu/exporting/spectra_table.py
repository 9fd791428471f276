"""The table of `dcu impedance`: a row for each frequency."""

import cmath
import math
from collections.abc import Iterator

from dcu.exporting.cells import (
    ORIGIN,
    deviations,
    fitted,
    kinds,
    of,
    origin,
)
from dcu.methods.impedance import IMPEDANCE
from dcu.methods.impedance.files.own import CAPACITOR, CONDITIONS, PARTS, capacitor_columns
from dcu.output.formats.table import Rows, Table
from dcu.store.records import Document, Entry

_FIT = {
    "series_resistance_ohm": "series_resistance",
    "inductance_h": "inductance",
    "parallel_resistance_ohm": "parallel_resistance",
    "capacitance_f": "capacitance",
}
_COLUMNS: dict[str, type] = {
    **ORIGIN,
    "position": int,
    **of(float, "frequency_hz", *PARTS, "modulus_ohm", "phase_deg", *CAPACITOR, *CONDITIONS),
    **of(float, *_FIT, *deviations(_FIT), "fit_misfit"),
    **of(str, "fit_undetermined", "status", "findings"),
}


def _rows(entry: Entry, result: Document) -> Iterator[Rows]:
    fit, frequency = result["fit"] or {}, result["frequency"]
    parts = zip(result["real"], result["imaginary"], strict=True)
    z = [None if None in pair else complex(*pair) for pair in parts]
    yield {
        **origin(entry),
        "position": result["panel"],
        "frequency_hz": frequency,
        **{column: result[key] for column, key in (PARTS | CONDITIONS).items()},
        "modulus_ohm": [None if each is None else abs(each) for each in z],
        "phase_deg": [None if each is None else math.degrees(cmath.phase(each)) for each in z],
        **capacitor_columns(frequency, result["capacitor"] or {}),
        **fitted(fit, _FIT),
        "fit_misfit": fit.get("misfit"),
        "status": entry.status,
        "findings": kinds(result),
    }


SPECTRA_TABLE = Table("spectra", _COLUMNS, _rows, (IMPEDANCE,))
