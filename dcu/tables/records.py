"""Curves that lie along rows or are packed in cells, and not in columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dcu.tables.columns import MIN_POINTS, is_curve, is_derived
from dcu.tables.headings import is_unit, match_columns, read_heading
from dcu.tables.labels import Entry, Facts, entries_in, gather, meaning
from dcu.tables.sheet import OVERFLOW, Row, Sheet, parse_number
from pv_modules.diode import Floats

# Fewer numbers in a row are more likely a short table's columns.
_MIN_LENGTH = 8
# A table's headings stand within this many rows of the top.
_REACH = 200
# So many rows are enough to tell a layout.
_SAMPLE = 16
# With more words among its numbers, a row is something else.
_MOST_DAMAGED = 3
_PACKED = re.compile(
    r"(?:(?P<first>[a-z]+)[*,;:](?P<second>[a-z]+)[#;|]|array|c(?=\())?"
    r"(?P<numbers>[-+\d.,;|#*\s()\[\]{}'\"eEnaNul]+)",
    re.IGNORECASE,
)
_PARTINGS = str.maketrans(dict.fromkeys(",;|#*()[]{}'\"", " "))
_PAIRED = re.compile(r"[\[({\s]*[\[({][^\[\](){}]+[\])}][,;\s]*[\[({]|[^*]*\*")
_COMMA_PAIRS = re.compile(r"([-+\d]+\.[\deE+-]*, ?[-+\d.eE]+[;|] ?){2}")
_IN_VOLTS = re.compile(r"([-+]?[\d.,]+) ?(m?V)")


@dataclass(frozen=True)
class Record:
    """The series of one curve, or of a few that share one, each under its heading."""

    headings: tuple[str, ...]
    series: tuple[Floats, ...]
    facts: Facts
    place: str
    """As in "line 7"."""
    notes: tuple[str, ...] = ()

    def column(self, index: int) -> Floats:
        """Filled with NaN to the length of the longest."""
        x, size = self.series[index], max(map(len, self.series))
        x = np.where(np.abs(x) < OVERFLOW, x, np.nan)
        return x if len(x) == size else np.r_[x, np.full(size - len(x), np.nan)]


class _Group(NamedTuple):
    first: Row
    above: list[Row]
    named: list[tuple[str, Floats]]


def record_of(named: Sequence[tuple[str, Floats]], facts: Facts, place: str, *notes: str) -> Record:
    return Record(tuple(text for text, _ in named), tuple(x for _, x in named), facts, place, notes)


def find_records(sheet: Sheet) -> list[Record]:
    """Empty if the sheet is laid out in none of these ways."""
    rows = sheet.rows
    return _packed(rows) or _labelled_rows(rows) or _one_to_a_row(rows) or _bare_rows(rows)


def unpack(heading: str, text: str) -> list[tuple[str, Floats]]:
    """The series in a cell such as "[0, 1.5, …]", or the two in "V*I#0*9#1.5*8.9#…"."""
    if len(text) < 2 * MIN_POINTS or not (match := _PACKED.fullmatch(text)):
        return []
    numbers = match["numbers"]
    paired = match["first"] or _PAIRED.match(numbers) or _COMMA_PAIRS.match(numbers)
    if not paired and "." not in numbers and re.search(r"\d,\d+[;| ] ?[-+\d]", numbers):
        numbers = numbers.replace(",", ".")
    try:
        x = np.array(numbers.replace("null", "nan").translate(_PARTINGS).split(), dtype=float)
    except ValueError:
        return []
    if len(x) < MIN_POINTS or (paired and len(x) % 2):
        return []
    if not paired:
        return [(heading, x)]
    return [(match["first"] or "", x[::2]), (match["second"] or "", x[1::2])]


def _own(heads: Row | None, row: Row, columns: Sequence[int]) -> Facts:
    """What a row says of itself, in the columns beside its curve."""
    # A first column often has no heading over its times.
    labels = ((k, (heads and heads.text(k)) or "time") for k in columns)
    return gather(Entry(label, row.text(k), row.number(k)) for k, label in labels)


def _telling(heads: Row) -> list[int]:
    return [k for k, t in enumerate(heads.texts) if (k in heads.worded and meaning(t)) or not t]


def _packed(rows: Sequence[Row]) -> list[Record]:
    starts = (
        at
        for at, row in enumerate(rows[:_REACH])
        if any(unpack("", row.texts[k]) for k in row.worded)
    )
    if (top := next(starts, None)) is None:
        return []
    heads = rows[top - 1] if top else None
    shared = gather(entries_in(rows[: max(top - 1, 0)]))
    telling = _telling(heads) if heads else [0]
    wanted = [k for k in range(len((heads or rows[top]).texts)) if not heads or k not in telling]
    records = []
    for row in rows[top:]:
        cells = ((heads.text(k) if heads else "", row.text(k)) for k in wanted if k in row.worded)
        named = [series for cell in cells for series in unpack(*cell)]
        facts = shared | _own(heads, row, telling)
        # A row whose lists are damaged is kept, to be reported.
        records.append(record_of(named or [("", np.empty(0))], facts, f"line {row.line}"))
    return records if any(len(record.series) > 1 for record in records) else []


def _labelled_rows(rows: Sequence[Row]) -> list[Record]:
    """Rows headed V, I and perhaps P, once or many times over."""
    if not any(_labelled(row) for row in rows[:_REACH]):
        return []
    groups: list[_Group] = []
    above: list[Row] = []
    roles: list[str | None] = []
    for row in rows:
        if not (series := _labelled(row)):
            above += [row] if len(row.numeric) < _MIN_LENGTH or (row.worded and not groups) else []
            continue
        role = read_heading(series[0]).role
        # Whichever of the two comes first begins each group.
        if not roles or (role == roles[0] and len(set(roles)) > 1):
            groups.append(_Group(row, above, []))
            above, roles = [], []
        roles.append(role)
        groups[-1].named.append(series)
    heads = groups[0].above[-1] if groups[0].above else None
    shared = {k: x for k, x in gather(entries_in(groups[0].above)).items() if k == "area"}
    lone = [_damaged(group.first) for group in groups if len(group.named) == 1]
    groups = [group for group in groups if len(group.named) > 1]
    measured = [group for group in groups if not all(is_derived(h) for h, _ in group.named)]
    records = []
    for first, context, named in measured or groups:
        facts = gather(entries_in(context + (above if len(groups) == 1 else [])))
        # Before its label, a row may have a time or a name.
        headed = heads if heads and len(heads.texts) >= _MIN_LENGTH else None
        own = _own(headed, first, range((_after_label(first) or 1) - 1))
        records.append(record_of(named, shared | facts | own, f"line {first.line}"))
    return records and records + lone


def _labelled(row: Row) -> tuple[str, Floats] | None:
    """A row's label and numbers, if they are voltages or currents."""
    if not row.worded:
        return None
    if len(row.texts) == 2 and len(found := unpack(*row.texts)) == 1:
        label, values = found[0]
    elif len(row.numeric) >= _MIN_LENGTH and (start := _after_label(row)):
        # A unit may have a cell of its own.
        unit = (
            start > 1 and is_unit(row.texts[start - 1]) and not row.texts[start - 2][:1].isdigit()
        )
        label = " ".join(row.texts[start - 1 - unit : start])
        values = np.array(row.numbers[start:], dtype=float)
    else:
        return None
    return (label, values) if _names_series(label) else None


def _names_series(label: str) -> bool:
    return read_heading(label).role in ("voltage", "current") and not meaning(label)


def _after_label(row: Row) -> int:
    """Where a row's series starts, or 0. A few words further on are damaged numbers."""
    for damaged, k in enumerate(sorted(row.worded, reverse=True)[: _MOST_DAMAGED + 1]):
        if _names_series(row.texts[k]) or is_unit(row.texts[k]):
            return k + 1 if len(row.texts) - k - damaged > _MIN_LENGTH else 0
    return 0


def _one_to_a_row(rows: Sequence[Row]) -> list[Record]:
    wide = (at for at, row in enumerate(rows[:_REACH]) if len(row.texts) >= _MIN_LENGTH)
    if (first := next(wide, None)) is None:
        return []
    for top in range(max(first - 1, 0), min(first + 4, len(rows) - 1)):
        heads, body = rows[top], rows[top + 1 :]
        for layout in (_under_voltages, _under_numbered, _after_count):
            sample = [named for _, named in layout(heads, body[:: len(body) // _SAMPLE + 1])]
            if sum(_spans(x, y) for (_, x), (_, y) in sample) > len(sample) / 4:
                shared, telling = gather(entries_in(rows[:top])), _telling(heads)
                bare = layout is _under_voltages and len(heads.numeric) >= _MIN_LENGTH
                notes = [f"Read the numbers in line {heads.line} as the voltages."] if bare else []
                return [
                    record_of(named, shared | _own(heads, row, telling), f"line {row.line}", *notes)
                    for row, named in layout(heads, body)
                ]
        # Below this row, numbers are a table's body.
        covered = len(body[0].numeric) >= _MIN_LENGTH and body[0].numeric <= heads.worded
        if len(heads.numeric) >= _MIN_LENGTH or (covered and len(body) > _MIN_LENGTH):
            break
    return []


def _bare_rows(rows: Sequence[Row]) -> list[Record]:
    """Two rows for each of several curves, with no labels."""
    if not any(len(row.numeric) >= _MIN_LENGTH for row in rows[:_REACH]):
        return []
    long = [row for row in rows if len(row.numeric) >= _MIN_LENGTH]
    if 2 * sum(0 in row.worded for row in long) >= len(long):
        long = [row for row in long if not row.worded]
    long = [row for row in long if len(row.worded) <= _MOST_DAMAGED]
    pairs = list(zip(long[::2], long[1::2], strict=False))

    def series(pair: tuple[Row, Row]) -> list[Floats]:
        return [_values(row, max(len(row.texts) for row in pair)) for row in pair]

    sample = pairs[:: len(pairs) // _SAMPLE + 1]
    if len(pairs) < 2 or sum(_spans(*series(pair)) for pair in sample) <= len(sample) / 2:
        return []
    records = [Record(("", ""), tuple(series(pair)), {}, f"line {pair[0].line}") for pair in pairs]
    return records + [_damaged(row) for row in long[2 * len(pairs) :]]


def _damaged(row: Row) -> Record:
    """It gives no curve, and is reported."""
    return record_of([("", np.empty(0))], {}, f"line {row.line}")


def _spans(x: Floats, y: Floats) -> bool:
    """Across curves that stand side by side, neither voltage nor current runs its whole range."""
    both = np.isfinite(x + y)
    x, y = x[both], y[both]
    if len(x) < MIN_POINTS:
        return False
    # A lone voltage beside many currents is no range.
    sizes = [np.sort(np.abs(z)) for z in (x, y)]
    return all(z[0] < 0.4 * z[-1] and np.median(z) > 0.15 * z[-1] for z in sizes) and is_curve(x, y)


_Found = Iterator[tuple[Row, list[tuple[str, Floats]]]]


def _values(row: Row, width: int) -> Floats:
    return np.array(row.numbers[:width] + (None,) * (width - len(row.numbers)), dtype=float)


def _under_voltages(heads: Row, body: Sequence[Row]) -> _Found:
    """The headings are the voltages."""
    volts, width = _values(heads, len(heads.texts)), len(heads.texts)
    corner = heads.text(0)
    label = corner if read_heading(corner).role == "voltage" else "V"
    for k in heads.worded:
        if match := _IN_VOLTS.fullmatch(heads.texts[k]):
            volts[k], label = parse_number(match[1].replace(",", ".")), f"V ({match[2]})"
    columns = np.flatnonzero(np.isfinite(volts))
    steps = np.diff(volts[columns])
    # Headings that count from 0 or 1 number the columns.
    counting = (steps == 1).all() and label == "V" != corner and not heads.worded
    if len(columns) < _MIN_LENGTH or counting or not ((steps > 0).all() or (steps < 0).all()):
        return
    # Two bare rows may be in either order.
    if columns[0] == 0 and not heads.worded and len(body) < 3:
        return
    # A damaged heading among the voltages costs each curve a point.
    columns = np.arange(columns[0], columns[-1] + 1)
    current = corner if read_heading(corner).role == "current" else "I"
    for row in body:
        heading = read_heading(row.text(0)) if row.text(0)[:1].isalpha() else None
        role = heading and heading.role
        amps = _values(row, width)[columns]
        # A cell is empty where the curve has no point, as beyond its Voc.
        if (
            len(known := np.flatnonzero([row.text(k) != "" for k in columns.tolist()]))
            and role != "power"
        ):
            own = row.text(0) if role == "current" else current
            yield row, [(label, volts[columns[known]]), (own, amps[known])]


def _under_numbered(heads: Row, body: Sequence[Row]) -> _Found:
    """Under headings such as V1, V2, … and I1, I2, …."""
    numbered = ((k, t) for k, t in enumerate(heads.texts) if k in heads.worded and not meaning(t))
    found = match_columns((k, text) for k, text in numbered if re.search(r"\d", text))
    volts, amps = found.get("voltage", []), found.get("current", [])
    if len(volts) == len(amps) >= _MIN_LENGTH:
        for row in body:
            x = _values(row, len(heads.texts))
            if len(known := np.flatnonzero([row.text(k) != "" for k in volts])):
                yield row, [(heads.texts[ks[0]], x[ks][: known[-1] + 1]) for ks in (volts, amps)]


def _after_count(heads: Row, body: Sequence[Row]) -> _Found:
    """The last heading is over the number of points, and the points follow it."""
    for at in sorted(heads.worded)[-3:]:
        if not re.search(r"number|points|pairs|count|n_?pts|^n$", heads.texts[at], re.IGNORECASE):
            continue
        for row in body:
            x = np.array(row.numbers[at + 1 :], dtype=float)
            if len(x) == 2 * row.number(at) >= 2 * MIN_POINTS:
                # One series after the other, or in pairs: the right way is the smoother.
                ways = (x.reshape(2, -1), x.reshape(-1, 2).T)
                a, b = min(ways, key=lambda way: np.nansum(np.abs(np.diff(way))))
                yield row, [("", a), ("", b)]
            elif len(x):
                yield row, [("", np.empty(0))] * 2
