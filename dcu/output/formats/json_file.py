"""JSON: a list of row objects, one to a line."""

import json
from datetime import datetime
from typing import Any, BinaryIO

from dcu.output.formats.table import Contents, spread

_ENCODER = json.JSONEncoder(allow_nan=False, default=datetime.isoformat)


def write(file: BinaryIO, contents: Contents) -> list[str]:
    [(table, groups)] = contents
    file.write(b"[")
    before = "\n"
    for rows in groups:
        for members in spread(table, rows, _member):
            file.write(f"{before}{{{', '.join(members)}}}".encode())
            before = ",\n"
    file.write(b"\n]\n")
    return []


def _member(column: str, value: Any) -> str:
    return f'"{column}": {_ENCODER.encode(value)}'
