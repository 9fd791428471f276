"""CSV for Excel and for programs alike: RFC 4180, in UTF-8 with a byte-order mark."""

import codecs
import re
from datetime import datetime
from itertools import chain
from typing import Any, BinaryIO

from dcu.output.formats.table import RUNS, Contents, count

_FORMULA = "[-=+@＝＋－＠]"
_QUOTED = re.compile(r'[",;\t\r\n]|^\s|\s$')
# Excel takes these for numbers or dates even in quotes: 0012, 12e45, 1.10, 1-2, 3/4, 1:2, Mar-1.
_RETYPED = re.compile(
    r"0\d+|\d{12,}|\d+e[-+]?\d{1,3}|\d+[-/:.,]\d+([-/:.]\d+)?"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[- ]?\d+",
    re.IGNORECASE,
)


def write(file: BinaryIO, contents: Contents, decimal_comma: bool = False) -> list[str]:
    [(table, groups)] = contents
    separator, other = ";," if decimal_comma else ",;"
    # An Excel that expects the other separator starts a cell there, whatever the quotes.
    formula = re.compile(rf"^(?=\s*{_FORMULA}|[\t\r])|(?<=[{other}\t\r\n])(?=\"?{_FORMULA})")
    retyped: dict[str, str] = {}

    def spell(column: str, value: Any) -> str:
        if isinstance(value, float):
            return repr(value).replace(".", ",") if decimal_comma else repr(value)
        if isinstance(value, str):
            if column not in retyped and _RETYPED.fullmatch(value):
                retyped[column] = value
            text = formula.sub("'", value)
            return '"' + text.replace('"', '""') + '"' if _QUOTED.search(text) else text
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, datetime):
            return value.isoformat()
        return "" if value is None else str(value)

    file.write(codecs.BOM_UTF8 + f"{separator.join(table.columns)}\r\n".encode())
    for rows in groups:
        # The shared cells are spelt once, as a template that the runs fill in.
        parts, runs = [], []
        for name in table.columns:
            if isinstance(cell := rows.get(name), RUNS):
                values = cell if isinstance(cell, list) else cell.tolist()
                as_is = values is not cell and not decimal_comma
                runs.append(values if as_is else [spell(name, value) for value in values])
            parts.append("%s" if isinstance(cell, RUNS) else spell(name, cell).replace("%", "%%"))
        lines = f"{separator.join(parts)}\r\n" * count(rows)
        file.write((lines % tuple(chain(*zip(*runs, strict=True)))).encode())
    if not retyped:
        return []
    examples = ", ".join(f"{column} {value}" for column, value in retyped.items())
    return [f"Excel may show {examples} as a number or a date. An .xlsx file keeps it as text."]
