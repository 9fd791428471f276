"""The size and the failed formulas of an xlsx or ods file, from its XML."""

import io
import re
import zipfile
from collections.abc import Iterator

from dcu.core.errors import DcuError
from dcu.tables.sheet import MAX_CELLS, TOO_LARGE

SIGNATURE = b"PK\x03\x04"

# A workbook's XML takes about 50 bytes a cell.
_MAX_UNPACKED = 50 * MAX_CELLS
# Some writers' empty cells look filled, and calamine takes only 32 bytes for each.
_MAX_EXTENT = 2 * MAX_CELLS
_PIECE = 1 << 20
_FILLED = re.compile(rb'c r="([A-Z]+)(\d+)"[^>/]*>')
_CELL_END = re.compile(rb"</(?:\w+:)?c>")
_XLSX_ERROR, _ODS_ERROR = b' t="e"', b' calcext:value-type="error"'
_ODS_CONTENT = "content.xml"
_ODS_START = re.compile(rb"<table:table(-row)?(?=[\s>/])([^>]*)>")
_ODS_ROWS = re.compile(rb"number-rows-repeated=.(\d+)")
_ODS_COLUMNS = re.compile(rb"number-columns-repeated=.(\d+)")
_ODS_FAILED = re.compile(rb"<table:table-cell[^<]*" + _ODS_ERROR + rb"[^>]*>")
_ODS_VALUE = re.compile(rb' office:(?:value-type|value|string-value)="[^"]*"')


def prepared(data: bytes) -> bytes:
    """With its errors as text. Raises DcuError if it is too large."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED:
            raise DcuError(TOO_LARGE)
        pages = [name for name in names if "worksheets/" in name]
        # Counting is many times faster than finding where the cells are, so it comes first.
        if any(_count_cells(_pieces(archive, name)) > MAX_CELLS for name in pages):
            raise DcuError(TOO_LARGE)
        # Calamine fills the whole rectangle about a sheet's cells, however few they are.
        if any(_extent(_pieces(archive, name)) > _MAX_EXTENT for name in pages):
            raise DcuError(TOO_LARGE)
        if _ODS_CONTENT in names:
            pages.append(_ODS_CONTENT)
            if any(size > MAX_CELLS for size in _ods_extents(_pieces(archive, _ODS_CONTENT))):
                raise DcuError(TOO_LARGE)
        failed = [name for name in pages if any(map(_has_errors, _pieces(archive, name)))]
        return _rewritten(archive, failed) if failed else data


def _pieces(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """A member's XML, cut between tags."""
    with archive.open(name) as file:
        rest = b""
        while data := file.read(_PIECE):
            whole, opening, tail = data.rpartition(b"<")
            yield rest + whole
            rest = opening + tail
        yield rest


def _count_cells(pieces: Iterator[bytes]) -> int:
    return sum(piece.count(end[0]) for piece in pieces if (end := _CELL_END.search(piece)))


def _extent(pieces: Iterator[bytes]) -> int:
    width = height = 0
    for cells in filter(None, map(_FILLED.findall, pieces)):
        last = max({letters for letters, _ in cells}, key=lambda x: (len(x), x))
        width = max(width, sum((c - ord("@")) * 26**k for k, c in enumerate(reversed(last))))
        height = max(height, *(int(row) for _, row in cells))
    return width * height


def _ods_extents(pieces: Iterator[bytes]) -> Iterator[int]:
    """Of all sheets together, as it grows, since calamine loads them all.

    One tag may stand for many rows or cells, and empty ones run to the sheet's very end.
    """
    earlier = row = column = height = width = 0
    for piece in pieces:
        parts = _ODS_START.split(piece)
        for at in range(0, len(parts), 3):
            if at and parts[at - 2]:
                repeated = _ODS_ROWS.search(parts[at - 1])
                row, column = row + (int(repeated[1]) if repeated else 1), 0
            elif at:
                earlier, row, height, width = earlier + height * width, 0, 0, 0
            cells = parts[at]
            if (last := cells.rfind(b" office:value-type=")) >= 0:
                filled = column + _ods_width(cells[: cells.find(b">", last)])
                height, width = row, max(width, filled)
            if at == len(parts) - 1:
                column += _ods_width(cells)
        yield earlier + height * width


def _ods_width(cells: bytes) -> int:
    tags = cells.count(b"<table:table-cell") + cells.count(b"<table:covered-table-cell")
    return tags + sum(int(count) - 1 for count in _ODS_COLUMNS.findall(cells))


def _has_errors(piece: bytes) -> bool:
    return _XLSX_ERROR in piece or _ODS_ERROR in piece


def _rewritten(archive: zipfile.ZipFile, failed: list[str]) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        for name in dict.fromkeys(archive.namelist()):
            with copy.open(name, "w") as member:
                for piece in _pieces(archive, name):
                    member.write(_errors_as_text(piece) if name in failed else piece)
    return file.getvalue()


def _errors_as_text(piece: bytes) -> bytes:
    def as_string(tag: re.Match[bytes]) -> bytes:
        return _ODS_VALUE.sub(b"", tag[0]).replace(_ODS_ERROR, b' office:value-type="string"')

    return _ODS_FAILED.sub(as_string, piece).replace(_XLSX_ERROR, b' t="str"')
