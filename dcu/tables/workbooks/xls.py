"""The size and the failed formulas of an xls file, from its BIFF records."""

import io
import struct
from collections import defaultdict

from dcu.core.errors import DcuError
from dcu.tables.sheet import MAX_CELLS, TOO_LARGE

SIGNATURE = b"\xd0\xcf\x11\xe0"

_FORMULA, _PASSWORD, _SHEET, _RUN, _BOOL_OR_ERROR = 0x06, 0x2F, 0x85, 0xBD, 0x205
# Each begins with its row and column. The others are a number, a short one and three of text.
_CELLS = {_FORMULA, _RUN, _BOOL_OR_ERROR, 0x203, 0x27E, 0xFD, 0x204, 0xD6}
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_PAIR = struct.Struct("<HH").unpack_from

Errors = dict[int, list[tuple[int, int, str]]]
"""Row, column and text, by sheet. All count from 0."""


def errors_in(data: bytes) -> Errors:
    """Raises DcuError if the sheets are too large together, since calamine loads them all."""
    stream = _stream(data)
    starts: dict[int, int] = {}
    errors: Errors = defaultdict(list)
    at = sheet = earlier = height = width = 0
    while at + 10 <= len(stream):
        if at in starts:
            sheet, earlier, height, width = starts[at], earlier + height * width, 0, 0
        kind, size = _PAIR(stream, at)
        body, at = at + 4, at + 4 + size
        if kind in _CELLS:
            row, column = _PAIR(stream, body)
            last = column + (size - 12) // 6 if kind == _RUN else column
            if row >= height or last >= width:
                height, width = max(height, row + 1), max(width, last + 1)
                if earlier + height * width > MAX_CELLS:
                    raise DcuError(TOO_LARGE)
            if kind in (_FORMULA, _BOOL_OR_ERROR) and (text := _error(kind, stream[body + 6 : at])):
                errors[sheet].append((row, column, text))
        elif kind == _SHEET:
            starts[int.from_bytes(stream[body : body + 4], "little")] = len(starts)
        elif kind == _PASSWORD or not kind:  # The rest is enciphered, or is padding.
            break
    return errors


def _stream(data: bytes) -> bytes:
    """Empty if there is none, as in an xlsx file with a password. Calamine then says why."""
    from olefile import OleFileIO

    with OleFileIO(io.BytesIO(data)) as file:
        name = next(filter(file.exists, ("Workbook", "Book")), None)
        return bytes(file.openstream(name).read()) if name else b""


def _error(kind: int, value: bytes) -> str | None:
    if kind == _BOOL_OR_ERROR:
        return _ERRORS.get(value[0], "#N/A") if value[1] else None
    return _ERRORS.get(value[2], "#N/A") if value[0] == 2 and value[6:8] == b"\xff\xff" else None
