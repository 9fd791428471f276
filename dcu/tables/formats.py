"""Opens a file by what it holds, whatever its name says."""

import io
import json
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import zip_longest
from pathlib import Path

from dcu.core.errors import DcuError
from dcu.tables.headings import choose
from dcu.tables.options import DECIMAL_MARKS, ReadOptions
from dcu.tables.sheet import MAX_CELLS, TOO_LARGE, Sheet, make_sheet
from dcu.tables.text import decode, split_cells

MAX_BYTES = 32_000_000
TOO_LONG = f"it is over {MAX_BYTES // 10**6} MB. Split it into smaller files."
# A workbook's XML takes about 50 bytes a cell.
_MAX_UNPACKED = 50 * MAX_CELLS
_OLE = b"\xd0\xcf\x11\xe0"

JsonObject = Mapping[str, object]


@contextmanager
def open_file(
    path: Path, options: ReadOptions, rows_key: str | None = None, data: bytes | None = None
) -> Iterator[list[Sheet] | JsonObject]:
    """The tables of a text, xlsx, Parquet or JSON file. A DcuError raised within names the path.

    A JSON object is given as it is, unless it has a list of rows under `rows_key`.
    With `data`, as for a member of a zip, the path is only a name.
    """
    try:
        data = _read_bytes(path) if data is None else data
        decimal = DECIMAL_MARKS.get(options.decimal or "")
        if data.startswith(_OLE):
            raise DcuError("it is an old .xls file, or has a password. Save it as xlsx or CSV.")
        if data.startswith(b"PK\x03\x04"):
            yield _workbook(data, decimal, options.sheet)
        elif data.startswith(b"PAR1"):
            yield [_parquet(data, decimal)]
        elif not (text := decode(data, options.encoding)).strip():
            raise DcuError("it is empty. Export it again.")
        elif "".join(text[:1000].split()).startswith(('{"', "[{", "{}", "[]")):
            yield _json(text, decimal, rows_key)
        else:
            yield [make_sheet("", split_cells(text), decimal)]
    except DcuError as error:
        raise DcuError(f"{path}: {error}") from None


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether a zip is an office document, and not files packed together."""
    return not {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist())


def only_sheets(content: list[Sheet] | JsonObject) -> list[Sheet]:
    if not isinstance(content, list):
        raise DcuError("it is JSON, but not a list of rows. Save the table as CSV.")
    return content


def sheet_of_lists(document: JsonObject) -> Sheet:
    """A JSON object's lists as columns, below its single numbers as key and value rows."""
    lists = {key: x for key, x in document.items() if isinstance(x, list)}
    if len(lists) < 2:
        return Sheet("", ())
    settings = [(key, x) for key, x in document.items() if isinstance(x, int | float)]
    rows = [*settings, tuple(lists), *zip_longest(*lists.values())]
    return make_sheet("", enumerate(rows, -len(settings)))


def _read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise DcuError(f"it is a folder. Name the files in it, as in {path / '*.csv'}")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise DcuError(f"it cannot be read ({error.strerror}). Check the path.") from None
    if len(data) > MAX_BYTES:
        raise DcuError(TOO_LONG)
    return data


def _json(text: str, decimal: str | None, rows_key: str | None) -> list[Sheet] | JsonObject:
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
            sheets, names = [], dict(enumerate(page.title for page in book.worksheets))
            for k in names if wanted is None else choose(names, wanted, "sheet", "--sheet"):
                page = book.worksheets[k]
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
