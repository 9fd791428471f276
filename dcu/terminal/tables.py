"""The look that the terminal's tables share."""

from collections.abc import Collection, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dcu.terminal.columns import aligned


def ruled_table() -> Table:
    return Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)


def print_figures(
    headings: Sequence[str],
    rows: Sequence[Sequence[str]],
    key: str,
    console: Console,
    worded: Collection[str] = (),
) -> None:
    """With `key` beneath them. Only the columns in `worded` are set to the left."""
    right = [heading for heading in headings if heading not in worded]
    console.out(aligned(headings, rows, right), highlight=False)
    console.print(Text(key, "dim"), end="\n\n")
