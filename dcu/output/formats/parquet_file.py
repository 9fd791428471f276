"""Parquet, with a type for each column even where it is empty. Times are in UTC."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dcu.output.formats.table import Contents, Rows, count

_TYPES = {
    str: pa.string(),
    int: pa.int64(),
    float: pa.float64(),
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
            columns = [
                _column([rows.get(field.name) for rows in batch], sizes, field.type)
                for field in schema
            ]
            writer.write_table(pa.table(columns, schema=schema))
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
    if not any(isinstance(cell, list) for cell in cells):
        return pa.array(cells, kind).take(np.repeat(np.arange(len(cells)), sizes))
    values: list[Any] = []
    for cell, size in zip(cells, sizes, strict=True):
        values += cell if isinstance(cell, list) else [cell] * size
    return pa.array(values, kind)
