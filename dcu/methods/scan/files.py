"""I-V curves from files, as tracers, spreadsheets and our own exports write them."""

import re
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
from dcu.tables.load import JsonObject, open_file, sheet_of_lists
from dcu.tables.options import ReadOptions
from dcu.tables.sheet import OVERFLOW, Row, Sheet, parse_number

_AS_FOUND = ReadOptions()
_LABELS = {"id", "uid", "curve", "panel", "module", "position", "string", "sweep", "scan", "name"}
_LABELS |= {"serial", "trace", "run", "site", "device", "cell"}
_SCAN = ("site", "string", "scan", "time")
_CONDITIONS = {"irradiance": "irradiance_w_m2", "temperature": "temperature_c"}
_REQUIRED = {"scan", "position", "uid", "voltage_v", "current_a"}
_OTHER_TABLES = {
    "pmp_w": "panels",
    "resistance_ohm": "links",
    "severity": "findings",
    "frequency_hz": "spectra",
}


def read_curves(path: Path, options: ReadOptions = _AS_FOUND) -> list[FileCurve]:
    """Read a file's I-V curves, at least one, in V and A with generated current positive.

    Parameters
    ----------
    path : Path
        A table as text, xlsx, Parquet or JSON, or one of our own exports.
    options : ReadOptions
        What the file does not say. A DcuError names the option to give, if one would help.
    """
    with open_file(path, options, rows_key="points") as content:
        if not isinstance(content, list):
            if "panels" in content or not (lists := sheet_of_lists(content)).rows:
                return from_scan(content, path)
            content = [lists]
        ours = [curve for sheet in content for curve in from_points(sheet, path)]
        return ours or _from_sheets(content, path, options)


def _from_sheets(sheets: list[Sheet], path: Path, options: ReadOptions) -> list[FileCurve]:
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


def from_scan(document: JsonObject, path: Path) -> list[FileCurve]:
    if not isinstance(panels := document.get("panels"), list):
        raise DcuError("its JSON has no list of panels or points. Use that of `dcu scan --json`.")
    curves, missing = [], []
    for k, panel in enumerate(panels, 1):
        try:
            v, i = (np.array(panel.get(key) or [], dtype=float) for key in "vi")
            if v.ndim != 1 or v.shape != i.shape:
                raise ValueError
        except (AttributeError, TypeError, ValueError, OverflowError):
            raise DcuError(
                f"entry {k} of its panels needs v and i as equally long lists of numbers."
            ) from None
        position = _position(panel.get("position"))
        v, i, notes = complete_points(v, i, range(1, len(v) + 1), "point")
        if not len(v):
            missing.append(f"Panel {position or k} has no curve in {path.name}.")
            continue
        light, heat = (_number(panel.get(key, document.get(key))) for key in _CONDITIONS)
        uid = str(panel["uid"]) if panel.get("uid") else None
        # Curves that were only analysed together need not have shared their light.
        sweep = None if panel.get("source") == "file" else str(path)
        name = f"{path.name}, panel {position or k}"
        curves.append(FileCurve(v, i, name, light, heat, uid, position, sweep, notes))
    if not curves:
        raise DcuError("none of its panels has a curve. Scan the string again.")
    return [replace(curves[0], notes=(*curves[0].notes, *missing)), *curves[1:]]


def from_points(sheet: Sheet, path: Path) -> list[FileCurve]:
    """Empty unless the sheet is our table of points."""
    tops = (k for k, row in enumerate(sheet.rows[:20]) if set(_names(row)) >= _REQUIRED)
    if (top := next(tops, None)) is None:
        _refuse_other_table(sheet)
        return []
    names = _names(sheet.rows[top])
    at = defaultdict(lambda: len(names), {name: k for k, name in enumerate(names)})
    panels = defaultdict(list)
    for row in sheet.rows[top + 1 :]:
        scan = tuple(row.text(at[name]) for name in _SCAN)
        panels[scan, row.text(at["position"]), row.text(at["uid"])].append(row)
    # A row of totals, or one whose labels were retyped, belongs to no curve.
    strays = [panels.pop(key)[0].line for key in list(panels) if len(panels[key]) == 1]
    several = len({scan for scan, _, _ in panels}) > 1
    curves = []
    for (scan, place, uid), rows in panels.items():
        v, i = (np.array([r.number(at[name]) for r in rows]) for name in ("voltage_v", "current_a"))
        v, i, notes = complete_points(v, i, [row.line for row in rows])
        if len(v):
            light, heat = (_number(rows[0].number(at[name])) for name in _CONDITIONS.values())
            position = _position(rows[0].number(at["position"]))
            origin = " ".join(filter(None, (*scan[:2], f"scan {scan[2]}"))) if several else ""
            name = ", ".join(filter(None, (path.name, origin, f"panel {place or uid}")))
            sweep = "|".join((str(path), *scan))
            curves.append(FileCurve(v, i, name, light, heat, uid or None, position, sweep, notes))
    if strays and curves:
        note = f"Skipped {counted(len(strays), 'row')} of no curve, first at line {strays[0]}."
        curves[0] = replace(curves[0], notes=(*curves[0].notes, note))
    return curves


def _refuse_other_table(sheet: Sheet) -> None:
    """Its columns of volts and amperes would pass for a curve. A workbook has the points too."""
    names = set(_names(sheet.rows[0])) if sheet.rows and not sheet.name else set()
    for column, table in _OTHER_TABLES.items():
        if names >= {*_SCAN, column}:
            raise DcuError(f"it is a table of {table}, with no curves. Export --table points.")


def _names(row: Row) -> list[str]:
    return ["_".join(re.findall(r"[a-z0-9]+", text.lower())) for text in row.texts]


def _number(value: object) -> float | None:
    if isinstance(value, str):
        value = parse_number(value)
    return float(value) if isinstance(value, int | float) and abs(value) < OVERFLOW else None


def _position(value: object) -> int | None:
    number = _number(value)
    return int(number) if number and number >= 1 else None
