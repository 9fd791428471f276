"""Moves a unit that is typed beside every number, as in "12.5 mA", into the column's heading."""

import re

from dcu.tables.headings import is_unit, read_heading

_WITH_UNIT = re.compile(r"([-+]?[\d.,]{1,30}(?:[eE][-+]?\d+)?)\s?([^\W\d_]{1,5})")
# Fewer in a row are a preamble's settings, each with a unit of its own.
_MIN_RUN = 5
# Under such a heading, 1A is a name and no current.
_LABEL = re.compile(r"site|string|(pvm.?)?uid|serial.*|s/?n|row|col(umn)?|name|id", re.IGNORECASE)
_HEADING_ROWS = 20


def lift_units(lines: list[tuple[int, list[str | float]]]) -> None:
    """In place. A column that mixes units stays text, so that none is read at the wrong scale."""
    last = len(lines) - 1
    probes = lines[last // 2 : last // 2 + 1] + lines[-1:]
    columns = {k for _, cells in probes for k in range(len(cells)) if _match(cells, k)}
    for _, cells in lines[:_HEADING_ROWS]:
        columns -= {k for k, cell in enumerate(cells) if _LABEL.fullmatch(str(cell))}
    added: dict[int, list[str | float]] = {}
    for k in sorted(columns)[:100]:
        found = {at: match for at, (_, cells) in enumerate(lines) if (match := _match(cells, k))}
        top = next((at for at in found if all(at + j in found for j in range(_MIN_RUN))), None)
        if top is None:
            continue
        units = {match[2] for at, match in found.items() if at >= top}
        if len(units) > 1 or not is_unit(unit := units.pop()):
            continue
        for at, match in found.items():
            if at >= top:
                lines[at][1][k] = match[1]
        above = lines[top - 1][1] if top else []
        if k >= len(above) or len(above) < len(lines[top][1]):
            above = added.setdefault(top, [""] * len(lines[top][1]))
        if read_heading(str(above[k])).scale != read_heading(f"({unit})").scale:
            above[k] = f"{above[k]} ({unit})".strip()
    for top in sorted(added, reverse=True):
        lines.insert(top, (lines[top][0], added[top]))


def _match(cells: list[str | float], column: int) -> re.Match[str] | None:
    cell = cells[column] if column < len(cells) else None
    return _WITH_UNIT.fullmatch(cell) if isinstance(cell, str) else None
