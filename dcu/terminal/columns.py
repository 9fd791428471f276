"""Plain aligned columns, for lists too long for rich's tables to print at once."""

import shutil
from collections.abc import Collection, Sequence

from rich.cells import cell_len, set_cell_size

_GAP = "  "
_NARROWEST = 6


def aligned(
    headings: Sequence[str],
    rows: Sequence[Sequence[str]],
    right: Collection[str] = (),
    shorten: Collection[str] = (),
) -> str:
    """Columns under the headings in `shorten` give way if the terminal is too narrow."""
    widths = [max(map(cell_len, column)) for column in zip(headings, *rows, strict=True)]
    room = shutil.get_terminal_size().columns - len(_GAP) * (len(widths) - 1)
    yielding = [k for k, heading in enumerate(headings) if heading in shorten]
    while yielding and sum(widths) > room:
        widest = max(yielding, key=lambda k: widths[k])
        if widths[widest] <= _NARROWEST:
            break
        widths[widest] -= 1

    def fitted(text: str, heading: str, width: int) -> str:
        if (spare := width - cell_len(text)) < 0:
            return set_cell_size(text, width - 1) + "…"
        return " " * spare + text if heading in right else text + " " * spare

    lines = (_GAP.join(map(fitted, row, headings, widths)) for row in (headings, *rows))
    return "\n".join(line.rstrip() for line in lines)
