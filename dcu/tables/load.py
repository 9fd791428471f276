"""Opens a file by what it holds, whatever its name says."""

import io
import json
import warnings
import zipfile
from pathlib import Path
from typing import Any

from dcu.core.errors import DcuError
from dcu.tables.sheet import MAX_CELLS, TOO_LARGE, Sheet, make_sheet
from dcu.tables.text import decode, split_cells

MAX_BYTES = 32_000_000
# A workbook's XML takes about 50 bytes a cell.
_MAX_UNPACKED = 50 * MAX_CELLS
_OLE = b"\xd0\xcf\x11\xe0"


def read_sheets(
    path: Path, encoding: str | None = None, decimal: str | None = None, sheet: str | None = None
) -> list[Sheet]:
    """The tables of a text, xlsx or Parquet file, or of a JSON list of row objects.

    `decimal` is "." or ","; `sheet` is a workbook's sheet, by name or counted from 1.
    """
    document = read_document(path, encoding, decimal, sheet)
    if isinstance(document, dict):
        raise DcuError(f"{path}: it is JSON, but not a list of rows. Save the table as CSV.")
    return document


def read_document(
    path: Path,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    rows_key: str | None = None,
) -> list[Sheet] | dict[str, Any]:
    """As `read_sheets`, but a JSON object is returned as it is, unless it has `rows_key`."""
    try:
        data = _read_bytes(path)
        if data.startswith(_OLE):
            raise DcuError("it is an old .xls file, or has a password. Save it as xlsx or CSV.")
        if data.startswith(b"PK\x03\x04"):
            return _workbook(data, decimal, sheet)
        if data.startswith(b"PAR1"):
            return [_parquet(data, decimal)]
        text = decode(data, encoding)
        if not text.strip():
            raise DcuError("it is empty. Export it again.")
        if "".join(text[:1000].split()).startswith(('{"', "[{", "{}", "[]")):
            return _json(text, decimal, rows_key)
        return [make_sheet("", split_cells(text), decimal)]
    except DcuError as error:
        raise DcuError(f"{path}: {error}") from None


def _read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise DcuError(f"it is a folder. Name the files in it, as in {path / '*.csv'}")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise DcuError(f"it cannot be read ({error.strerror}). Check the path.") from None
    if len(data) > MAX_BYTES:
        raise DcuError(f"it is over {MAX_BYTES // 10**6} MB. Split it into smaller files.")
    return data


def _json(text: str, decimal: str | None, rows_key: str | None) -> list[Sheet] | dict[str, Any]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DcuError(f"its JSON is damaged ({error}). Export it again.") from None
    if isinstance(document, dict):
        if not isinstance(document.get(rows_key), list):
            return document
        document = document[rows_key]
    if not all(isinstance(record, dict) for record in document):
        raise DcuError("its rows are not all JSON objects. Export it again.")
    names = list(dict.fromkeys(key for record in document for key in record))
    if len(names) * len(document) > MAX_CELLS:
        raise DcuError(TOO_LARGE)
    rows = ([record.get(name) for name in names] for record in document)
    return [make_sheet("", enumerate([names, *rows]), decimal)]


def _workbook(data: bytes, decimal: str | None, wanted: str | None) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED:
                raise DcuError(TOO_LARGE)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = []
            for page in _chosen(book.worksheets, wanted):
                # Some programs state the wrong extent.
                page.reset_dimensions()
                rows = enumerate(page.iter_rows(values_only=True), 1)
                sheets.append(make_sheet(page.title, rows, decimal))
    except DcuError:
        raise
    except Exception as error:  # openpyxl passes on whatever its ZIP and XML parsers raise.
        raise DcuError(
            "it is an archive or a damaged workbook. Unpack it, or save it as xlsx or CSV."
        ) from error
    return sheets


def _chosen(pages: list[Any], wanted: str | None) -> list[Any]:
    if wanted is None:
        return pages
    chosen = [page for page in pages if page.title.casefold() == wanted.casefold()]
    chosen = chosen or [page for k, page in enumerate(pages, 1) if str(k) == wanted]
    if not chosen:
        names = ", ".join(repr(page.title) for page in pages)
        raise DcuError(f"it has no sheet {wanted!r}. Give --sheet one of {names}.")
    return chosen


def _parquet(data: bytes, decimal: str | None) -> Sheet:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        if file.metadata.num_rows * file.metadata.num_columns > MAX_CELLS:
            raise DcuError(TOO_LARGE)
        table = file.read(use_threads=False)
        rows = zip(*(column.to_pylist() for column in table.columns), strict=True)
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise DcuError("it is a damaged Parquet file. Export it again.") from error
    return make_sheet("", enumerate([table.column_names, *rows]), decimal)
