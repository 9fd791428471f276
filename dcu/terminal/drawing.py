"""Draws the string from its negative end, with each fault marked."""

from rich.text import Text

from dcu.core.results import Result

_LINK_MARKS = {
    "open_cable": ("─X─", "open cable"),
    "loose_cable": ("─!─", "loose cable"),
    "broken_wire": ("─w─", "broken wire"),
}
_BOARD_MARKS = {"dead_pvm": ("x", "dead PVM"), "adc_fault": ("a", "faulty ADC")}
_SICK, _UNSEEN = ("*", "sick panel"), ("?", "not seen")
_FAULT_STYLE = "bold red"


def draw_string(result: Result, width: int) -> Text:
    legend: dict[str, str] = {}
    pieces = [Text("DCU(-)")]
    for panel in result.panels:
        kinds = [f.kind for f in result.findings if f.panel == panel.position]
        marks = dict(_BOARD_MARKS.get(kind, _SICK) for kind in kinds)
        if not marks and panel.uid is None:
            marks = dict([_UNSEEN])
        box = Text(f"[{panel.position}{''.join(marks)}]", _FAULT_STYLE if marks else "")
        pieces.append(_link(result, panel.position - 1, legend) + box)
        legend |= marks
    pieces.append(_link(result, len(result.panels), legend) + Text("DCU(+)"))
    rows = [Text()]
    for piece in pieces:
        if len(rows[-1]) + len(piece) > width:
            rows.append(Text(" " * len(pieces[0])))
        rows[-1].append_text(piece)
    if legend:
        rows.append(Text("   ".join(f"{mark} {name}" for mark, name in legend.items()), "dim"))
    return Text("\n").join(rows)


def _link(result: Result, link: int, legend: dict[str, str]) -> Text:
    marks = dict(_LINK_MARKS[f.kind] for f in result.findings if f.link == link)
    legend |= marks
    return Text.assemble(("".join(marks), _FAULT_STYLE) if marks else "─")
