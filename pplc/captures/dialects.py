"""Where each instrument's CSV keeps its times, its channels and their units."""

import math
import re
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

from pplc.captures import sigrok_csv, text
from pplc.captures.blocks import Signal
from pplc.captures.gaps import Dropped
from pplc.captures.headers import time_base
from pplc.captures.options import TIME_UNITS, CaptureOptions, choose_channel, told_apart
from pplc.captures.sheet import ROWS_OF_DATA, TIME, Sheet, is_data, read_sheet
from pplc.captures.table import Column, Table, instant, number, samples
from pplc.errors import InputError

# A channel that is empty in this share of the rows was written so, and is not damaged.
SPARSE_SHARE = 0.25

_INDEX = re.compile(
    r"\W*(index|idx|i|nr?|no|num(ber)?|sequence|(sample|point)s?( ?(no|nr|number|index))?)\W*|#",
    re.I,
)
_CHANNEL = re.compile(r"(channel|chan|ch|c)[ _]?(\d+|[a-h])\b.*", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]\w{0,12}[)\]]|(in )?([mµμunk]?[sva]|seconds?|volts?|amps?|value|)", re.I)
_MILLIVOLTS = re.compile(r"(^|[(\[_ ])mV[)\]]?$")


def open_table(path: Path, head: list[str], options: CaptureOptions) -> Signal:
    sheet = read_sheet(head)
    table = (
        sigrok_csv.table(sheet, options)
        or _tektronix(sheet)
        or _rigol(sheet, options)
        or _named(sheet, options)
    )
    names = told_apart([column.name for column in table.columns])
    column = table.columns[choose_channel(names, options.channel)]
    if column.time is not None and not table.period:
        if options.sample_rate:
            raise InputError("it has times of its own, so leave out --sample-rate.")
        if options.time_unit:
            column = replace(column, tick=TIME_UNITS[options.time_unit], guessed=False)
    if len(table.columns) > 1:
        column = replace(column, sparse=_is_sparse(sheet, column))
    dropped = Dropped()
    return Signal(
        table.format,
        column.name,
        "analog",
        partial(samples, path, table, column, dropped),
        lambda: [*table.notes, *dropped.notes()],
        table.period,
        column.guessed,
    )


def _is_sparse(sheet: Sheet, column: Column) -> bool:
    rows = [row for row in sheet.rows[sheet.first_row :] if is_data(row)]
    empty = sum(not any(row[column.index : column.index + 1]) for row in rows)
    return empty >= max(ROWS_OF_DATA, SPARSE_SHARE * len(rows))


def _tektronix(sheet: Sheet) -> Table | None:
    """Each channel has three columns of settings, then its times and its values."""
    first = sheet.rows[sheet.first_row]
    columns: list[Column] = []
    for at in (index for index, cell in enumerate(first) if cell == "Record Length"):
        sources = (row[at + 1] for row in sheet.rows if row[at:-1][:1] == ["Source"])
        columns.append(Column(next(sources, f"CH{len(columns) + 1}"), at + 4, at + 3))
    return sheet.table("Tektronix CSV", columns) if columns else None


def _rigol(sheet: Sheet, options: CaptureOptions) -> Table | None:
    """Rows are numbered, and the header gives the first time and the step."""
    if len(sheet.header) < 2:
        return None
    names, values = sheet.header[-2:]
    settings = {name: number(value) for name, value in zip(names, values, strict=False)}
    if "Increment" not in names or "Start" not in names:
        return None
    start, step = settings.get("Start"), settings.get("Increment")
    if start is None or step is None or not step > 0:
        raise InputError("its Start and Increment should be a time and a step above zero.")
    step = 1 / options.sample_rate if options.sample_rate else step
    channels = enumerate(names[1 : names.index("Start")], 1)
    columns = [Column(name, i, 0, step, start) for i, name in channels]
    return sheet.table("Rigol CSV", columns, step)


def _named(sheet: Sheet, options: CaptureOptions) -> Table:
    """A row of names and perhaps one of units, as from Saleae, Siglent, Keysight and PicoScope."""
    if _is_headed_by_numbers(sheet):
        sheet = replace(sheet, first_row=sheet.first_row + 1)
    filled = sorted({*sheet.filled, *(sheet.unknown if options.channel else ())})
    names, labels = _titles(sheet, filled)
    times = [i for i in filled if any(map(TIME.match, labels[i]))]
    spelled = {index: " ".join(labels[index]).strip() for index in filled}
    clocks = {at: _clock(sheet, at, spelled[at], options) for at in times}
    first = filled[0]
    counts = len(filled) > 1 and _counts(sheet, first, spelled[first])
    if not times and len(filled) > 1 and (counts or _is_time(sheet, first, options)):
        clocks = {first: _clock(sheet, first, spelled[first], options)}
    base = time_base(sheet.header)
    step = 1 / options.sample_rate if options.sample_rate else base.step
    if not clocks and step is None:
        raise InputError("it has samples without times. Give their rate with --sample-rate.")
    channels = [
        i
        for i in filled
        if i not in clocks and not (i == first and counts and _INDEX.fullmatch(spelled[i]))
    ]
    columns, period = [], step or 0.0
    # With a given rate, every column is numbered as a channel.
    for place, index in enumerate(channels, 1 + bool(options.sample_rate and counts)):
        clock = Column("", 0, None, period, base.start or 0.0)
        if clocks:  # Where each channel has times of its own, they are on its left.
            clock, period = clocks[max((at for at in clocks if at < index), default=min(clocks))]
        gain = 1e-3 if _MILLIVOLTS.search(spelled[index]) else 1.0
        columns.append(replace(clock, name=names.get(index) or str(place), index=index, gain=gain))
    date = dict(enumerate(sheet.rows[sheet.first_row])).get(min(clocks, default=0), "")
    return replace(sheet.table("CSV", columns, period), epoch=date if instant(date) else None)


def _is_headed_by_numbers(sheet: Sheet) -> bool:
    """Logic channels named 0, 1, 2…"""
    row = sheet.rows[sheet.first_row]
    numbers = row[:-1] if row[-1] == "Trigger" else row
    numbered = len(numbers) > 2 and numbers == list(map(str, range(len(numbers))))
    return numbered and set(sheet.numbers(2)[1:]) in ({0}, {1}, {0, 1})


def _titles(sheet: Sheet, filled: list[int]) -> tuple[dict[int, str], dict[int, tuple[str, str]]]:
    """By column, its name; and its title and unit, which may differ from that."""
    header = sheet.header
    units: dict[int, str] = {}
    if len(header) > 1 and len(header[-2]) > filled[-1] and all(map(_UNIT.fullmatch, header[-1])):
        units = dict(enumerate(header.pop()))
    row = header[-1] if header else []
    if sheet.delimiter == " " and row[:1] == ["#"]:
        row = row[1:]
    titles = dict(enumerate(row)) if len(row) > filled[-1] else {}
    labels = {index: (titles.get(index, ""), units.get(index, "")) for index in filled}
    twins = [i for i in filled if titles and row.count(row[i]) > 1 and not TIME.match(row[i])]
    for above in header[:-1]:
        named = {i: above[i] for i in twins if i < len(above) and _CHANNEL.fullmatch(above[i])}
        if len(set(named.values())) == len(twins):
            return titles | named, labels
    return titles, labels


def _counts(sheet: Sheet, index: int, label: str) -> bool:
    """Whether the column numbers the samples: all of them, or by its title only some."""
    values = sheet.numbers(index)
    steps = {b - a for a, b in pairwise(values)}
    if not steps or not all(value.is_integer() for value in values) or min(steps) < 1:
        return False
    return steps == {1} or bool(_INDEX.fullmatch(label))


def _is_time(sheet: Sheet, index: int, options: CaptureOptions) -> bool:
    """Of a first column that has no such title."""
    values = sheet.numbers(index)
    if options.sample_rate or (len(values) > ROWS_OF_DATA and set(values) <= {0, 1}):
        return False
    rises = sorted(values) == values and len(set(values)) > 1
    return rises or time_base(sheet.header).step is None


def _clock(sheet: Sheet, at: int, label: str, options: CaptureOptions) -> tuple[Column, float]:
    """How a column of times or of numbers is read, and the sample period if it takes that."""
    unit, base, values = text.seconds_in(label), time_base(sheet.header), sheet.numbers(at)
    if unit or not values:  # Dates are no numbers.
        return Column("", 0, at, unit or 1.0), 0.0
    step = 1 / options.sample_rate if options.sample_rate else base.step
    if step and _counts(sheet, at, label) and not options.time_unit:
        origin = values[0] if values[0] == 1 or base.start is not None else 0
        return Column("", 0, at, step, (base.start or 0.0) - origin * step), step
    if _INDEX.fullmatch(label) and _counts(sheet, at, label) and not options.time_unit:
        raise InputError(
            "it numbers its samples, but does not state their rate. Give it with --sample-rate."
        )
    if base.step and (span := values[-1] - values[0]) > 0:
        tick = base.step * (len(values) - 1) / span
        for unit in TIME_UNITS.values():
            if math.isclose(tick, unit, rel_tol=0.01):
                return Column("", 0, at, unit), 0.0
    return Column("", 0, at, guessed=True), 0.0
