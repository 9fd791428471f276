"""A scan on a terminal: its panels, the string drawn from its negative end, and a verdict."""

from dataclasses import replace
from statistics import median

from dcu.core.curves import Panel
from dcu.core.faults import Kind
from dcu.core.measurement import waited
from dcu.core.results import Finding, without_uid
from dcu.core.wording import (
    UNKNOWN,
    along,
    counted,
    figure,
    milliohms,
    ohms,
    percent,
    place,
    row_and_column,
    watts,
)
from dcu.methods.scan.result import NOT_THE_STANDARD_TEST, Result
from dcu.output.blocks import Block, Chain, Table, Text

# More would push the findings off the screen.
_MOST_FITS, _MOST_CURVES, _WORST_CURVES = 8, 40, 15
_PARAMETERS = {
    "Iph A": "photocurrent",
    "I0 A": "saturation_current",
    "nNsVth V": "nnsvth",
    "Rs Ω": "series_resistance",
    "Rsh Ω": "shunt_resistance",
    "RMSE A": "rmse",
}
_LINK_MARKS = {
    Kind.OPEN_CABLE: "─X─",
    Kind.LOOSE_CABLE: "─!─",
    Kind.BROKEN_WIRE: "─w─",
    Kind.EARTH_FAULT: "─E─",
}
_BOARD_MARKS = {
    Kind.DEAD_PVM: ("x", "dead PVM"),
    Kind.ADC_FAULT: ("a", "faulty ADC"),
    Kind.UID_FAULT: ("u", "blank or shared UID"),
    Kind.EARTH_FAULT: ("E", "earth fault"),
}
_SICK, _UNSEEN = ("*", "sick panel"), ("?", "not seen")


def summary(result: Result) -> list[Block]:
    if not result.panels:
        return [Text(note, small=True) for note in _about_insulation(result)]
    many = not result.links and len(result.panels) > _MOST_CURVES
    blocks: list[Block] = _overview(result) if many else [_panels(result)]
    blocks += (Text(note, small=True) for note in _notes(result))
    if result.links:
        return [*blocks, _drawing(result)]
    fits = {panel.position: panel.fit for panel in result.panels if panel.fit}
    if fits and len(result.panels) <= _MOST_FITS:
        columns = {"Panel": list(map(str, fits))} | {
            heading: [
                "~" * (name in f.undetermined) + figure(getattr(f, name)) for f in fits.values()
            ]
            for heading, name in _PARAMETERS.items()
        }
        key = "Single-diode fit. ~ undetermined; --json has the uncertainties."
        blocks += [Table.of(columns), Text(key, small=True)]
    return blocks


def verdict(result: Result) -> str:
    seen = counted(len(result.panels), "panel" if result.links else "curve")
    if result.links or len(result.panels) == 1:  # Curves from files need not be of one string.
        seen += f", {watts(sum(panel.pmp or 0 for panel in result.panels))}"
    where = _where(result.findings[0], result) if result.findings else ""
    unjudged = " Cables were not judged." * result.cables_left_out
    return result.verdict(f"{seen}, no fault found", where) + unjudged


def _overview(result: Result) -> list[Block]:
    """Of too many curves to list: the range of their figures, and those with the worst findings."""
    panels = result.panels
    figures: dict[str, list[float | None]] = {
        "Voc V": [panel.voc for panel in panels],
        "Isc A": [panel.isc for panel in panels],
        "Pmp W": [panel.pmp for panel in panels],
        "Fill %": [panel.fill_factor for panel in panels],
        "STC W": [panel.stc.pmp for panel in panels if panel.stc],
        "Rated %": [panel.stc.performance for panel in panels if panel.stc],
    }
    columns = {f"{len(panels):,} curves": ["Highest", "Median", "Lowest"]}
    for heading, values in figures.items():
        if known := [value for value in values if value is not None]:
            written = percent if heading.endswith("%") else figure
            columns[heading] = [written(x) for x in (max(known), median(known), min(known))]
    blocks: list[Block] = [Table.of(columns, list(columns)[:1])]
    sick = list(dict.fromkeys(finding.panel for finding in result.findings))
    if worst := tuple(panel for panel in panels if panel.position in sick[:_WORST_CURVES]):
        blocks.append(_panels(replace(result, panels=worst)))
    some = f"These are the worst {len(worst)} of {len(sick):,} with findings. "
    return [*blocks, Text(some * (len(sick) > len(worst)) + "--json has every curve.", small=True)]


def _panels(result: Result) -> Table:
    panels = result.panels
    columns = {"Panel": [str(panel.position) for panel in panels]}
    if result.links:
        columns["UID"] = [(p.uid or UNKNOWN) + "^" * (p.source == "neighbour") for p in panels]
    else:
        columns["Curve"] = [panel.name or "" for panel in panels]
    if any(panel.in_series for panel in panels):
        columns["In series"] = [str(panel.in_series or 1) for panel in panels]
    layout = {
        "Place": [row_and_column(panel.row, panel.column) for panel in panels],
        "Serial": [panel.serial or "" for panel in panels],
    }
    columns |= (layout := {heading: cells for heading, cells in layout.items() if any(cells)})
    for heading, name in (("Voc V", "voc"), ("Isc A", "isc"), ("Pmp W", "pmp")):
        columns[heading] = [
            "~" * (name in p.extrapolated) + figure(getattr(p, name)) for p in panels
        ]
    columns["Fill %"] = [percent(panel.fill_factor) for panel in panels]
    if any(panel.stc for panel in panels):
        columns["STC W"] = [figure(p.stc.pmp if p.stc else None) for p in panels]
    if any(panel.stc and panel.stc.performance for panel in panels):
        columns["Rated %"] = [percent(p.stc.performance if p.stc else None) for p in panels]
    if result.links:
        cells = [milliohms(link.resistance, link.uncertainty) for link in result.links[1:]]
        columns["Next mΩ" if layout else "Next link mΩ"] = cells
    tones = {finding.panel: finding.severity.value for finding in reversed(result.findings)}
    words = "UID", "Curve", *layout
    return Table.of(columns, words, layout, (tones.get(panel.position, "") for panel in panels))


def _drawing(result: Result) -> Chain:
    key: dict[str, str] = {}

    def link(number: int) -> tuple[str, bool]:
        kinds = [finding.kind for finding in result.findings if finding.link == number]
        marks = {_LINK_MARKS.get(kind, "─!─"): kind.fault.name for kind in kinds}
        key.update(marks)
        return "".join(marks) or "─", bool(marks)

    nameless = without_uid(result.findings)

    def box(panel: Panel) -> tuple[str, bool]:
        kinds = [finding.kind for finding in result.findings if finding.panel == panel.position]
        if panel.position in nameless and Kind.UID_FAULT not in kinds:
            kinds.append(Kind.UID_FAULT)
        marks = dict([_BOARD_MARKS.get(k, _SICK) for k in kinds] or [_UNSEEN] * (not panel.uid))
        key.update(marks)
        return f"[{panel.position}{''.join(marks)}]", bool(marks)

    pieces = (
        (("DCU(-)", False),),
        *((link(panel.position - 1), box(panel)) for panel in result.panels),
        (link(len(result.panels)), ("DCU(+)", False)),
    )
    return Chain(pieces, "   ".join(f"{mark} {name}" for mark, name in key.items()))


def _where(finding: Finding, result: Result) -> str:
    places = {
        p.position: place(None if p.row and p.column else p.serial, p.row, p.column)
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


def _about_insulation(result: Result) -> list[str]:
    return [f"To earth: {result.insulation}. {NOT_THE_STANDARD_TEST}"] * bool(result.insulation)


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
    notes += _about_insulation(result)
    if assumed := {name for panel in result.panels if panel.stc for name in panel.stc.assumed}:
        notes.append(f"STC assumes typical {', '.join(sorted(assumed))}; --module settles that.")
    if result.irradiance is not None and result.temperature is not None:
        notes.append(f"Conditions: {result.irradiance:.0f} W/m², {result.temperature:.0f} °C.")
    if (traffic := result.traffic) and traffic.bits_per_second:
        notes.append(
            f"{waited(traffic)}Line: {result.line_time_s:.1f} s, "
            f"{traffic.bits_per_second / 1e3:.1f} kb/s, "
            f"{traffic.retries} retries. Switch heat: DCU {traffic.dcu_heat:.0f} J, "
            f"a PVM {traffic.hottest_pvm_heat:.1f} J at most."
        )
    return notes
