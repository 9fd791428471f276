"""From a file to its curves."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from dcu.core.errors import DcuError
from dcu.methods.scan.files import exports
from dcu.methods.scan.files.traces import checked, traces
from dcu.tables import (
    Block,
    Row,
    Sheet,
    conditions,
    find_blocks,
    read_document,
    sheet_of_lists,
    upright,
)
from dcu.tables.columns import Columns
from dcu.tables.file_curve import FileCurve
from dcu.tables.options import DECIMAL_MARKS, ReadOptions
from dcu.tables.shape import MIN_POINTS

_AS_FOUND = ReadOptions()


def read_curves(path: Path, options: ReadOptions = _AS_FOUND) -> list[FileCurve]:
    """Every curve in the file, at least one. Raises DcuError, with the option to give if any."""
    decimal = DECIMAL_MARKS.get(options.decimal or "")
    document = read_document(path, options.encoding, decimal, options.sheet, rows_key="points")
    try:
        if isinstance(document, dict):
            if "panels" in document or not (listed := sheet_of_lists(document)).rows:
                return exports.from_scan(document, path)
            document = [listed]
        ours = [curve for sheet in document for curve in exports.from_points(sheet, path)]
        return ours or _from_sheets(document, path, options)
    except DcuError as error:
        raise DcuError(f"{path}: {error}") from None


def _from_sheets(sheets: list[Sheet], path: Path, options: ReadOptions) -> list[FileCurve]:
    curves: list[FileCurve] = []
    refused: list[tuple[int, str, str]] = []
    for sheet in sheets:
        page = sheet.name if len(sheets) > 1 else ""
        for block, columns, context in _tables(upright(sheet), options):
            found = []
            try:
                found = list(traces(block, columns))
            except DcuError as error:
                where = _joined(page, f"lines {block.rows[0].line} to {block.rows[-1].line}")
                refused.append((len(block.rows), where, str(error)))
            for trace in found:
                try:
                    curves.append(_placed(checked(trace), context, path, page))
                except DcuError as error:
                    where = _joined(page, trace.name, f"from line {block.rows[0].line}")
                    refused.append((len(block.rows), where, str(error)))
    if not curves and refused:
        _, where, reason = max(refused)
        raise DcuError(f"{where}: {reason}")
    if not curves:
        raise DcuError(
            f"it has no table of numbers. A curve needs a voltage and a current column, with at "
            f"least {MIN_POINTS} points. If it has them, try --encoding or save it as CSV."
        )
    skipped = [f"Skipped {where}: {why}" for size, where, why in refused if size >= MIN_POINTS]
    curves[0] = replace(curves[0], notes=(*curves[0].notes, *skipped))
    return _named_apart(curves)


def _tables(sheet: Sheet, options: ReadOptions) -> list[tuple[Block, Columns, list[Row]]]:
    """The blocks that may hold curves, each with the rows that describe it."""
    blocks: list[Block] = []
    for block in find_blocks(sheet):
        if blocks and _same_layout(blocks[-1], block):
            block = replace(block, headings=blocks[-1].headings)
            if _carries_on(blocks[-1], block):
                block = blocks.pop().joined(block)
        blocks.append(block)
    read = [(block, Columns(block, options)) for block in blocks]
    # Beside a table with the right headings, other numbers are settings and summaries.
    named = any(columns.named and len(block.rows) >= MIN_POINTS for block, columns in read)
    tables = []
    context: list[Row] = []
    for block, columns in read:
        context += block.preamble
        if (columns.named or not named) and (len(block.rows) >= MIN_POINTS or not named):
            tables.append((block, columns, context))
            context = []
        else:
            context += block.rows
    if len(tables) == 1:
        block, _, above = tables[0]
        above.extend(row for row in sheet.rows if row.line > block.rows[-1].line)
    return tables


def _same_layout(before: Block, block: Block) -> bool:
    if block.rows[0].numeric != before.rows[-1].numeric:
        return False
    return block.headings == before.headings or not any(block.headings)


def _carries_on(before: Block, block: Block) -> bool:
    """Whether only a remark or a page's heading interrupts one sweep."""
    trends = []
    for k in before.rows[-1].numeric:
        first, second = before.column(k), block.column(k)
        both = np.concatenate([first, second])
        if (extent := np.nanmax(both) - np.nanmin(both)) > 0:
            spans = [np.nanmax(x) - np.nanmin(x) for x in (first, second)]
            # Two whole sweeps each cover most of every column's range.
            trends.append(sum(spans) < 1.05 * extent and abs(second[0] - first[-1]) < extent / 2)
    return sum(trends) >= 2


def _placed(curve: FileCurve, context: list[Row], path: Path, page: str) -> FileCurve:
    light, heat = curve.irradiance, curve.temperature
    curve = replace(
        curve,
        name=_joined(path.name, page, curve.name),
        irradiance=conditions.stated(context, "irradiance") if light is None else light,
        temperature=conditions.stated(context, "temperature") if heat is None else heat,
        sweep=curve.sweep and f"{path}|{page}|{curve.sweep}",
    )
    return conditions.with_named(curve, path.name)


def _named_apart(curves: list[FileCurve]) -> list[FileCurve]:
    totals = Counter(curve.name for curve in curves)
    return [
        replace(curve, name=f"{curve.name}, curve {k}") if totals[curve.name] > 1 else curve
        for k, curve in enumerate(curves, 1)
    ]


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))
