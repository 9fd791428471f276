"""What every view needs: the scanner, the store, and a template."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, TypeVar

from flask import current_app, request, url_for
from jinja2 import Environment

from dcu.core.errors import DcuError
from dcu.core.simulated import marked
from dcu.core.wording import counted
from dcu.output.blocks import tone
from dcu.output.html import templates
from dcu.store.store import Store
from dcu.web.scanner import Scanner

T = TypeVar("T")
NUMBER = "int(min=0, max=999999999)"
"""Of a part of a path. SQLite's integers have an end."""


@dataclass(frozen=True)
class Part(Generic[T]):
    """As much of a long list as one page shows."""

    items: Sequence[T]
    rest: int
    more: str
    """The URL of the next part."""


def part_of(items: Sequence[T], name: str, size: int) -> Part[T]:
    """The query's field `name` says where it starts."""
    start = max(request.args.get(name, 0, int), 0)
    asked: dict[str, Any] = {k: v for k in ("site", "find") if (v := request.args.get(k))}
    asked[name] = start + size
    more = url_for(str(request.endpoint), **asked, _anchor=name)
    return Part(items[start : start + size], max(len(items) - start - size, 0), more)


def scanner() -> Scanner:
    return current_app.extensions[__package__]


@contextmanager
def opened_store() -> Iterator[Store]:
    if not scanner().store.exists():
        raise DcuError("nothing has been scanned yet")
    with Store(scanner().store) as store:
        yield store


def render(template: str, /, **values: Any) -> str:
    common = {"url": url_for, "scanner": scanner(), "running": scanner().running}
    return _templates().get_template(template).render(common | values)


@cache
def _templates() -> Environment:
    environment = templates("dcu.web")
    environment.globals |= {"counted": counted, "marked": marked, "tone": tone}
    return environment
