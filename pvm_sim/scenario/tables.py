"""Reads TOML tables into dataclasses, checking each key's name, type and range."""

import dataclasses
import difflib
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from pplc.errors import InputError

T = TypeVar("T")
_LONGEST = 200


class ScenarioError(InputError):
    """The message names the key and says what it may be."""


def shown(value: Any) -> str:
    """Short enough for a message."""
    try:
        return reprlib.repr(value)
    except ValueError:
        return "a number with thousands of digits"


@dataclass(frozen=True)
class Limits:
    kind: type
    low: float = 0
    high: float = 0

    def check(self, name: str, value: Any) -> Any:
        if self.kind is str:
            if not isinstance(value, str):
                raise ScenarioError(f"{name} must be text in quotes, not {shown(value)}")
            if len(value) > 20 * _LONGEST or "\0" in value:
                raise ScenarioError(f"{name} cannot be {shown(value)}")
            return value
        if self.kind is bool:
            if not isinstance(value, bool):
                raise ScenarioError(f"{name} must be true or false, not {shown(value)}")
            return value
        if self.kind is tuple:
            items = value if isinstance(value, list) else [value]
            if not items:
                raise ScenarioError(f"{name} must not be empty")
            return tuple(Limits(int, self.low, self.high).check(name, item) for item in items)
        what = "a whole number" if self.kind is int else "a number"
        numeric = isinstance(value, int | float) and not isinstance(value, bool)
        if not numeric or not self.low <= value <= self.high or self.kind(value) != value:
            raise ScenarioError(
                f"{name} must be {what} from {self.low:g} to {self.high:g}, not {shown(value)}"
            )
        return self.kind(value)


def key(default: Any, kind: type, low: float = 0, high: float = 0) -> Any:
    return dataclasses.field(default=default, metadata={"limits": Limits(kind, low, high)})


def read_table(
    cls: type[T], table: Any, where: str, limits: Mapping[str, Limits] | None = None
) -> T:
    if limits is None:
        limits = {f.name: f.metadata["limits"] for f in dataclasses.fields(cls)}  # type: ignore[arg-type]
    if not isinstance(table, dict):
        raise ScenarioError(f"{where} must be a table of keys")
    for name in table:
        require_known(name, limits, f"key in {where}")
    return cls(**{name: limits[name].check(f"{where} {name}", table[name]) for name in table})


def require_known(name: str, known: Iterable[str], what: str) -> None:
    known = list(known)
    if name not in known:
        close = difflib.get_close_matches(name[:_LONGEST], known, 1)
        hint = f"did you mean {close[0]!r}?" if close else f"known are {', '.join(known) or 'none'}"
        raise ScenarioError(f"unknown {what}: {shown(name)}; {hint}")
