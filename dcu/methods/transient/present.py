"""A result's numbers as rows of text, for the terminal and the report alike."""

from collections.abc import Sequence

from dcu.fitting.swing.fit import SwingFit
from dcu.methods.transient.peers import with_error
from dcu.methods.transient.result import TransientPanel

Columns = dict[str, list[str]]

UNKNOWN = "-"
PARAMETERS = {
    "photocurrent": ("Photocurrent", "Iph", "A", 1.0),
    "saturation_current": ("Saturation current", "I0", "A", 1.0),
    "nnsvth": ("nnsvth", "nnsvth", "V", 1.0),
    "series_resistance": ("Series resistance", "Rs", "Ω", 1.0),
    "shunt_resistance": ("Shunt resistance", "Rsh", "Ω", 1.0),
    "capacitance": ("Capacitance", "C", "µF", 1e6),
}
"""Of a swing: each one's name, symbol, unit, and how many of those make the SI unit."""


def recovery_columns(panels: Sequence[TransientPanel]) -> Columns:
    """A column in which no panel has anything is left out."""
    columns = {
        "Panel": [str(p.position) for p in panels],
        "UID": [p.uid or UNKNOWN for p in panels],
        "Transit time µs": [_cell(p.transit_time, p.transit_time_uncertainty, 1e6) for p in panels],
        "Of peers %": [
            f"{100 * p.against_peers:.0f}" if p.against_peers else UNKNOWN for p in panels
        ],
        "Junction nF": [
            _cell(p.junction_capacitance, p.junction_capacitance_uncertainty, 1e9) for p in panels
        ],
        "Shots": [str(p.shots or UNKNOWN) for p in panels],
    }
    return {heading: cells for heading, cells in columns.items() if set(cells) != {UNKNOWN}}


def swing_columns(panels: Sequence[TransientPanel]) -> Columns:
    fits = {panel.position: panel.fit for panel in panels if panel.fit}
    columns = {"Panel": [str(position) for position in fits]}
    for name, (_, symbol, unit, scale) in PARAMETERS.items():
        columns[f"{symbol} {unit}"] = [
            "~" * (name in fit.undetermined) + f"{getattr(fit, name) * scale:.4g}"
            for fit in fits.values()
        ]
    return columns if fits else {}


def fit_columns(fit: SwingFit) -> Columns:
    rows = []
    for name, (title, _, unit, scale) in PARAMETERS.items():
        error = f"{fit.uncertainty[name] * scale:.2g}"
        sure = "undetermined" if name in fit.undetermined else error
        rows.append((title, f"{getattr(fit, name) * scale:.5g}", sure, unit))
    if fit.transit_time:
        spread = fit.uncertainty.get("transit_time")
        error = f"{1e6 * spread:.2g}" if spread else UNKNOWN
        rows.append(("Transit time", f"{1e6 * fit.transit_time:.5g}", error, "µs"))
    headings = ("Parameter", "Value", "±", "Unit")
    return dict(zip(headings, map(list, zip(*rows, strict=True)), strict=True))


def _cell(value: float | None, uncertainty: float | None, scale: float) -> str:
    return with_error(value * scale, (uncertainty or 0) * scale) if value else UNKNOWN
