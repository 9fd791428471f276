"""Prints a result: the panels, the string, what to do, and a verdict on the last line."""

from rich.console import Console
from rich.text import Text

from dcu.core.results import Finding, Result
from dcu.core.verdict import verdict
from dcu.core.wording import along, counted, numbered, ohms, watts
from dcu.store.naming import describe
from dcu.store.records import Place
from dcu.terminal.conclusion import print_conclusion
from dcu.terminal.drawing import draw_string
from dcu.terminal.fits import MOST_FITS, print_fits
from dcu.terminal.panels import print_panels
from dcu.terminal.tidy import tidy


@tidy
def print_result(result: Result, console: Console) -> None:
    if result.panels:
        print_panels(result, console)
        for note in _notes(result):
            console.print(Text(note, "dim"))
        console.print()
    if not result.links and len(result.panels) <= MOST_FITS:
        print_fits(result.panels, console)
    if result.links:
        console.print(draw_string(result, console.width), end="\n\n")
    print_conclusion(result, _verdict(result), console)


def _verdict(result: Result) -> str:
    seen = counted(len(result.panels), "panel" if result.links else "curve")
    if result.links or len(result.panels) == 1:  # Curves from files need not be of one string.
        seen += f", {watts(sum(panel.pmp or 0 for panel in result.panels))}"
    where = _where(result.findings[0], result) if result.findings else ""
    missing = [panel.position for panel in result.panels if panel.pmp is None]
    why = f"No full curve for {numbered('panel', missing)}."
    return verdict(result, f"{seen}, no fault found", where, why)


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
            return f"in {name}"
        return f"on panel {placed(finding.panel)}" if finding.panel else ""
    where = along(finding.link, len(result.panels), placed)
    if finding.link in (0, len(result.panels)) and places.get(end := finding.link or 1):
        return f"{where}, at panel {placed(end)}"
    return where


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
