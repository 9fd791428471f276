"""The report's section on a run of `dcu track`."""

from collections.abc import Sequence

import numpy as np

from dcu.core.documents import from_document
from dcu.methods.track import present as words
from dcu.methods.track.result import Tracked, Tracking
from dcu.output.axes import HEIGHT, Axes, scale
from dcu.output.blocks import (
    BLUE,
    Block,
    Dot,
    Figure,
    Figures,
    Line,
    Table,
    Text,
)
from dcu.report.work import Job
from dcu.store.records import Record


def track_blocks(record: Record, jobs: Sequence[Job]) -> list[Block]:
    result = from_document(Tracked, record.result)
    blocks: list[Block] = [Text(text) for text in (words.measured(result), result.stopped) if text]
    if result.fit:
        blocks.append(Table.labelled(words.HEADINGS, words.comparison(result)))
        legend = "Rs and Rsh are the series and the shunt resistance, ± one standard deviation."
        blocks.append(Text(f"{legend} Assumed: {' '.join(result.assumed)}", small=True))
    if len(result.v):
        tracking = [_tracking(result, result.tracking)] if result.tracking else []
        blocks.append(Figures((_points(result), *tracking)))
    return blocks + [Text(warning) for warning in result.warnings]


def _points(result: Tracked) -> Figure:
    top = max(result.v.max(), result.fit.voc if result.fit else 0)
    axes = Axes(scale("Voltage, V", [0, top]), scale("Current, A", [0, 1.05 * result.i.max()]))
    shapes, caption = axes.frame(), "Rings: as measured."
    if result.fit:
        volts = np.linspace(0, result.fit.voc, 120)
        shapes.append(Line(axes.path(volts, result.fit.current(volts)), BLUE, 1.4))
        caption += " Line: the fitted model."
    shapes += [Dot(x, y, 3) for x, y in axes.place(result.v, result.i).tolist()]
    return Figure("Operating points", HEIGHT, tuple(shapes), caption)


def _tracking(result: Tracked, tracking: Tracking) -> Figure:
    power = tracking.v * tracking.i
    times = 1e3 * tracking.period_s * np.arange(1, len(power) + 1)
    limits = [0.99 * power.min(), 1.005 * max(power.max(), result.pmp or 0)]
    axes = Axes(scale("Time, ms", [0, times[-1]]), scale("Power, W", limits))
    shapes, caption = axes.frame(), words.tracked(result) or ""
    shapes.append(Line(axes.path(times, power), BLUE, 1.4))
    if result.pmp:
        shapes.append(axes.guide([0, times[-1]], [result.pmp] * 2))
        caption += " Dotted: that maximum."
    return Figure("Tracking", HEIGHT, tuple(shapes), caption)
