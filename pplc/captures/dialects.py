"""Where each instrument's CSV keeps its times, its channels and their units."""

import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from pplc.captures import sigrok, text
from pplc.captures.blocks import Signal
from pplc.captures.gaps import Dropped
from pplc.captures.options import TIME_UNITS, CaptureOptions, choose_channel
from pplc.captures.table import Column, Table, cells, instant, is_remark, number, samples
from pplc.errors import InputError
from pplc.spelling import FAILED_CELL

# The comma comes last, since beside any other delimiter it is a decimal mark.
DELIMITERS = ("\t", ";", "|", ",", " ")
# A header can hold a line of numbers, but hardly this many in a row.
ROWS_OF_DATA = 3
LONGEST_HEADER = 500
# A channel that is empty in this share of the rows was written so, and is not damaged.
SPARSE_SHARE = 0.25

_TIME = re.compile(r"\W*(time|zeit|temps|tiempo|x-axis|(t|x|\w*seconds?)(\b|_))", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]\w{0,12}[)\]]|(in )?([mµμunk]?[sva]|seconds?|volts?|amps?|value|)", re.I)
_MILLIVOLTS = re.compile(r"(^|[(\[_ ])mV[)\]]?$")


@dataclass(frozen=True)
class _Sheet:
    """The start of a file, cut into cells."""

    lines: list[str]
    delimiter: str
    rows: list[list[str]]
    first_row: int

    @property
    def header(self) -> list[list[str]]:
        return [row for row in self.rows[: self.first_row] if any(row)]

    @property
    def filled(self) -> list[int]:
        """The columns that hold data."""
        data = self.rows[self.first_row :]
        return sorted({index for row in data for index, cell in enumerate(row) if _is_datum(cell)})

    def table(self, format: str, columns: list[Column]) -> Table:
        return Table(format, self.delimiter, self.first_row, columns)


def open_table(path: Path, head: list[str], options: CaptureOptions) -> Signal:
    sheet = _sheet(head[:LONGEST_HEADER])
    table = _sigrok(sheet, options) or _tektronix(sheet) or _rigol(sheet) or _named(sheet, options)
    column = table.columns[choose_channel([c.name for c in table.columns], options.channel)]
    if column.time is not None and options.sample_rate and table.format != "sigrok CSV":
        raise InputError("it has times of its own, so leave out --sample-rate.")
    if column.time is not None and options.time_unit and table.format != "Rigol CSV":
        column = replace(column, tick=TIME_UNITS[options.time_unit])
    if len(table.columns) > 1:
        column = replace(column, sparse=_is_sparse(sheet, column))
    dropped = Dropped()
    blocks = partial(samples, path, table, column, dropped)
    return Signal(table.format, column.name, "analog", blocks, dropped.notes)


def _is_sparse(sheet: _Sheet, column: Column) -> bool:
    rows = [row for row in sheet.rows[sheet.first_row :] if _is_data(row)]
    empty = sum(not any(row[column.index : column.index + 1]) for row in rows)
    return empty >= max(ROWS_OF_DATA, SPARSE_SHARE * len(rows))


def _is_datum(cell: str) -> bool:
    return number(cell) is not None or instant(cell) is not None


def _is_data(row: list[str]) -> bool:
    """Tektronix puts settings in the first three columns, and users add notes in the last."""
    return any(
        len(row) > at + 1 and _is_datum(row[at]) and _is_datum(row[at + 1] or "0")
        for at in ((0, 3) if row[:1] == ["Record Length"] else (0,))
    ) or (len(row) == 1 and _is_datum(row[0]))


def _sheet(lines: list[str]) -> _Sheet:
    body = [line for line in lines if line.strip() and not is_remark(line, ";")][-20:]
    common = (d for d in DELIMITERS if 2 * sum(d in line.strip(" ") for line in body) > len(body))
    delimiter = next(common, ",")
    rows = [cells(line, delimiter) for line in lines]
    used = [index for index, row in enumerate(rows) if any(row)]
    for place, index in enumerate(used):
        following = used[place : place + ROWS_OF_DATA]
        beside_settings = rows[index][0] == "Record Length" and _is_data(rows[index])
        if beside_settings or all(_is_data(rows[later]) for later in following):
            return _Sheet(lines, delimiter, rows, _first_of_the_run(rows, used[: place + 1]))
    raise InputError(
        "it holds no rows of numbers. A capture is a sigrok session, a VCD file, "
        "a CSV file of samples or a list of times."
    )


def _first_of_the_run(rows: list[list[str]], used: list[int]) -> int:
    """A wrong cell in an early row must not make a header of the rows above it."""
    first = used[-1]
    for place in reversed(range(len(used) - 1)):
        row, width = rows[used[place]], len(rows[used[-1]])
        above = rows[used[place - 1]] if place else []
        titled = len(above) == width and _TIME.match(above[0]) and not _TIME.match(row[0])
        failed = any(map(FAILED_CELL.fullmatch, row)) and not is_remark(",".join(row), ",")
        if not (len(row) == width or titled) or not (failed or any(map(_is_datum, row))):
            break
        # pandas heads unnamed columns with their numbers, and its index with nothing.
        timeless = not row[0] and row[1:] != list(map(str, range(width - 1)))
        numbers = all(_is_datum(cell or "0") for cell in row[1:])
        if _is_datum(row[0]) or failed or (numbers and (timeless or titled)):
            first = used[place]
    return first


def _sigrok(sheet: _Sheet, options: CaptureOptions) -> Table | None:
    """Comments give the names and the rate. A time column is optional."""
    comments = "\n".join(sheet.lines[: sheet.first_row])
    listed = re.search(r"; Channels \(\d+/\d+\): (.*)", comments)
    if not listed:
        return None
    names = [name for part in re.split("[,;\t]", listed[1]) if (name := part.strip('" '))]
    written = comments.partition("; Samplerate:")[2]
    label = sheet.header[-1][0].casefold()
    if len(sheet.filled) <= len(names):
        tick = 1 / sigrok.sample_rate(written, options)
        return sheet.table("sigrok CSV", [Column(n, i, None, tick) for i, n in enumerate(names)])
    unit = text.seconds_in(label) if label.isalpha() else None
    if unit is None:
        rate = sigrok.sample_rate(written, options)
        # Unlabelled times count the largest unit that is no longer than a sample.
        counted = next((u for u in TIME_UNITS.values() if u * rate <= 1 + 1e-9), 1 / rate)
        unit = 1 / rate if label == "samples" else counted
    return sheet.table("sigrok CSV", [Column(n, i, 0, unit) for i, n in enumerate(names, 1)])


def _tektronix(sheet: _Sheet) -> Table | None:
    """Each channel has three columns of settings, then its times and its values."""
    first = sheet.rows[sheet.first_row]
    columns: list[Column] = []
    for at in (index for index, cell in enumerate(first) if cell == "Record Length"):
        sources = (row[at + 1] for row in sheet.rows if row[at:-1][:1] == ["Source"])
        columns.append(Column(next(sources, f"CH{len(columns) + 1}"), at + 4, at + 3))
    return sheet.table("Tektronix CSV", columns) if columns else None


def _rigol(sheet: _Sheet) -> Table | None:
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
    channels = enumerate(names[1 : names.index("Start")], 1)
    return sheet.table("Rigol CSV", [Column(name, i, 0, step, start) for i, name in channels])


def _named(sheet: _Sheet, options: CaptureOptions) -> Table:
    """A row of names and perhaps one of units, as from Saleae, Siglent, Keysight and PicoScope."""
    filled, header = sheet.filled, sheet.header
    units: dict[int, str] = {}
    if len(header) > 1 and len(header[-2]) > filled[-1] and all(map(_UNIT.fullmatch, header[-1])):
        units = dict(enumerate(header.pop()))
    titles = header[-1] if header else []
    if sheet.delimiter == " " and titles[:1] == ["#"]:
        titles = titles[1:]
    names = dict(enumerate(titles)) if len(titles) > filled[-1] else {}
    labels = {index: f"{names.get(index, '')} {units.get(index, '')}".strip() for index in filled}
    time = next(
        (i for i in filled if _TIME.match(labels[i]) or _TIME.match(units.get(i, ""))), None
    )
    if time is None and options.sample_rate:
        tick = 1 / options.sample_rate
    elif time is None and len(filled) == 1:
        raise InputError("it has a single column of samples. Give their rate with --sample-rate.")
    else:
        time = filled[0] if time is None else time
        tick = text.seconds_in(labels[time]) or 1.0
    columns = [
        Column(
            names.get(index) or str(place),
            index,
            time,
            tick,
            gain=1e-3 if _MILLIVOLTS.search(labels[index]) else 1.0,
        )
        for place, index in enumerate((index for index in filled if index != time), 1)
    ]
    first = dict(enumerate(sheet.rows[sheet.first_row])).get(time or 0, "")
    return replace(sheet.table("CSV", columns), epoch=first if instant(first) else None)
