"""What a table is, to those who declare one and to the formats that write it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import repeat
from typing import Any, TypeVar

from dcu.store.records import Entry

T = TypeVar("T")

Rows = Mapping[str, Any]
"""One row by column, or several: a list gives a value to each, and other cells are shared.

A column left out is empty. Sharing lets a format spell a panel's labels once, not for each point.
"""


@dataclass(frozen=True)
class Table:
    name: str
    columns: Mapping[str, type]
    """In order, each `str`, `int`, `float` or `datetime`."""
    rows: Callable[[Entry, dict[str, Any]], Iterable[Rows]]
    """From a record's entry and its result, named by the layout."""
    methods: tuple[str, ...] | None = None
    """The values of `Entry.method` that have such rows; `None` for all."""

    def covers(self, entry: Entry) -> bool:
        return self.methods is None or entry.method in self.methods


Contents = list[tuple[Table, Iterable[Rows]]]
"""What a format writes. The rows can be gone through once."""


def count(rows: Rows) -> int:
    return next((len(cell) for cell in rows.values() if isinstance(cell, list)), 1)


def spread(table: Table, rows: Rows, spell: Callable[[str, Any], T]) -> Iterator[tuple[T, ...]]:
    """Each row's cells in the table's order, as `spell(column, value)` gives them."""
    size = count(rows)
    columns = (
        map(spell, repeat(name), cell)
        if isinstance(cell := rows.get(name), list)
        else repeat(spell(name, cell), size)
        for name in table.columns
    )
    return zip(*columns, strict=True)
