"""Parquet, with a type for each column even where it is empty. Times are in UTC."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import repeat
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dcu.output.formats.table import RUNS, Contents, Rows, count

_TYPES = {
    str: pa.string(),
    int: pa.int64(),
    float: pa.float64(),
    bool: pa.bool_(),
    datetime: pa.timestamp("ms", "UTC"),
}
# A row group is gathered in memory. These keep it to tens of MB, for long and for wide tables.
_GROUP_ROWS = 100_000
_GROUP_CELLS = 200_000


def write(file: BinaryIO, contents: Contents) -> list[str]:
    [(table, groups)] = contents
    schema = pa.schema([(name, _TYPES[kind]) for name, kind in table.columns.items()])
    with pq.ParquetWriter(file, schema) as writer:
        for batch in _batches(groups):
            sizes = [count(rows) for rows in batch]
            cells = ([rows.get(name) for rows in batch] for name in table.columns)
            columns = list(map(_column, cells, repeat(sizes), schema.types))
            writer.write_table(pa.Table.from_arrays(columns, schema=schema))
    return []


def _batches(groups: Iterable[Rows]) -> Iterator[list[Rows]]:
    batch: list[Rows] = []
    size = cells = 0
    for rows in groups:
        batch.append(rows)
        size, cells = size + count(rows), cells + len(rows)
        if size >= _GROUP_ROWS or cells >= _GROUP_CELLS:
            yield batch
            batch, size, cells = [], 0, 0
    if batch:
        yield batch


def _column(cells: list[Any], sizes: list[int], kind: Any) -> Any:
    if all(isinstance(cell, np.ndarray) for cell in cells):
        return _wrap(kind, sum(sizes), None, np.concatenate(cells, dtype=float))
    if not any(isinstance(cell, RUNS) for cell in cells):
        picks = np.repeat(np.arange(len(cells), dtype=np.int64), sizes)
        return _array(cells, kind).take(_wrap(pa.int64(), len(picks), None, picks))
    runs = (c if isinstance(c, RUNS) else [c] * n for c, n in zip(cells, sizes, strict=True))
    return _array([value for run in runs for value in run], kind)


def _array(values: list[Any], kind: Any) -> Any:
    """`pa.array` would import pandas, which takes longer than writing a thousand curves."""
    valid = np.packbits([value is not None for value in values], bitorder="little")
    if kind == _TYPES[str]:
        texts = [(value or "").encode() for value in values]
        ends = np.cumsum([0, *map(len, texts)], dtype=np.int32)
        return _wrap(kind, len(values), valid, ends, b"".join(texts))
    if kind == _TYPES[bool]:
        bits = np.packbits([bool(value) for value in values], bitorder="little")
        return _wrap(kind, len(values), valid, bits)
    if kind == _TYPES[datetime]:
        values = [value and round(1000 * value.timestamp()) for value in values]
    dtype = np.float64 if kind == _TYPES[float] else np.int64
    numbers = [0 if value is None else value for value in values]
    return _wrap(kind, len(values), valid, np.array(numbers, dtype))


def _wrap(kind: Any, size: int, valid: Any, *data: Any) -> Any:
    bitmap = None if valid is None else pa.py_buffer(valid)
    return pa.Array.from_buffers(kind, size, [bitmap, *map(pa.py_buffer, data)])
