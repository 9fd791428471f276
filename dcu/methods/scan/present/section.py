"""What a report says of one scan."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from dcu.core.curves import Panel
from dcu.core.errors import DcuError
from dcu.core.faults import Kind
from dcu.core.options import Reference
from dcu.core.wording import (
    UNKNOWN,
    capitalised,
    figure,
    numbered,
    ohms,
    percent,
    place,
    quantity,
    watts,
)
from dcu.core.work import Job, by_place
from dcu.methods.scan.present.charts import curve_charts, link_chart, power_chart, string_map
from dcu.methods.scan.result import NOT_THE_STANDARD_TEST, Result
from dcu.output.blocks import (
    BLUE,
    PALE_BLUE,
    TONES,
    Block,
    Column,
    Facts,
    Figure,
    Figures,
    Heading,
    Line,
    Row,
    Shape,
    Table,
    Text,
    tone,
)
from pv_modules.diode import Diode

# Of two panels, neither is the norm.
_LEAST_PEERS = 3
_COLUMNS = (
    Column("Panel"),
    *(Column(name, "Pmp, W") for name in ("Measured", "STC")),
    *(Column(name, "Against, %") for name in ("Peers", "Model", "Rated")),
    *(Column(name, "Measured") for name in ("Voc V", "Isc A", "Vmp V", "Imp A", "Fill %")),
    *(Column(name, "At STC") for name in ("Voc V", "Isc A")),
    Column("Identity", words=True),
    Column("Finding", words=True),
)
_ALL_MEASURED = "Every panel was measured."
_ASSUMED = {
    "alpha_sc": "current coefficient",
    "beta_voc": "voltage coefficient",
    "nnsvth": "ideality",
    "series_resistance": "series resistance",
}


def section(result: Result, reference: Reference, jobs: Sequence[Job]) -> list[Block]:
    model = _model(reference, result)
    at_panel, at_link = by_place(jobs)
    blocks: list[Block] = [_facts(result, reference)]
    if result.panels:
        sick = sorted(at_panel, key=lambda position: at_panel[position].number)
        resistive = {k: job for k, job in at_link.items() if job.kind != Kind.EARTH_FAULT}
        figures = (
            *curve_charts(result.panels, sick, model),
            *power_chart(result.panels, {k: tone(job) for k, job in at_panel.items()}, model),
            *link_chart(result.links, {k: tone(job) for k, job in resistive.items()}),
        )
        key = "From the negative end, with each panel's measured power."
        if at_panel or at_link:
            key += " Jobs are numbered as on the work list."
        if at_link:
            key += " On a cable, × is a break and ! another fault."
        blocks += [
            Heading("Map", 3),
            string_map(result.panels, at_panel, at_link),
            Text(key, small=True),
        ]
        if figures:
            blocks += [Heading("Curves and cables", 3), Figures(figures)]
        blocks += [
            Heading("Panels", 3),
            _table(result.panels, model, jobs),
            *_table_key(result.panels),
        ]
    limits = _limits(result, reference)
    limits.append(NOT_THE_STANDARD_TEST if result.insulation else "Insulation was not measured.")
    return [*blocks, Heading("What could not be measured", 3), *map(Text, limits)]


def curve_section(result: Result, reference: Reference) -> list[Block]:
    """Of curves from a file, which have no map and no cables."""
    panels = result.panels
    sick = list(dict.fromkeys(f.panel for f in result.findings if f.panel and len(panels) > 1))
    figures = curve_charts(panels, sick, None)
    if len(panels) == 1:
        captions = str(panels[0].name), "Its peak is the maximum power."
        figures = [
            Figure(each.title.removesuffix("s"), each.height, (*map(_bold, each.shapes),), caption)
            for each, caption in zip(figures, captions, strict=False)
        ]
    table = _table(panels, None, ())
    table = replace(table, columns=(Column("Curve"), *table.columns[1:]))
    limits = _limits(result, reference) if any(panel.pmp for panel in panels) else result.warnings
    return [
        *([Facts(tuple(known))] if (known := _conditions(result)) else []),
        *([Figures(tuple(figures))] if figures else []),
        table,
        *_table_key(panels),
        Heading("What could not be measured", 3),
        Text("A curve from a file says nothing of single cables, or of which panel is which."),
        *(Text(said) for said in limits if said != _ALL_MEASURED),
    ]


def _bold(shape: Shape) -> Shape:
    """A curve is pale only to let others stand out."""
    if isinstance(shape, Line) and shape.colour == PALE_BLUE:
        return replace(shape, colour=BLUE, width=1.6)
    return shape


def _model(reference: Reference, result: Result) -> Diode | None:
    from dcu.fitting.health.baseline import baseline_for

    try:
        module = reference.module_type()
    except DcuError:  # A merged scan may name a type that this installation lacks.
        return None
    lit = any(panel.stc for panel in result.panels)
    if not (module and lit) or result.irradiance is None or result.temperature is None:
        return None
    whole = [panel for panel in result.panels if panel.fit and panel.pmp and panel.isc]
    if baseline_for(whole, reference).remark:  # The panels are not of that type.
        return None
    return module.at(result.irradiance, result.temperature)


def _facts(result: Result, reference: Reference) -> Facts:
    panels = result.panels
    items = (
        [(str(len(panels)), f"{reference.module_name() or ''} panels".strip())] if panels else []
    )
    if panels and all(panel.pmp is not None for panel in panels):
        items.append((watts(sum(panel.pmp or 0 for panel in panels)), "sum of the panels"))
    if panels and len(stc := [panel.stc for panel in panels if panel.stc]) == len(panels):
        items.append((watts(sum(each.pmp for each in stc)), "at STC"))
        if rated := [each.performance for each in stc if each.performance is not None]:
            items.append((f"{100 * sum(rated) / len(rated):.1f} %", "of rated power"))
    elif result.open_voltage is not None:
        items.append((f"{result.open_voltage:z,.0f} V", "at the string's ends"))
    if insulation := result.insulation_resistance:
        label = "insulation" if result.insulation_uncertainty else "insulation, at least"
        items.append((quantity(float(f"{insulation:.3g}"), "Ω"), label))
    return Facts((*items, *_conditions(result)))


def _conditions(result: Result) -> list[tuple[str, str]]:
    items = []
    if result.irradiance is not None:
        items.append((f"{result.irradiance:z,.0f} W/m²", "irradiance"))
    if result.temperature is not None:
        items.append((f"{result.temperature:z.0f} °C", "cell temperature"))
    return items


def _table(panels: Sequence[Panel], model: Diode | None, jobs: Sequence[Job]) -> Table:
    """Without the columns in which nothing is known."""
    powers = [panel.pmp for panel in panels if panel.pmp is not None]
    peers = median(powers) if len(powers) >= _LEAST_PEERS else None
    found = defaultdict(list)
    for job in jobs:
        for position in job.panels:
            found[position].append(job)
    rows = [_row(p, peers, model.pmp if model else None, found[p.position]) for p in panels]
    known = [k for k in range(len(_COLUMNS)) if any(r.cells[k] not in (UNKNOWN, "") for r in rows)]
    return Table(
        tuple(_COLUMNS[k] for k in known),
        tuple(Row(tuple(row.cells[k] for k in known), row.tone) for row in rows),
    )


def _row(panel: Panel, peers: float | None, model: float | None, jobs: Sequence[Job]) -> Row:
    def measured(name: str) -> str:
        return "≈" * (name in panel.extrapolated) + figure(getattr(panel, name))

    stc, worst = panel.stc, tone(jobs[0]) if jobs else ""
    cells = (
        f"{TONES[worst][0] if worst else ''} {panel.position}".strip(),
        measured("pmp") + "^" * (panel.source == "neighbour"),
        figure(stc.pmp if stc else None),
        _against(panel.pmp, peers),
        _against(panel.pmp, model),
        _against(stc.performance if stc else None, 1),
        *map(measured, ("voc", "isc", "vmp", "imp")),
        percent(panel.fill_factor),
        figure(stc.voc if stc else None),
        figure(stc.isc if stc else None),
        ", ".join(filter(None, (panel.uid, place(panel.serial, panel.row, panel.column))))
        or UNKNOWN,
        ", ".join(capitalised(job.kind.fault.name) for job in jobs),
    )
    return Row(cells, worst)


def _against(value: float | None, norm: float | None) -> str:
    if value is None or not norm:
        return UNKNOWN
    return percent(value / norm - 1, sign="+").replace("-", "−")


def _table_key(panels: Sequence[Panel]) -> list[Text]:
    keys = []
    if any(panel.extrapolated for panel in panels):
        keys.append("≈ extrapolated from the curve's last points.")
    if any(panel.source == "neighbour" for panel in panels):
        keys.append("^ measured by a neighbour's monitor.")
    return [Text(" ".join(keys), small=True)] if keys else []


def _limits(result: Result, reference: Reference) -> list[str]:
    said = list(dict.fromkeys(filter(None, (result.stopped, *result.warnings))))
    curved = [panel for panel in result.panels if panel.pmp is not None]
    if not curved:
        return said or ["No panel's curve was measured."]
    if missing := [panel.position for panel in result.panels if panel.pmp is None]:
        said.append(f"There is no full curve for {numbered('panel', missing)}.")
    if not any(panel.stc for panel in curved):
        why = "The curves could not be translated"
        if result.irradiance is None or result.temperature is None:
            why = "Irradiance and temperature were not both recorded"
        said.append(f"{why}, so nothing is given at STC or against the model.")
    elif not reference.module:
        lacking = "the model" if reference.nameplate else "the model or the rated power"
        said.append(
            f"The module type is not known, so nothing is set against {lacking}. A loss that "
            "all panels share does not show against their peers."
        )
    if assumed := {name for panel in curved if panel.stc for name in panel.stc.assumed}:
        names = ", ".join(sorted(_ASSUMED.get(name, name) for name in assumed))
        said.append(f"Values at STC assume a typical {' and '.join(names.rsplit(', ', 1))}.")
    if floor := result.detection_floor:
        said.append(f"Less than {ohms(floor)} added to a link between panels may go unnoticed.")
    return said or [_ALL_MEASURED]
