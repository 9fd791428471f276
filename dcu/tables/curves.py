"""I-V curves from tables, as tracers and spreadsheets write them."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from dcu.core.errors import DcuError
from dcu.core.wording import counted
from dcu.tables.blocks import Block, find_blocks, upright
from dcu.tables.columns import MIN_POINTS, Columns, Pair, generating_signs, is_curve, split_sweeps
from dcu.tables.file_curve import FileCurve, complete_points, with_conditions
from dcu.tables.options import ReadOptions
from dcu.tables.sheet import OVERFLOW, Row, Sheet

_LABELS = {"id", "uid", "curve", "panel", "module", "position", "string", "sweep", "scan", "name"}
_LABELS |= {"serial", "trace", "run", "site", "device", "cell"}


def from_sheets(sheets: list[Sheet], path: Path, options: ReadOptions) -> list[FileCurve]:
    curves: list[FileCurve] = []
    refused: list[tuple[int, str, str]] = []
    for sheet in sheets:
        page = sheet.name if len(sheets) > 1 else ""
        for block, columns, context in _tables(upright(sheet), options):
            found = []
            try:
                found = list(_traces(block, columns, context, path.name))
            except DcuError as error:
                where = _joined(page, f"lines {block.rows[0].line} to {block.rows[-1].line}")
                refused.append((len(block.rows), where, str(error)))
            for trace in found:
                try:
                    name = _joined(path.name, page, trace.name)
                    sweep = trace.sweep and f"{path}|{page}|{trace.sweep}"
                    curves.append(replace(_checked(trace), name=name, sweep=sweep))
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
    totals = Counter(curve.name for curve in curves)
    return [
        replace(curve, name=f"{curve.name}, curve {k}") if totals[curve.name] > 1 else curve
        for k, curve in enumerate(curves, 1)
    ]


def _tables(sheet: Sheet, options: ReadOptions) -> list[tuple[Block, Columns, list[Row]]]:
    """The blocks that may hold curves, each with the rows that describe it."""
    blocks: list[Block] = []
    for block in find_blocks(sheet):
        alike = blocks and block.rows[0].numeric == blocks[-1].rows[-1].numeric
        if alike and (block.headings == blocks[-1].headings or not any(block.headings)):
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
        if not named or (columns.named and len(block.rows) >= MIN_POINTS):
            tables.append((block, columns, context))
            context = []
        else:
            context += block.rows
    if len(tables) == 1:
        block, _, above = tables[0]
        above.extend(row for row in sheet.rows if row.line > block.rows[-1].line)
    return tables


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


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def _traces(block: Block, columns: Columns, context: list[Row], file: str) -> Iterator[FileCurve]:
    """Unchecked, and named only by what tells them apart within the block."""
    pairs = columns.pairs()
    # Panels that carry the same current at every point are in series, so they share a sweep.
    series = len(pairs) > 1 and len({pair.current for pair in pairs}) == 1
    for number, pair in enumerate(pairs, 1):
        v, i = columns.in_si(pair)
        title = _title(block, columns, pairs, number) if len(pairs) > 1 else ""
        for label, rows in _groups(block, columns, pair).items():
            # Beside a longer curve, a shorter one ends in empty cells.
            used = (pair.voltage, pair.current)
            while len(pairs) > 1 and rows and not all(map(block.rows[rows[-1]].text, used)):
                rows.pop()
            x, y, notes = complete_points(v[rows], i[rows], [block.rows[r].line for r in rows])
            kept = [r for r in rows if abs(v[r]) < OVERFLOW and abs(i[r]) < OVERFLOW]
            parts = split_sweeps(x, y) if kept else [slice(None)]
            for k, part in enumerate(parts, 1):
                name = _joined(title, label, f"sweep {k}" if len(parts) > 1 else "")
                sweep = f"{block.rows[0].line}|{label}|{k}" if series else None
                noted = (*notes, *columns.assumed(pair)) if k == 1 else ()
                curve = FileCurve(x[part], y[part], name, sweep=sweep, notes=noted)
                yield with_conditions(curve, block, kept[part], context, file)


def _checked(curve: FileCurve) -> FileCurve:
    """With generated current positive. Raises DcuError if it is no I-V curve."""
    v, i = curve.v, curve.i
    if len(v) < MIN_POINTS:
        raise DcuError(f"it has {counted(len(v), 'point')}; a curve needs at least {MIN_POINTS}.")
    for values, name in ((v, "voltage"), (i, "current")):
        if np.ptp(values) == 0:
            raise DcuError(
                f"the {name} is {values[0]:g} throughout, so it is no I-V curve. "
                "Check the tracer's leads, or give --voltage-column and --current-column."
            )
    if (signs := generating_signs(v, i)) is None:
        raise DcuError(
            "it is no I-V curve of a lit panel: generated current does not fall as the voltage "
            "rises. It may be a dark curve, a sweep that stops before the knee, or other data. "
            "If the wrong columns were read, give --voltage-column and --current-column."
        )
    return replace(curve, v=v * signs[0] + 0.0, i=i * signs[1] + 0.0)


def _title(block: Block, columns: Columns, pairs: list[Pair], number: int) -> str:
    pair = pairs[number - 1]
    for side in ("current", "voltage"):
        texts = [columns.texts[getattr(p, side)] for p in pairs]
        if all(texts) and len(set(texts)) == len(texts):
            return texts[number - 1]
    above = [row.text(min(pair.voltage, pair.current)) for row in block.preamble[-1:]]
    titled = above and above[0] and sum(map(bool, block.preamble[-1].texts)) == len(pairs)
    return above[0] if titled else f"curve {number}"


def _groups(block: Block, columns: Columns, pair: Pair) -> dict[str, list[int]]:
    """The rows of each curve in a long table."""
    v, i = columns.values[pair.voltage], columns.values[pair.current]
    keys = []
    for k, heading in enumerate(columns.headings):
        labels = heading.role is None and _LABELS.intersection(heading.words)
        if k not in (pair.voltage, pair.current) and (labels or k not in columns.values):
            sizes = Counter(row.text(k) for row in block.rows)
            if len(sizes) > 1 and len(block.rows) >= MIN_POINTS * len(sizes):
                keys.append(k)
    groups: dict[str, list[int]] = defaultdict(list)
    held = dict.fromkeys(keys, "")
    for r, row in enumerate(block.rows):
        # A label in merged cells stands only in its first row.
        held = {k: row.text(k) or held[k] for k in keys}
        names = (f"{block.headings[k]} {t}" if k in columns.values else t for k, t in held.items())
        groups[" ".join(names).strip()].append(r)
    # A clock or a status flag also repeats, but cuts a curve into pieces.
    whole = sum(
        is_curve(v[rows], i[rows]) and np.nanmin(np.abs(v[rows])) < 0.7 * np.nanmax(np.abs(v[rows]))
        for rows in groups.values()
    )
    return groups if whole > len(groups) / 2 else {"": list(range(len(block.rows)))}
