"""Packs dataclasses as big-endian fields, from the layout declared beside each attribute."""

import dataclasses
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import bitstring

from pplc.errors import LocalProtocolError, RemoteProtocolError

T = TypeVar("T")
GOLOMB = "g11"
"""Exp-Golomb codes of order 11: 12 bits below 2048, and two more for each doubling beyond."""
SMALL_GOLOMB = "g3"
"""Of order 3: 4 bits below 8."""
_ORDERS, _LONGEST_CODE = {kind: int(kind[1:]) for kind in (GOLOMB, SMALL_GOLOMB)}, 32


@dataclass(frozen=True)
class Layout:
    """`kind` is a bitstring type, a Golomb code or a dataclass; a count of 1 is `unit`."""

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
    data = bytearray()
    cls: type = type(record)
    for name, layout in layouts(cls):
        value = getattr(record, name)
        if layout.optional and not value:
            break
        try:
            if layout.repeated:
                data += bitstring.pack("u16", len(value)).to_bytes()
            data += _pack_values(layout, value if layout.repeated else [value])
        except (ValueError, TypeError, OverflowError):
            raise LocalProtocolError(
                f"{cls.__name__}.{name} = {value!r} does not fit its field"
            ) from None
    return bytes(data)


def unpack(cls: type[T], data: bytes) -> T:
    """Bytes after the last field are ignored, so that a later version can append fields."""
    try:
        return _read(cls, bitstring.Reader(bitstring.Bits.from_bytes(data)))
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
    if layout.repeated:
        return bitstring.Array(layout.kind, values).to_bytes()
    return bitstring.pack(layout.kind, *values).to_bytes()


def _read(cls: Any, reader: bitstring.Reader) -> Any:
    values = {}
    for name, layout in layouts(cls):
        if layout.optional and not reader.remaining:
            break
        count = reader.read_value("u16") if layout.repeated else 1
        items = _read_values(layout, reader, count)
        values[name] = tuple(items) if layout.repeated else items[0]
    return cls(**values)


def _read_values(layout: Layout, reader: bitstring.Reader, count: Any) -> list[Any]:
    if isinstance(layout.kind, type):
        return [_read(layout.kind, reader) for _ in range(count)]
    if layout.kind == "bytes":
        return [reader.read_bits(reader.remaining).to_bytes()]
    items: list[Any]
    if layout.kind in _ORDERS:
        items = _read_golomb(reader, count, _ORDERS[layout.kind])
    elif layout.repeated:
        items = reader.read_array(layout.kind, count).to_list()
    else:
        items = [reader.read_value(layout.kind)]
    if not layout.unit:
        return items
    # 200 × 1e-7 falls short of 20e-6, and would fail a limit that 200 / 1e7 meets.
    counts_per_unit = round(1 / layout.unit, 6)
    return [int(item) / counts_per_unit for item in items]


def _pack_golomb(values: list[int], order: int) -> bytes:
    bits = []
    for value in values:
        code = value + 2**order
        if value < 0 or code.bit_length() > _LONGEST_CODE:
            raise ValueError
        bits.append(f"{code:0{2 * code.bit_length() - order - 1}b}")
    text = "".join(bits)
    return (int(text or "0", 2) << -len(text) % 8).to_bytes((len(text) + 7) // 8)


def _read_golomb(reader: bitstring.Reader, count: int, order: int) -> list[int]:
    start, values, at = reader.pos, [], 0
    text = reader.read_bits(reader.remaining).bin
    for _ in range(count):
        first = text.index("1", at, at + _LONGEST_CODE - order)
        at = 2 * first - at + order + 1
        if at > len(text):
            raise ValueError
        values.append(int(text[first:at], 2) - 2**order)
    reader.pos = start + at + -at % 8
    return values
