"""The export's table of spectra: a row for each frequency."""

import cmath
import math
from collections.abc import Iterator

from dcu.core.documents import to_document
from dcu.methods.impedance.files.own import CAPACITOR, CONDITIONS, PARTS, capacitor_columns
from dcu.methods.impedance.result import ImpedanceResult
from dcu.output.formats.table import (
    ORIGIN,
    ExportTable,
    Rows,
    deviations,
    fitted,
    kinds,
    of,
    picked,
)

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


def _rows(result: ImpedanceResult) -> Iterator[Rows]:
    measured = result.measured
    spectrum, z = measured.spectrum, measured.spectrum.z.tolist()
    frequency = spectrum.frequency.tolist()
    curves = {
        "modulus_ohm": list(map(abs, z)),
        "phase_deg": [math.degrees(cmath.phase(each)) for each in z],
    }
    yield {
        "position": measured.panel,
        "frequency_hz": frequency,
        **to_document(picked(spectrum, PARTS) | curves),
        **picked(measured, CONDITIONS),
        **capacitor_columns(frequency, to_document(measured.capacitor) or {}),
        **fitted(result.fit, _FIT),
        **picked(result.fit, {"fit_misfit": "misfit"}),
        "findings": kinds(result.findings),
    }


TABLES = (ExportTable("spectra", "spectrum point", _COLUMNS, _rows),)
