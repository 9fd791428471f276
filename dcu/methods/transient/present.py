"""Transit times and swings for the terminal, the report and the export."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import median

from dcu.core.measurement import waited
from dcu.core.options import Reference
from dcu.core.wording import UNKNOWN, along, counted, figure, quantity
from dcu.core.work import Job
from dcu.fitting.swing.fit import SwingFit
from dcu.methods.base import notes
from dcu.methods.transient.diagnose import LEAST_FALL
from dcu.methods.transient.result import TransientPanel, TransientResult
from dcu.output.axes import HEIGHT, Axes, counting, scale
from dcu.output.blocks import Block, Figure, Figures, Table, Text
from dcu.output.formats.table import (
    CONDITIONS,
    DIODE,
    ORIGIN,
    PANEL,
    PLACE,
    ExportTable,
    Rows,
    deviations,
    fitted,
    kinds,
    labels,
    of,
    picked,
)

_PARAMETERS = {
    "photocurrent": ("Photocurrent", "Iph", "A", 1.0),
    "saturation_current": ("Saturation current", "I0", "A", 1.0),
    "nnsvth": ("nnsvth", "nnsvth", "V", 1.0),
    "series_resistance": ("Series resistance", "Rs", "Ω", 1.0),
    "shunt_resistance": ("Shunt resistance", "Rsh", "Ω", 1.0),
    "capacitance": ("Capacitance", "C", "µF", 1e6),
}
"""Of a swing: each one's name, symbol, unit, and how many of those make the SI unit."""


_MEANING = (
    "The transit time is how long a panel keeps its charge carriers, and falls as its cells "
    "degrade. It is read from the recovery after a pulse. ± is one standard deviation, and shots "
    "are the recoveries that were averaged."
)
# Each maps a column to its attribute.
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
_WORDED = ("UID", "Parameter", "Unit")


def summary(result: TransientResult) -> list[Block]:
    timed = f"{waited(result.traffic)}Line time: {result.line_time_s or 0:.1f} s."
    return _tables(result, f"± is one standard deviation. {timed}")


def verdict(result: TransientResult) -> str:
    if result.fit:
        return f"Fitted by {result.fit.method}, to {result.fit.rmse:.2g} A rms."
    times = [panel.transit_time for panel in result.panels if panel.transit_time]
    usual = f", median transit time {quantity(median(times), 's')}" if times else ""
    where = ""
    for worst in result.findings[:1]:
        where = f"on panel {worst.panel}" if worst.panel else ""
        where = where if worst.link is None else along(worst.link, len(result.panels))
    return result.verdict(f"{counted(len(result.panels), 'panel')}{usual}", where)


def section(result: TransientResult, reference: Reference, jobs: Sequence[Job]) -> list[Block]:
    timed = any(panel.transit_time for panel in result.panels)
    chart = [Figures((_chart(result.panels, _tones(result)),))] if timed else []
    return [*notes(result), *chart, *_tables(result, _MEANING)]


def _tones(result: TransientResult) -> dict[int, str]:
    return {f.panel: f.severity.value for f in reversed(result.findings) if f.panel}


def _tables(result: TransientResult, about_recoveries: str) -> list[Block]:
    swung = "From the exciters' swings. ~ undetermined; the JSON has the uncertainties."
    shot = any(panel.shots for panel in result.panels)
    blocks: list[Block] = []
    for columns, key in (
        (_fit(result.fit) if result.fit else {}, "± is one standard deviation."),
        (_recoveries(result.panels) if shot else {}, about_recoveries),
        (_swings(result.panels), swung),
    ):
        if columns:
            tones = (_tones(result).get(int(k), "") for k in columns.get("Panel", ()))
            blocks += [Table.of(columns, _WORDED, tones=tones), Text(key, small=True)]
    return blocks


def _recoveries(panels: Sequence[TransientPanel]) -> dict[str, list[str]]:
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


def _swings(panels: Sequence[TransientPanel]) -> dict[str, list[str]]:
    fits = {panel.position: panel.fit for panel in panels if panel.fit}
    columns = {"Panel": [str(position) for position in fits]}
    for name, (_, symbol, unit, factor) in _PARAMETERS.items():
        columns[f"{symbol} {unit}"] = [
            "~" * (name in fit.undetermined) + f"{getattr(fit, name) * factor:.4g}"
            for fit in fits.values()
        ]
    return columns if fits else {}


def _fit(fit: SwingFit) -> dict[str, list[str]]:
    rows = []
    for name, (title, _, unit, factor) in _PARAMETERS.items():
        error = f"{fit.uncertainty[name] * factor:.2g}"
        sure = "undetermined" if name in fit.undetermined else error
        rows.append((title, f"{getattr(fit, name) * factor:.5g}", sure, unit))
    if fit.transit_time:
        spread = fit.uncertainty.get("transit_time")
        error = f"{1e6 * spread:.2g}" if spread else UNKNOWN
        rows.append(("Transit time", f"{1e6 * fit.transit_time:.5g}", error, "µs"))
    headings = ("Parameter", "Value", "±", "Unit")
    return dict(zip(headings, map(list, zip(*rows, strict=True)), strict=True))


def _cell(value: float | None, uncertainty: float | None, factor: float) -> str:
    return figure(value * factor, (uncertainty or 0) * factor) if value else UNKNOWN


def _chart(panels: Sequence[TransientPanel], tones: Mapping[int, str]) -> Figure:
    times = {p.position: 1e6 * p.transit_time for p in panels if p.transit_time}
    axes = Axes(
        counting("Panel", 1, len(panels)),
        scale("Transit time, µs", [0, 1.06 * max(times.values())]),
    )
    shapes = axes.frame() + axes.bars(times, tones)
    caption = ""
    if len(times) > 1:
        limit = (1 - LEAST_FALL) * median(times.values())
        shapes.append(axes.guide([0, len(panels) + 1], [limit] * 2))
        caption = f"Dotted: {100 * LEAST_FALL:.0f} % below the median. Clearly less is a finding."
    return Figure("Transit time of each panel", HEIGHT, tuple(shapes), caption)


def _rows(result: TransientResult) -> Iterator[Rows]:
    for panel in result.panels:
        yield {
            **labels(panel),
            **picked(panel, _RECOVERY | {"shots": "shots"}),
            **picked(result, CONDITIONS),
            **fitted(panel.fit, _FIT),
            **picked(panel.fit, {"fit_rmse_a": "rmse"}),
            "findings": kinds(f for f in result.findings if f.panel == panel.position),
        }


TABLES = (ExportTable("transient", "transient", _COLUMNS, _rows),)
