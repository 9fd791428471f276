"""Packs dataclasses as big-endian fields, from the layout declared beside each attribute."""

import dataclasses
import io
import math
import operator
import struct
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from pplc import bits
from pplc.errors import LocalProtocolError, RemoteProtocolError

T = TypeVar("T")
GOLOMB = "g11"
"""Exp-Golomb codes of order 11: 12 bits below 2048, and two more for each doubling beyond."""
SMALL_GOLOMB = "g3"
"""Of order 3: 4 bits below 8."""
_ORDERS, _LONGEST_CODE = {kind: int(kind[1:]) for kind in (GOLOMB, SMALL_GOLOMB)}, 32
# From here on a float rounds to infinity in 32 bits.
_FLOAT_LIMIT = 2.0**128 - 2.0**103


@dataclass(frozen=True)
class Layout:
    """A count of 1 is `unit`.

    `kind` is an integer such as `u8` or `i32`, `f32`, its upper half `bfloat`, `bytes`, a Golomb
    code or a dataclass.
    """

    kind: str | type
    unit: float | None
    repeated: bool
    optional: bool = False


def packed(kind: str | type, unit: float | None = None, *, repeated: bool = False) -> Any:
    """Declare a field. A repeated one is a tuple behind a 16-bit count; `bytes` takes the rest."""
    return dataclasses.field(metadata={"layout": Layout(kind, unit, repeated)})


def appended(kind: str, unit: float | None = None) -> Any:
    """Declare a last field that older senders lack. It is then 0, and 0 is not sent."""
    layout = Layout(kind, unit, repeated=False, optional=True)
    return dataclasses.field(default=0, metadata={"layout": layout})


@cache
def layouts(cls: type) -> tuple[tuple[str, Layout], ...]:
    return tuple((field.name, field.metadata["layout"]) for field in dataclasses.fields(cls))


def pack(record: object) -> bytes:
    return b"".join(pack_each(record).values())


def pack_each(record: object) -> dict[str, bytes]:
    """The bytes of each field that is sent, in order."""
    parts = {}
    cls: type = type(record)
    for name, layout in layouts(cls):
        value = getattr(record, name)
        if layout.optional and not value:
            break
        try:
            count = len(value).to_bytes(2) if layout.repeated else b""
            parts[name] = count + _pack_values(layout, value if layout.repeated else [value])
        except (ValueError, TypeError, OverflowError):
            raise LocalProtocolError(
                f"{cls.__name__}.{name} = {value!r} does not fit its field"
            ) from None
    return parts


def unpack(cls: type[T], data: bytes) -> T:
    """Bytes after the last field are ignored, so that a later version can append fields."""
    try:
        return _read(cls, io.BytesIO(data))
    except ValueError:
        raise RemoteProtocolError(f"{len(data)} bytes are too few for {cls.__name__}") from None


def _pack_values(layout: Layout, values: Any) -> bytes:
    if isinstance(layout.kind, type):
        return b"".join(pack(value) for value in values)
    if layout.kind == "bytes":
        return b"".join(values)
    if layout.unit:
        values = [round(value / layout.unit) for value in values]
    if layout.kind in _ORDERS:
        return _pack_golomb(values, _ORDERS[layout.kind])
    return b"".join(_pack_number(layout.kind, value) for value in values)


def _size(kind: str) -> int:
    return 2 if kind == "bfloat" else int(kind[1:]) // 8


def _pack_number(kind: str, value: Any) -> bytes:
    if kind[0] in "ui":
        return operator.index(value).to_bytes(_size(kind), signed=kind[0] == "i")
    if kind == "bfloat" and value and math.isfinite(value):
        value -= math.remainder(value, 2.0 ** max(math.frexp(value)[1] - 8, -133))  # To 8 bits.
    if abs(value) >= _FLOAT_LIMIT:
        value = math.copysign(math.inf, value)
    return struct.pack(">f", value)[: _size(kind)]


def _read_number(kind: str, reader: io.BytesIO) -> Any:
    data = reader.read(size := _size(kind))
    if len(data) < size:
        raise ValueError
    if kind[0] in "ui":
        return int.from_bytes(data, signed=kind[0] == "i")
    return struct.unpack(">f", data.ljust(4, b"\0"))[0]


def _read(cls: Any, reader: io.BytesIO) -> Any:
    values = {}
    for name, layout in layouts(cls):
        if layout.optional and reader.tell() == len(reader.getvalue()):
            break
        count = _read_number("u16", reader) if layout.repeated else 1
        items = _read_values(layout, reader, count)
        values[name] = tuple(items) if layout.repeated else items[0]
    return cls(**values)


def _read_values(layout: Layout, reader: io.BytesIO, count: int) -> list[Any]:
    if isinstance(layout.kind, type):
        return [_read(layout.kind, reader) for _ in range(count)]
    if layout.kind == "bytes":
        return [reader.read()]
    items: list[Any]
    if layout.kind in _ORDERS:
        items = _read_golomb(reader, count, _ORDERS[layout.kind])
    else:
        items = [_read_number(layout.kind, reader) for _ in range(count)]
    if not layout.unit:
        return items
    # 200 × 1e-7 falls short of 20e-6, and would fail a limit that 200 / 1e7 meets.
    counts_per_unit = round(1 / layout.unit, 6)
    return [int(item) / counts_per_unit for item in items]


def _pack_golomb(values: list[int], order: int) -> bytes:
    codes = []
    for value in values:
        code = value + 2**order
        if value < 0 or code.bit_length() > _LONGEST_CODE:
            raise ValueError
        codes.append(f"{code:0{2 * code.bit_length() - order - 1}b}")
    return bits.to_bytes("".join(codes))


def _read_golomb(reader: io.BytesIO, count: int, order: int) -> list[int]:
    start, codes = reader.tell(), bits.BitReader(reader.read())
    values = [codes.golomb(order, _LONGEST_CODE) for _ in range(count)]
    reader.seek(start + (codes.position + 7) // 8)
    return values
