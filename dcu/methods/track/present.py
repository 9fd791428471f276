"""A run of `dcu track` for the terminal, the report and the export."""

from collections.abc import Iterator, Sequence

import numpy as np

from dcu.core.measurement import waited
from dcu.core.options import Reference
from dcu.core.wording import quantity
from dcu.core.work import Job
from dcu.methods.base import notes
from dcu.methods.track.result import Tracking, TrackResult
from dcu.output.axes import HEIGHT, Axes, scale
from dcu.output.blocks import BLUE, Block, Dot, Figure, Figures, Heading, Line, Table, Text
from dcu.output.formats.table import ORIGIN, ExportTable, Rows, kinds, of, picked

# Each maps a column to its part of the result, if any, and its attribute there.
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


def summary(result: TrackResult) -> list[Block]:
    said = [("Tracking", _tracked(result)), *(("Assumed", text) for text in result.assumed)]
    return [
        Heading(_measured(result)),
        *([_comparison(result)] if result.fit else []),
        *(Text(text, label=label) for label, text in said if text),
    ]


def verdict(result: TrackResult) -> str:
    where = f"in {result.name}" if result.name else f"on {result.subject.lower()}"
    return result.verdict(f"no fault found {where}", "" if result.refused else where)


def section(result: TrackResult, reference: Reference, jobs: Sequence[Job]) -> list[Block]:
    blocks: list[Block] = [Text(_measured(result))]
    if result.fit:
        key = "Rs and Rsh are the series and the shunt resistance, ± one standard deviation."
        assumed = " ".join(result.assumed)
        blocks += [_comparison(result), Text(f"{key} Assumed: {assumed}", small=True)]
    if len(result.v):
        tracking = [_tracking(result, result.tracking)] if result.tracking else []
        blocks.append(Figures((_points(result), *tracking)))
    return blocks + notes(result)


def _comparison(result: TrackResult) -> Table:
    series, shunt = result.series_resistance, result.shunt_resistance
    own = (
        quantity(series, "Ω", result.series_uncertainty),
        quantity(shunt, "Ω", result.shunt_uncertainty),
    )
    rows: list[tuple[str, ...]] = [("Fit", own[0], "", own[1], "")]
    for name, other in (("Ahmad et al.", result.paper), ("Slopes", result.slope)):
        if other:
            a, b = other.series_resistance, other.shunt_resistance
            rows.append((name, quantity(a, "Ω"), _off(a, series), quantity(b, "Ω"), _off(b, shunt)))
    return Table.labelled(("Method", "Rs", "vs fit", "Rsh", "vs fit"), rows)


def _off(value: float | None, fitted: float | None) -> str:
    return f"{100 * (value / fitted - 1):+z,.1f} %" if value and fitted else ""


def _measured(result: TrackResult) -> str:
    said = f"{result.subject}: {len(result.v)} operating points"
    if result.line_time_s is None or not len(result.v):
        return f"{said}."
    said += f" in {1e3 * result.line_time_s:.0f} ms of line time."
    return f"{said} {waited(result.traffic)}".rstrip()


def _tracked(result: TrackResult) -> str | None:
    if not (tracking := result.tracking):
        return None
    said = (
        f"Perturb-and-observe ran for {tracking.line_time_s:.2f} s and held {tracking.power:.4g} W"
    )
    if tracking.efficiency is None:
        return f"{said}. How near that is to the maximum is not known."
    said += f", {100 * tracking.efficiency:.1f} % of the fitted maximum."
    if tracking.reached_s is None:
        return f"{said} It never came within 1 %."
    return f"{said} It was within 1 % after {1e3 * tracking.reached_s:.0f} ms."


def _points(result: TrackResult) -> Figure:
    top = max(result.v.max(), result.fit.voc if result.fit else 0)
    axes = Axes(scale("Voltage, V", [0, top]), scale("Current, A", [0, 1.05 * result.i.max()]))
    shapes, caption = axes.frame(), "Rings: as measured."
    if result.fit:
        volts = np.linspace(0, result.fit.voc, 120)
        shapes.append(Line(axes.path(volts, result.fit.current(volts)), BLUE, 1.4))
        caption += " Line: the fitted model."
    shapes += [Dot(x, y, 3) for x, y in axes.place(result.v, result.i).tolist()]
    return Figure("Operating points", HEIGHT, tuple(shapes), caption)


def _tracking(result: TrackResult, tracking: Tracking) -> Figure:
    power = tracking.v * tracking.i
    times = 1e3 * tracking.period_s * np.arange(1, len(power) + 1)
    limits = [0.99 * power.min(), 1.005 * max(power.max(), result.pmp or 0)]
    axes = Axes(scale("Time, ms", [0, times[-1]]), scale("Power, W", limits))
    shapes, caption = axes.frame(), _tracked(result) or ""
    shapes.append(Line(axes.path(times, power), BLUE, 1.4))
    if result.pmp:
        shapes.append(axes.guide([0, times[-1]], [result.pmp] * 2))
        caption += " Dotted: that maximum."
    return Figure("Tracking", HEIGHT, tuple(shapes), caption)


def _rows(result: TrackResult) -> Iterator[Rows]:
    row = picked(result, {"position": "panel", "substring": "substring"})
    for column, (part, name) in _NUMBERS.items():
        row |= picked(getattr(result, part) if part else result, {column: name})
    yield row | {"findings": kinds(result.findings)}


TABLES = (ExportTable("track", "track", _COLUMNS, _rows),)
