"""Messages as people write and read them: `MEASURE steps=16 delay=8ms`."""

import math
import re
from collections.abc import Sequence
from typing import Any

from pplc import fields, messages
from pplc.compression import compress
from pplc.errors import InputError
from pplc.messages import Message
from pplc.spelling import typed_number

# The SI unit of each scaled field, and the prefix that suits its usual size.
_UNITS = {
    "delay": ("m", "s"),
    "period": ("m", "s"),
    "slot": ("m", "s"),
    "holdup": ("m", "s"),
    "worst_error": ("µ", "s"),
    "full_scale": ("", "V"),
    "low": ("", "V"),
    "high": ("", "V"),
    "current_scale": ("", "A"),
    "switch_resistance": ("", "Ω"),
}
_PREFIXES = {"": 1.0, "m": 1e-3, "µ": 1e-6, "μ": 1e-6, "u": 1e-6}
_IN_HEX = ("uid", "prefix", "members")


def name_of(cls: type) -> str:
    """The specification's name for a message class, such as WIRE_SEND."""
    return re.sub(r"(?<=.)([A-Z])", r"_\1", cls.__name__).upper()


BY_NAME = {name_of(cls): cls for cls in messages.MESSAGES.values()}


def field_values(record: object) -> dict[str, object]:
    """A message's fields for JSON: SI units, and bytes in hex."""
    cls: type = type(record)
    return {name: _to_json(getattr(record, name)) for name, _ in fields.layouts(cls)}


def _to_json(value: object) -> object:
    if isinstance(value, tuple):
        return [_to_json(item) for item in value]
    if isinstance(value, bytes):
        return value.hex()
    return value if isinstance(value, int | float) else field_values(value)


def field_words(message: Message, omit: Sequence[str] = ()) -> list[str]:
    """One `name=value` for each field, which `read_message` takes back."""
    cls: type = type(message)
    words = []
    for name, _ in fields.layouts(cls):
        if name in omit:
            continue
        value = getattr(message, name)
        text = f"0x{value:08X}" if name in _IN_HEX else _to_json(value)
        if name in _UNITS:
            prefix, unit = _UNITS[name]
            text = f"{value / _PREFIXES[prefix]:g}{prefix}{unit}"
        words.append(f"{name}={text}")
    return words


def read_message(name: str, words: Sequence[str]) -> Message:
    cls: Any = BY_NAME.get(name.upper())
    if cls is None:
        raise InputError(f"no message is called {name!r}. There are {', '.join(BY_NAME)}")
    layouts = dict(fields.layouts(cls))
    takes = f"{name_of(cls)} takes {' '.join(f'{key}=' for key in layouts) or 'no fields'}"
    given: dict[str, str] = {}
    for word in words:
        key, equals, text = word.partition("=")
        pairs = {key: text}
        if cls in (messages.Readings, messages.Gathered) and key == "readings":
            pairs = _compressed(text, sloped=cls is messages.Gathered)
        elif not equals or key not in layouts:
            raise InputError(f"{word!r} is not FIELD=VALUE for this message. {takes}")
        if twice := sorted(pairs.keys() & given.keys()):
            raise InputError(f"{twice[0]} is given twice")
        given |= pairs
    given = {key: "0" for key, layout in layouts.items() if layout.optional} | given
    if missing := [key for key in layouts if key not in given]:
        raise InputError(f"no value for {', '.join(missing)}. {takes}")
    message: Message = cls(**{k: _value(k, given[k], layout) for k, layout in layouts.items()})
    return message


def read_hex(what: str, text: str) -> bytes:
    try:
        return bytes.fromhex(re.sub(r"\b0[xX]|[,:]", " ", text))
    except ValueError:
        raise InputError(f"{what} takes pairs of hex digits, such as 00ff, not {text!r}") from None


def _value(name: str, text: str, layout: fields.Layout) -> float | bytes:
    if layout.kind == "bytes":
        return read_hex(name, text)
    most: int = 2 ** int(str(layout.kind)[1:]) - 1
    if layout.unit:
        return _quantity(name, text, layout.unit, most)
    try:
        number = int(text, 16 if text.lower().startswith("0x") else 10)
    except ValueError:
        number = -1
    if not 0 <= number <= most:
        raise InputError(f"{name} takes a whole number from 0 to {most}, not {text!r}")
    return number


def _quantity(name: str, text: str, count: float, most: int) -> float:
    unit = _UNITS[name][1]
    digits, prefix = text.replace("ohm", "Ω"), ""
    if suffixed := re.fullmatch(rf"(.*?)([mµμu]?){unit}", digits):
        digits, prefix = suffixed.groups()
    try:
        counts = typed_number(digits) * _PREFIXES[prefix] / count
    except ValueError:
        counts = math.nan
    if not (0 <= counts < most + 0.5 and math.isclose(counts, round(counts), abs_tol=1e-6)):
        raise InputError(
            f"{name} takes 0 to {most * count:g} {unit} in steps of {count:g} {unit}, "
            f"not {text!r}. A unit may follow the number, as in 0.02{unit} or 20m{unit}"
        )
    return round(counts) / round(1 / count, 6)


def _compressed(text: str, sloped: bool) -> dict[str, str]:
    steps = [re.fullmatch(r"(\d{1,5}):(\d{1,5})", step.strip()) for step in text.split(",")]
    pairs = [(int(step[1]), int(step[2])) for step in steps if step]
    if len(pairs) < len(steps):
        raise InputError(f"readings takes OWN:SPAN,OWN:SPAN,... in counts, not {text!r}")
    count, data = compress(pairs, sloped=sloped)
    if count < len(pairs):
        raise InputError(f"only the first {count} of these {len(pairs)} readings fit in a frame")
    return {"count": str(count), "data": data.hex()}
