"""Tables that hold each quantity in a row or a list, turned into columns."""

import math
from itertools import zip_longest
from typing import Any

from dcu.tables.sheet import Row, Sheet, make_sheet

# A voltage, a current and a power are too few rows for a table of their own.
_MAX_SERIES = 3
# Fewer numbers in a row are more likely a short table's columns.
_MIN_LENGTH = 8
_EMPTY: tuple[str, float | None] = ("", math.nan)


def upright(sheet: Sheet) -> Sheet:
    """Two or three long rows become columns, whose lines count the cells. Others are unchanged."""
    rows = sheet.rows
    if not 2 <= len(rows) <= _MAX_SERIES:
        return sheet
    if any(len(row.numeric) < _MIN_LENGTH or row.worded - {0} for row in rows):
        return sheet
    cells = zip_longest(*(zip(r.texts, r.numbers, strict=True) for r in rows), fillvalue=_EMPTY)
    turned = (
        Row(k, tuple(text for text, _ in line), tuple(number for _, number in line))
        for k, line in enumerate(cells, 1)
    )
    return Sheet(sheet.name, tuple(turned))


def sheet_of_lists(document: dict[str, Any]) -> Sheet:
    """A JSON object's lists as columns, below its single numbers as key and value rows."""
    lists = {key: x for key, x in document.items() if isinstance(x, list)}
    if len(lists) < 2:
        return Sheet("", ())
    settings = [(key, x) for key, x in document.items() if isinstance(x, int | float)]
    rows = [*settings, tuple(lists), *zip_longest(*lists.values())]
    return make_sheet("", enumerate(rows, -len(settings)))
