"""The report's section for a record of `dcu transient`."""

from collections.abc import Mapping, Sequence
from statistics import median

from dcu.core.documents import from_document
from dcu.methods.transient.peers import LEAST_FALL
from dcu.methods.transient.present import Columns, recovery_columns, swing_columns
from dcu.methods.transient.result import TransientPanel, TransientResult
from dcu.output.axes import HEIGHT, Axes, counting, scale
from dcu.output.blocks import (
    Block,
    Column,
    Figure,
    Figures,
    Row,
    Table,
    Text,
)
from dcu.report.work import Job
from dcu.store.records import Record

_MEANING = (
    "The transit time is how long a panel keeps its charge carriers, and falls as its cells "
    "degrade. It is read from the recovery after a pulse. ± is one standard deviation, and shots "
    "are the recoveries that were averaged."
)


def transient_blocks(record: Record, jobs: Sequence[Job]) -> list[Block]:
    result = from_document(TransientResult, record.result)
    tones = {f.panel: f.severity.value for f in reversed(result.findings) if f.panel}
    blocks: list[Block] = [Text(warning) for warning in result.warnings]
    if result.stopped and result.stopped not in result.warnings:
        blocks.insert(0, Text(result.stopped))
    if any(panel.transit_time for panel in result.panels):
        blocks.append(Figures((_chart(result.panels, tones),)))
    if any(panel.shots for panel in result.panels):
        blocks += [_table(recovery_columns(result.panels), tones), Text(_MEANING, small=True)]
    if swings := swing_columns(result.panels):
        key = "From the exciters' swings. ~ marks what a swing leaves undetermined."
        blocks += [_table(swings, tones), Text(key, small=True)]
    return blocks


def _table(columns: Columns, tones: Mapping[int, str]) -> Table:
    rows = zip(*columns.values(), strict=True)
    return Table(
        tuple(Column(heading, words=heading == "UID") for heading in columns),
        tuple(Row(cells, tones.get(int(cells[0]), "")) for cells in rows),
    )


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
        caption = (
            f"Dotted: {LEAST_FALL:.0%} below the median. A panel clearly under it is a finding."
        )
    return Figure("Transit time of each panel", HEIGHT, tuple(shapes), caption)
