"""A workbook with a sheet for each table."""

import shutil
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from typing import Any, BinaryIO
from zipfile import ZIP64_LIMIT, ZIP_DEFLATED, ZipFile

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet._writer import WorksheetWriter
from openpyxl.writer.excel import ExcelWriter

from dcu.output.formats.table import Contents, ExportTable, Rows, count, spread

# Excel's limit, the headings included.
MAX_ROWS = 1_048_576
# In characters.
_WIDTHS = {str: 12, int: 6, bool: 6, float: 12, datetime: 26}
_WIDER = dict.fromkeys(("site", "serial", "kind", "findings", "stc_assumed"), 22)
_WIDER |= dict.fromkeys(("message", "action", "alternatives", "evidence", "note"), 80)
_FILTER_BUTTON = 4


class _SheetWriter(WorksheetWriter):  # type: ignore[misc]
    """openpyxl's own temporary file has a name, and outlives a failure or a kill."""

    def __init__(self, sheet: Any) -> None:
        super().__init__(sheet, tempfile.TemporaryFile())  # noqa: SIM115
        self.write_top()

    def cleanup(self) -> None:
        self.out.close()


class _Archive(ZipFile):
    def write(self, filename: Any, arcname: Any = None, *_: Any, **__: Any) -> None:
        """Of a `_SheetWriter`'s open file."""
        large = filename.tell() > ZIP64_LIMIT // 2
        filename.seek(0)
        with self.open(arcname, "w", force_zip64=large) as member:
            shutil.copyfileobj(filename, member)


def write(file: BinaryIO, contents: Contents) -> list[str]:
    book, notes = Workbook(write_only=True), []
    try:
        for table, groups in contents:
            if (sheets := _add_table(book, table, groups)) > 1:
                notes.append(
                    f"A sheet holds {MAX_ROWS:,} rows, so the {table.name} take {sheets} sheets."
                )
        # `book.save` leaves its zip open on a full disk, to print a traceback when collected.
        with _Archive(file, "w", ZIP_DEFLATED) as archive:
            ExcelWriter(book, archive).save()
    except BaseException:
        # A sheet left open prints a traceback when it is collected.
        for sheet in book.worksheets:
            with suppress(Exception):
                sheet.close()
            with suppress(Exception):  # `close` stops short of this if it cannot write.
                sheet._writer.close()
            with suppress(Exception):
                sheet._writer.cleanup()
        raise
    return notes


def _add_table(book: Any, table: ExportTable[Any], groups: Iterable[Rows]) -> int:
    """Returns the number of sheets. A curve is never split between two."""
    sheet, sheets, used = _new_sheet(book, table, table.name), 1, 1
    for rows in groups:
        if used + count(rows) > MAX_ROWS:
            sheets, used = sheets + 1, 1
            sheet = _new_sheet(book, table, f"{table.name} {sheets}")
        for values in spread(table, rows, lambda column, value: value):
            sheet.append([_cell(sheet, value) for value in values])
        used += count(rows)
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(table.columns))}{used}"
    return sheets


def _new_sheet(book: Any, table: ExportTable[Any], title: str) -> Any:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    headings = []
    for k, (name, kind) in enumerate(table.columns.items(), 1):
        width = max(_WIDER.get(name, _WIDTHS[kind]), len(name) + _FILTER_BUTTON)
        sheet.column_dimensions[get_column_letter(k)].width = width
        headings.append(WriteOnlyCell(sheet, name))
        headings[-1].font = Font(name="Calibri", size=11, bold=True)
    sheet._writer = _SheetWriter(sheet)
    sheet.append(headings)
    return sheet


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, float):
        # openpyxl would write 16 digits, and a float may need 17.
        cell = WriteOnlyCell(sheet, repr(value))
        cell.data_type = "n"
    elif isinstance(value, str):
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        cell.data_type = "s"
        if value.startswith(("=", "+", "-", "@")):
            cell.quotePrefix = True  # It stays text when someone edits it, too.
    elif isinstance(value, datetime):
        # Excel knows no zones: the value is local time, and its format shows the offset.
        cell = WriteOnlyCell(sheet, value.replace(tzinfo=None))
        cell.number_format = f'yyyy-mm-dd hh:mm:ss" {value:%z}"'
    else:
        return value
    return cell
