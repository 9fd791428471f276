"""Dataclasses to and from the plain values of JSON."""

import math
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from datetime import datetime
from enum import Enum
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")

Document = dict[str, Any]
"""JSON, as it is printed and stored. Past that boundary, values are typed."""

Value = float | str | Sequence[float | str | None] | None
"""One piece of a finding's evidence."""


def to_document(value: Any) -> Any:
    """A number that is not finite becomes `None`. A class's `OMIT_IF_NONE` are then left out."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Enum):
        return value.value
    if is_dataclass(value):
        items = {f.name: to_document(getattr(value, f.name)) for f in fields(value)}
        optional = getattr(value, "OMIT_IF_NONE", ())
        return {k: v for k, v in items.items() if v is not None or k not in optional}
    if hasattr(value, "tolist"):  # numpy's, which the commands on the store need not import.
        import numpy as np

        return value.tolist() if np.isfinite(value).all() else to_document(value.tolist())
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, dict):
        return {key: to_document(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_document(item) for item in value]
    return value


def from_document(kind: type[T], document: Any) -> T:
    """The reverse. Unknown keys are passed over, and missing ones take their defaults."""
    return _converter().structure(document, kind)


@cache
def _converter() -> Any:
    import numpy as np
    from cattrs import Converter

    from pv_modules.diode import Floats

    converter = Converter(detailed_validation=False)
    converter.register_structure_hook(float, lambda x, _: math.nan if x is None else float(x))
    converter.register_structure_hook_func(
        lambda kind: kind == Floats, lambda values, _: np.array(values, dtype=float)
    )
    converter.register_structure_hook_func(lambda kind: kind == Value, lambda value, _: value)
    return converter
