"""Takes off the blanks with which rich pads its tables and ends its wrapped lines."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import TypeVar

from rich.console import Console, ConsoleOptions, ConsoleRenderable, RenderHook, RenderResult
from rich.segment import Segment
from rich.table import Table

T = TypeVar("T")
# A legacy code page gets "ohm" for Ω, after the line has been wrapped.
_ROOM_TO_SPELL = 6


def tidy(printer: Callable[[T, Console], None]) -> Callable[[T, Console], None]:
    @wraps(printer)
    def tidied(result: T, console: Console) -> None:
        console.push_render_hook(_Trimming())
        try:
            printer(result, console)
        finally:
            console.pop_render_hook()

    return tidied


class _Trimming(RenderHook):
    def process_renderables(self, renderables: list[ConsoleRenderable]) -> list[ConsoleRenderable]:
        return [_Trimmed(each) for each in renderables]


@dataclass(frozen=True)
class _Trimmed:
    inner: ConsoleRenderable

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        if options.ascii_only and isinstance(self.inner, Table) and not self.inner.show_header:
            options = options.update_width(options.max_width - _ROOM_TO_SPELL)
        for line in Segment.split_lines(console.render(self.inner, options)):
            while line and not line[-1].text.strip():
                line.pop()
            if line:
                line[-1] = line[-1]._replace(text=line[-1].text.rstrip())
            yield from line
            yield Segment.line()
