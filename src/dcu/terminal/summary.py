"""Prints a result: the panels, the string, what to do, and a verdict on the last line."""

from rich import box
from rich.columns import Columns
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dcu.result import Finding, Link, Panel, Result, Status
from dcu.store.naming import describe
from dcu.store.records import Place
from dcu.terminal.drawing import draw_string
from dcu.terminal.findings import labelled, print_findings
from dcu.terminal.fits import MOST_FITS, print_fits
from dcu.terminal.tidy import tidy
from dcu.wording import counted, numbered, ohms, watts

_STATUS_STYLES = {
    Status.HEALTHY: "bold green",
    Status.FINDINGS: "bold red",
    Status.INCOMPLETE: "bold yellow",
}


@tidy
def print_result(result: Result, console: Console) -> None:
    if result.panels:
        _print_panels(result, console)
        for note in _notes(result):
            console.print(Text(note, "dim"))
        console.print()
    if not result.links and len(result.panels) <= MOST_FITS:
        print_fits(result.panels, console)
    if result.links:
        console.print(draw_string(result, console.width), end="\n\n")
    print_findings([("", finding) for finding in result.findings], console)
    if warnings := [warning for warning in result.warnings if warning != result.stopped]:
        console.print(labelled([("Note:", Text(warning)) for warning in warnings]))
        console.print()
    console.print(Text(verdict(result), _STATUS_STYLES[result.status]), soft_wrap=True)


def verdict(result: Result) -> str:
    worst = ""
    if result.findings:
        first = result.findings[0]
        name = kind_name(first.kind)
        lead = ", the worst" if len(result.findings) > 1 else ""
        worst = f"{counted(len(result.findings), 'finding')}{lead}: {name}{_where(first, result)}."
    if result.status is Status.INCOMPLETE:
        missing = [panel.position for panel in result.panels if panel.pmp is None]
        why = result.stopped or f"No full curve for {numbered('panel', missing)}."
        return f"Incomplete. {worst} {why}".replace("  ", " ")
    seen = counted(len(result.panels), "panel" if result.links else "curve")
    if result.links or len(result.panels) == 1:  # Curves from files need not be of one string.
        seen += f", {watts(sum(panel.pmp or 0 for panel in result.panels))}"
    return worst or f"Healthy: {seen}, no fault found."


def kind_name(kind: str) -> str:
    return kind.replace("_", " ").replace("pvm", "PVM").replace("adc", "ADC")


def _where(finding: Finding, result: Result) -> str:
    places = {
        p.position: describe(Place("", None if p.row and p.column else p.serial, p.row, p.column))
        for p in result.panels
    }

    def placed(position: int) -> str:
        return f"{position} ({places[position]})" if places.get(position) else str(position)

    if finding.link is None:
        names = {panel.position: panel.name for panel in result.panels}
        if name := names.get(finding.panel or 0):
            return f" in {name}"
        return f" on panel {placed(finding.panel)}" if finding.panel else ""
    if finding.link in (0, len(result.panels)):
        end = finding.link or 1
        beside = f", at panel {placed(end)}" if places.get(end) else ""
        return f" on the {'positive' if finding.link else 'negative'} home run{beside}"
    return f" between panels {placed(finding.link)} and {placed(finding.link + 1)}"


def _print_panels(result: Result, console: Console) -> None:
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
        columns["STC W"] = [f"{p.stc.pmp:#.4g}".rstrip(".") if p.stc else "-" for p in panels]
    if any(panel.stc and panel.stc.performance for panel in panels):
        columns["Rated %"] = [_percent(p.stc.performance if p.stc else None) for p in panels]
    if result.links:
        heading = "Next mΩ" if layout else "Next link mΩ"
        columns[heading] = [_milliohms(result.links[p.position]) for p in panels]

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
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
    return f"{'~' if name in panel.extrapolated else ''}{value:#.4g}".rstrip(".")


def _milliohms(link: Link) -> str:
    if link.resistance is None or link.uncertainty is None:
        return "-"
    return f"{1e3 * link.resistance:z,.0f} ± {max(1e3 * link.uncertainty, 1):,.0f}"


def _notes(result: Result) -> list[str]:
    keys = []
    if any(panel.extrapolated for panel in result.panels):
        keys.append("~ extrapolated")
    if any(panel.source == "neighbour" for panel in result.panels):
        keys.append("^ curve from a neighbour's span")
    if any(panel.row or panel.column for panel in result.panels):
        keys.append("Place is row/column")
    notes = ["   ".join(keys)] if keys else []
    first = result.links[0] if result.links else None
    if first and first.resistance is not None:
        notes.append(f"Negative home run: {ohms(first.resistance, first.uncertainty)}.")
    if floor := result.detection_floor:
        worst = max(result.links[1:-1], key=lambda link: link.detection_floor or 0)
        most = worst.detection_floor or 0
        beside = f" ({ohms(most)} on link {worst.link})" if most > 1.5 * floor else ""
        notes.append(f"Detection floor: {ohms(floor)} added to a link between panels{beside}.")
    if assumed := {name for panel in result.panels if panel.stc for name in panel.stc.assumed}:
        notes.append(f"STC assumes typical {', '.join(sorted(assumed))}; --module settles that.")
    if result.irradiance is not None and result.temperature is not None:
        notes.append(f"Conditions: {result.irradiance:.0f} W/m², {result.temperature:.0f} °C.")
    if (traffic := result.traffic) and traffic.bits_per_second:
        notes.append(
            f"Line: {result.line_time_s:.1f} s, {traffic.bits_per_second / 1e3:.1f} kb/s, "
            f"{traffic.retries} retries. Switch heat: DCU {traffic.dcu_heat:.0f} J, "
            f"a PVM {traffic.hottest_pvm_heat:.1f} J at most."
        )
    return notes
