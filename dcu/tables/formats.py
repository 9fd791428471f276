"""Opens a file by what it holds, whatever its name says."""

import json
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import zip_longest
from pathlib import Path

from dcu.core.errors import DcuError
from dcu.tables.options import DECIMAL_MARKS, ReadOptions
from dcu.tables.sheet import MAX_CELLS, TOO_LARGE, Sheet, make_sheet
from dcu.tables.text import decode, split_cells
from dcu.tables.workbooks.read import SIGNATURES, read_workbook

MAX_BYTES = 64_000_000
_PIECE = 1 << 20
TOO_LONG = f"it is over {MAX_BYTES // 10**6} MB. Split it into smaller files."
# A table's headings are looked for only near the top.
_MAX_SETTINGS = 16

JsonObject = Mapping[str, object]


@contextmanager
def open_file(
    path: Path,
    options: ReadOptions,
    rows_key: str | None = None,
    data: bytes | None = None,
    nested: bool = False,
) -> Iterator[list[Sheet] | JsonObject]:
    """The tables of a text, workbook, Parquet or JSON file. A DcuError within names the path.

    A JSON object is given as it is, unless it has a list of rows under `rows_key`.
    With `data`, as for a member of a zip, the path is only a name.
    With `nested`, a JSON list that is no flat table is given too, under an empty key.
    """
    try:
        data = _read_bytes(path) if data is None else data
        decimal = DECIMAL_MARKS.get(options.decimal or "")
        if data.startswith(SIGNATURES):
            yield read_workbook(data, decimal, options.sheet)
        elif data.startswith(b"PAR1"):
            yield [_parquet(data, decimal)]
        elif not (text := decode(data, options.encoding)).strip():
            raise DcuError("it is empty. Export it again.")
        elif "".join(text[:1000].split()).startswith(('{"', "[{", "{}", "[]", "[[")):
            yield _json(text, decimal, rows_key, nested)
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
            # Windows commits all the memory that a read may need, and most files are small.
            if len(data := file.read(_PIECE)) == _PIECE:
                data += file.read(MAX_BYTES + 1 - _PIECE)
    except OSError as error:
        raise DcuError(f"it cannot be read ({error.strerror}). Check the path.") from None
    if len(data) > MAX_BYTES:
        raise DcuError(TOO_LONG)
    return data


def _json(
    text: str, decimal: str | None, rows_key: str | None, nested: bool
) -> list[Sheet] | JsonObject:
    try:
        # JSON Lines has an object on each line.
        lines = re.match(r"\s*\{.*\}\s*\n\s*\{", text) and text.split("\n")
        document = [json.loads(x) for x in lines if x.strip()] if lines else json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DcuError(f"its JSON is damaged ({error}). Export it again.") from None
    rows = document.get(rows_key) if isinstance(document, dict) else document
    if not isinstance(rows, list) or (nested and not all(map(_is_flat, rows[:1]))):
        return document if isinstance(document, dict) else {"": document}
    around = document.items() if nested and isinstance(document, dict) else ()
    settings = [(key, x) for key, x in around if isinstance(x, str | int | float)][:_MAX_SETTINGS]
    document = rows
    if not all(isinstance(record, dict) for record in document):
        raise DcuError("its rows are not all JSON objects. Export it again.")
    names = list(dict.fromkeys(key for record in document for key in record))
    if len(names) * len(document) > MAX_CELLS:
        raise DcuError(TOO_LARGE)
    cells = ([record.get(name) for name in names] for record in document)
    return [make_sheet("", enumerate([*settings, names, *cells], -len(settings)), decimal)]


def _is_flat(record: object) -> bool:
    return isinstance(record, dict) and not any(isinstance(x, dict | list) for x in record.values())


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
