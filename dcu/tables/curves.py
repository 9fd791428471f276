"""I-V curves from tables, as tracers and spreadsheets write them."""

import re
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import accumulate
from pathlib import Path

import numpy as np

from dcu.core.errors import DcuError
from dcu.tables.blocks import Block, find_blocks, join_blocks, upright
from dcu.tables.checks import checked, there_and_back, with_stated
from dcu.tables.columns import MIN_POINTS, Columns, Pair, is_curve, split_sweeps
from dcu.tables.file_curve import FileCurve, complete_points, logged, with_facts
from dcu.tables.labels import KEY_POINTS, Facts, entries_in, gather
from dcu.tables.options import ReadOptions
from dcu.tables.records import Record, find_records
from dcu.tables.sheet import OVERFLOW, Row, Sheet, make_row
from dcu.tables.times import day_comes_first, parse_time, reads_two_ways
from pv_modules.diode import Floats

_LABELS = {"id", "uid", "curve", "panel", "module", "position", "string", "sweep", "scan", "name"}
_LABELS |= {"serial", "trace", "run", "site", "device", "cell"}
# The two ways of one sweep are not two curves.
_DIRECTION = re.compile(r"forwards?|fwd?|reverse|rev|backwards?|bwd?|up|down", re.IGNORECASE)
# So many curves are enough to tell how a file is laid out.
_SAMPLE = 50
# Notes beside a table stand near its top.
_SIDE_ROWS = 30
# A year's log has thousands of sweeps at night.
_MAX_LISTED = 5


@dataclass
class _Found:
    """What a file has given so far."""

    path: Path
    curves: list[FileCurve] = field(default_factory=list)
    times: list[str] = field(default_factory=list)
    """As each curve's is written."""
    refused: list[tuple[int, str, str]] = field(default_factory=list)
    """The number of points, the place and the reason."""

    def add(
        self,
        sweeps: list[tuple[FileCurve, Facts]],
        sure: dict[str, str],
        place: str,
        least: int = MIN_POINTS,
    ) -> None:
        """Successive sweeps of one pair of series. One that is refused counts as `least` points."""
        kept: list[tuple[FileCurve, Facts]] = []
        single = False
        for sweep, facts in sweeps:
            try:
                curve = checked(sweep)
            except DcuError as error:
                self.refuse(max(len(sweep.v), least), _joined(sweep.name, place), error)
                single = False
                continue
            both = there_and_back(kept[-1][0], curve) if single else None
            if both and _same_panel(kept[-1][1], facts):
                kept[-1], single = (both, kept[-1][1]), False
            else:
                kept.append((curve, facts))
                single = True
        for k, (curve, facts) in enumerate(kept, 1):
            name = _joined(curve.name, f"sweep {k}" if len(kept) > 1 else "")
            try:
                curve = with_stated(curve, facts, sure) if len(kept) == 1 else curve
            except DcuError as error:
                self.refuse(len(curve.v), _joined(name, place), error)
                continue
            curve = replace(curve, name=_joined(self.path.name, name))
            self.curves.append(with_facts(curve, facts, self.path.name))
            self.times.append(_when(facts))

    def refuse(self, size: int, place: str, error: DcuError) -> None:
        self.refused.append((size, place, str(error)))

    def result(self) -> list[FileCurve]:
        if not self.curves and self.refused:
            _, where, reason = max(self.refused, key=lambda each: each[0])
            raise DcuError(f"{where}: {reason}" if where else reason)
        if not self.curves:
            raise DcuError(
                f"it has no table of numbers. A curve needs a voltage and a current column, with "
                f"at least {MIN_POINTS} points. If it has them, try --encoding or save it as CSV."
            )
        curves = list(self._timed())
        notes = [f"Skipped {at}: {why}" for size, at, why in self.refused if size >= MIN_POINTS]
        if len(notes) > _MAX_LISTED:
            notes[_MAX_LISTED:] = [f"Skipped {len(notes) - _MAX_LISTED} more that gave no curve."]
        curves[0] = replace(curves[0], notes=(*curves[0].notes, *notes))
        totals = Counter(curve.name for curve in curves)
        return [
            replace(curve, name=f"{curve.name}, curve {k}") if totals[curve.name] > 1 else curve
            for k, curve in enumerate(curves, 1)
        ]

    def _timed(self) -> Iterator[FileCurve]:
        day_first, told = day_comes_first(self.times), False
        for curve, text in zip(self.curves, self.times, strict=True):
            if day_first is None and reads_two_ways(text):
                note = f"Its time is not known: in {text}, the day or the month may come first."
                yield curve if told else replace(curve, notes=(*curve.notes, note))
                told = True
            else:
                yield replace(curve, time=parse_time(text, bool(day_first))) if text else curve


def from_sheets(sheets: list[Sheet], path: Path, options: ReadOptions) -> list[FileCurve]:
    """At least one curve, or else DcuError with the reason for the largest table."""
    found = _Found(path)
    for sheet in sheets:
        page, before = sheet.name if len(sheets) > 1 else "", len(found.curves)
        _add_records(found, find_records(sheet), page, options)
        if len(found.curves) > before:
            continue
        for block, columns, context in _tables(upright(sheet), options):
            try:
                _add_block(found, block, columns, context, page)
            except DcuError as error:
                where = _joined(page, f"lines {block.rows[0].line} to {block.rows[-1].line}")
                found.refuse(max(len(block.rows), MIN_POINTS * columns.named), where, error)
    return found.result()


def from_records(records: list[Record], path: Path, options: ReadOptions) -> list[FileCurve]:
    found = _Found(path)
    _add_records(found, records, "", options)
    return found.result()


def _add_records(found: _Found, records: list[Record], page: str, options: ReadOptions) -> None:
    # The brightest curve best shows which series is which.
    known: dict[tuple[str, ...], list[Pair]] = {}
    for record in sorted(records[:: len(records) // _SAMPLE + 1], key=_size, reverse=True):
        if record.headings not in known:
            with suppress(DcuError):
                known[record.headings] = Columns(record, options).pairs()
    told: set[str] = set()
    for record in records:
        place = record.place if len(records) > 1 else ""
        try:
            columns = Columns(record, options)
            pairs = known.get(record.headings) or columns.pairs()
            if not all(k in columns.values for pair in pairs for k in pair[:2]):
                raise DcuError("its points are missing or damaged.")
            for pair in pairs:
                size, other = (len(record.series[k]) for k in pair[:2])
                if size != other:
                    raise DcuError(f"it has {size} voltages and {other} currents. Export it again.")
                v, i = columns.in_si(pair, record.facts.get("area"))
                v, i, notes = complete_points(v[:size], i[:size], range(1, size + 1), "point")
                assumed = [
                    note for note in (*record.notes, *columns.assumed(pair)) if note not in told
                ]
                told.update(assumed)
                title = columns.texts[pair.current] if len(pairs) > 1 else ""
                curve = FileCurve(v, i, _joined(page, place, title), notes=(*notes, *assumed))
                facts = record.facts if len(pairs) == 1 else _shared(record.facts)
                sweeps = [(sweep, facts) for sweep, _ in _sweeps(curve)]
                found.add(sweeps, columns.units_from(pair), "")
        except DcuError as error:
            found.refuse(max(len(record.series[0]), MIN_POINTS), _joined(page, place), error)


def _size(record: Record) -> float:
    return sum(float(np.log1p(np.fmax.reduce(np.abs(x), initial=0))) for x in record.series)


def _sweeps(curve: FileCurve) -> Iterator[tuple[FileCurve, slice]]:
    if len(parts := split_sweeps(curve.v, curve.i)) == 1:
        yield curve, parts[0]
        return
    for k, part in enumerate(parts):
        sweep = curve.sweep and f"{curve.sweep}|{k}"
        notes = () if k else curve.notes
        yield replace(curve, v=curve.v[part], i=curve.i[part], sweep=sweep, notes=notes), part


def _shared(facts: Facts) -> Facts:
    """Key points above several curves are those of none."""
    return {kind: fact for kind, fact in facts.items() if kind not in KEY_POINTS}


def _same_panel(first: Facts, second: Facts) -> bool:
    return len({facts["string"].text for facts in (first, second) if "string" in facts}) < 2


def _when(facts: Facts) -> str:
    date, clock = (facts[kind].text if kind in facts else "" for kind in ("date", "clock"))
    # A workbook gives a date its midnight.
    day = date.removesuffix(" 00:00:00")
    return f"{day} {clock}" if day and clock and ":" not in day else date


def _tables(sheet: Sheet, options: ReadOptions) -> list[tuple[Block, Columns, list[Row]]]:
    """The blocks that may hold curves, each with the rows that describe it."""
    blocks = join_blocks(find_blocks(sheet), _carries_on)
    read = [(block, Columns(block, options)) for block in blocks]
    # Beside a table with the right headings, other numbers are settings and summaries.
    named = {b.headings for b, columns in read if columns.named and len(b.rows) >= MIN_POINTS}
    tables = []
    context: list[Row] = []
    for block, columns in read:
        context += (row for row in block.preamble if row.line not in block.lost)
        if not named or (columns.named and block.headings in named):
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


def _add_block(
    found: _Found, block: Block, columns: Columns, context: list[Row], page: str
) -> None:
    pairs = columns.pairs()
    around = gather(entries_in(context)) | gather(entries_in(_beside(block, pairs)))
    area = (around | logged(block, [0])).get("area")
    # Panels that carry the same current at every point are in series, so they share a sweep.
    series = len(pairs) > 1 and len({pair.current for pair in pairs}) == 1
    lines = np.array(block.lines)
    for number, pair in enumerate(pairs, 1):
        v, i = columns.in_si(pair, area)
        whole = (np.abs(v) < OVERFLOW) & (np.abs(i) < OVERFLOW)
        title = _title(block, columns, pairs, number) if len(pairs) > 1 else ""
        groups, assumed = _groups(block, columns, pair), columns.assumed(pair)
        shared = around if len(pairs) == len(groups) == 1 else _shared(around)
        lost = _lost_by_group(block, groups)
        own_columns = [k for k in pair[:2] if sum(k in other[:2] for other in pairs) == 1]
        for label, rows in groups.items():
            place = f"from line {lines[rows[0]]}"
            # Beside a longer curve, a shorter one ends in empty cells.
            while (
                len(pairs) > 1
                and rows
                and not any(map(block.rows[rows[-1]].text, own_columns or pair[:2]))
            ):
                rows.pop()
            at = np.array(rows, dtype=int)
            x, y, notes = complete_points(v[at], i[at], lines[at].tolist(), lost=lost[label])
            kept = at[whole[at]].tolist()
            # In a table of several devices, each has its own area.
            own = logged(block, kept[:1]).get("area") if area else None
            if area and own and columns.headings[pair.current].per_area:
                y = y if columns.options.current_unit else y * own.value / area.value
            sweep = f"{found.path}|{page}|{lines[0]}|{label}" if series else None
            name = _joined(page, title, label)
            curve = FileCurve(x, y, name, sweep=sweep, notes=(*notes, *assumed))
            sweeps = [(each, shared | logged(block, kept[part])) for each, part in _sweeps(curve)]
            if len(pairs) > 1:
                sweeps = [(each, _shared(facts)) for each, facts in sweeps]
            found.add(sweeps, columns.units_from(pair), place, MIN_POINTS * columns.named)


def _lost_by_group(block: Block, groups: dict[str, list[int]]) -> dict[str, list[int]]:
    """A lost row is told of with the curve that begins last before it."""
    labels, starts = list(groups), [block.rows[rows[0]].line for rows in groups.values()]
    lost = defaultdict(list)
    for line in block.lost:
        lost[labels[max(bisect(starts, line) - 1, 0)]].append(line)
    return lost


def _beside(block: Block, pairs: Sequence[Pair]) -> list[Row]:
    """The notes to the right of a table."""
    middle = block.rows[len(block.rows) // 2]
    start = max(len(middle.texts), *(max(pair[:2]) + 1 for pair in pairs))
    rows = (row for row in block.rows[:_SIDE_ROWS] if len(row.texts) > start)
    return [make_row(row.line, row.texts[start:], row.numbers[start:]) for row in rows]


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
        filled = block.rows[0].text(k) or block.rows[len(block.rows) // 2].text(k)
        # A column with no heading that is nearly empty holds notes.
        noted = k > max(pair[:2]) and not (labels or block.rows[-1].text(k))
        if filled and not noted and k not in pair[:2] and (labels or k not in columns.values):
            sizes = Counter(row.text(k) for row in block.rows)
            if all(_DIRECTION.fullmatch(text) for text in sizes):
                continue
            if len(sizes) > 1 and len(block.rows) >= MIN_POINTS * len(sizes):
                keys.append(k)
    if not keys:
        return {"": list(range(len(block.rows)))}
    members: dict[tuple[str, ...], list[int]] = defaultdict(list)
    # A label in merged cells stands only in its first row.
    cells = [accumulate([row.text(k) for row in block.rows], _held) for k in keys]
    for r, held in enumerate(zip(*cells, strict=True)):
        members[held].append(r)
    groups = {}
    for held, rows in members.items():
        texts = zip(keys, held, strict=True)
        names = (f"{block.headings[k]} {t}" if k in columns.values else t for k, t in texts)
        groups[" ".join(names).strip()] = rows
    # A clock or a status flag also repeats, but cuts a curve into pieces.
    sample = list(groups.values())[:: len(groups) // _SAMPLE + 1]
    starts = [_start(v[rows], i[rows]) for rows in sample]
    # In a log most sweeps may be at night, but no two pieces of a curve both start near 0 V.
    whole = sum(x < 0.7 for x in starts) > len(sample) / 2 or sum(x < 0.2 for x in starts) > 1
    return groups if whole else {"": list(range(len(block.rows)))}


def _held(above: str, text: str) -> str:
    return text or above


def _start(v: Floats, i: Floats) -> float:
    """A curve's lowest voltage, as a share of its highest; 1 if it is no curve."""
    return float(np.nanmin(np.abs(v)) / np.nanmax(np.abs(v))) if is_curve(v, i) else 1.0
