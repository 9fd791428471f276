"""Prints the table of a scan's panels."""

from rich.columns import Columns
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dcu.core.curves import Panel
from dcu.core.results import Link, Result
from dcu.core.wording import four_digits, milliohms
from dcu.terminal.tables import ruled_table


def print_panels(result: Result, console: Console) -> None:
    """What the layout says is a column if there is room, and else a list under the table."""
    panels = result.panels
    layout = {
        "Place": [f"{p.row or '-'}/{p.column or '-'}" if p.row or p.column else "" for p in panels],
        "Serial": [panel.serial or "" for panel in panels],
    }
    inside: dict[str, list[str]] = {}
    below: dict[str, list[str]] = {}
    unbounded = console.options.update_width(10 * console.width)
    for heading, cells in layout.items():
        if any(cells):
            wider = _panel_table(result, inside | {heading: cells})
            fits = console.measure(wider, options=unbounded).maximum <= console.width
            (inside if fits else below)[heading] = cells
    console.print(_panel_table(result, inside))
    for heading, cells in below.items():
        console.print(f"{heading} of each panel:", style="bold")
        items = (f"{p.position:5}  {cell or '-'}" for p, cell in zip(panels, cells, strict=True))
        console.print(Columns([Text(item, overflow="fold") for item in items], column_first=True))


def _panel_table(result: Result, layout: dict[str, list[str]]) -> Table:
    panels = result.panels
    columns: dict[str, list[str]] = {"Panel": [str(panel.position) for panel in panels]}
    if result.links:
        columns["UID"] = [(p.uid or "-") + "^" * (p.source == "neighbour") for p in panels]
    else:
        columns["Curve"] = [panel.name or "" for panel in panels]
    columns |= layout
    for heading, name in (("Voc V", "voc"), ("Isc A", "isc"), ("Pmp W", "pmp")):
        columns[heading] = [_key_point(panel, name) for panel in panels]
    columns["Fill %"] = [_percent(panel.fill_factor) for panel in panels]
    if any(panel.stc for panel in panels):
        columns["STC W"] = [four_digits(p.stc.pmp) if p.stc else "-" for p in panels]
    if any(panel.stc and panel.stc.performance for panel in panels):
        columns["Rated %"] = [_percent(p.stc.performance if p.stc else None) for p in panels]
    if result.links:
        heading = "Next mΩ" if layout else "Next link mΩ"
        columns[heading] = [_milliohms(result.links[p.position]) for p in panels]

    table = ruled_table()
    for heading in columns:
        worded = heading in ("UID", "Curve", *layout)
        table.add_column(
            heading, justify="left" if worded else "right", no_wrap=not worded, overflow="fold"
        )
    for panel, *cells in zip(panels, *columns.values(), strict=True):
        sick = any(finding.panel == panel.position for finding in result.findings)
        table.add_row(*map(Text, cells), style="bold" if sick else None)
    return table


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.1f}"


def _key_point(panel: Panel, name: str) -> str:
    value = getattr(panel, name)
    if value is None:
        return "-"
    return "~" * (name in panel.extrapolated) + four_digits(value)


def _milliohms(link: Link) -> str:
    if link.resistance is None or link.uncertainty is None:
        return "-"
    return milliohms(link.resistance, link.uncertainty)
