"""What our own table of spectra holds beside the spectrum, for its writer and its reader."""

from collections.abc import Mapping

CONDITIONS = {
    "operating_point_v": "voltage",
    "operating_point_a": "current",
    "voc_v": "open_voltage",
    "isc_a": "short_current",
    "irradiance_w_m2": "irradiance",
    "temperature_c": "temperature",
    "distortion": "distortion",
}
"""Each maps a column to its field of `Measured`."""

PARTS = {f"{part}_ohm": part for part in ("real", "imaginary", "uncertainty")}
CAPACITOR = {f"capacitor_{column}": part for column, part in PARTS.items()}


def capacitor_columns(
    frequency: list[float], capacitor: Mapping[str, list[float]]
) -> dict[str, list[float | None]]:
    """The capacitor's part of a document, in step with the panel's frequencies."""
    columns = {}
    for column, part in CAPACITOR.items():
        known = dict(zip(capacitor.get("frequency") or [], capacitor.get(part) or [], strict=False))
        columns[column] = [known.get(each) for each in frequency]
    return columns
