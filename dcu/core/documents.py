"""Dataclasses to and from the plain values of JSON."""

import math
from dataclasses import fields, is_dataclass
from datetime import datetime
from functools import cache
from typing import Any, TypeVar

import numpy as np

from pv_modules.diode import Floats

T = TypeVar("T")


def to_document(value: Any) -> Any:
    """A number that is not finite becomes `None`. A class's `OMIT_IF_NONE` are then left out."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if is_dataclass(value):
        items = {f.name: to_document(getattr(value, f.name)) for f in fields(value)}
        optional = getattr(value, "OMIT_IF_NONE", ())
        return {k: v for k, v in items.items() if v is not None or k not in optional}
    if isinstance(value, np.ndarray | np.generic):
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
    from cattrs import Converter

    converter = Converter(detailed_validation=False)
    converter.register_structure_hook(float, lambda x, _: math.nan if x is None else float(x))
    converter.register_structure_hook_func(
        lambda kind: kind == Floats, lambda values, _: np.array(values, dtype=float)
    )
    return converter
