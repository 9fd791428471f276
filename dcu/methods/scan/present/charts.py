"""A scan's charts and its map. A fault stands out by a sign or a number, as well as by colour."""

from collections.abc import Mapping, Sequence

import numpy as np

from dcu.core.curves import Panel
from dcu.core.faults import Kind
from dcu.core.results import Link
from dcu.core.wording import numbered, ohms
from dcu.core.work import Job
from dcu.output.axes import HEIGHT, PENS, Axes, box, counting, lines, scale
from dcu.output.blocks import (
    BLUE,
    FIGURE_WIDTH,
    INK,
    MUTED,
    PALE_BLUE,
    TONES,
    WHITE,
    Dot,
    Figure,
    Figures,
    Label,
    Line,
    Shape,
    tone,
)
from pv_modules.diode import Diode, Floats

# In ohms. A link above it would flatten all the others, so it is drawn on the chart's edge.
_OFF_SCALE = 1.0
_A_STRIP, _HEIGHT = 6, 72
_PITCH = FIGURE_WIDTH / _A_STRIP
_WIDTH, _TOP, _BOTTOM, _CABLE = 38.0, 16.0, 56.0, 36.0
_SOUND = "#e9f1f7"


def curve_charts(panels: Sequence[Panel], sick: Sequence[int], model: Diode | None) -> list[Figure]:
    """I-V and P-V. `sick` are positions, the worst first."""
    curves = {}
    for panel in panels:
        if (read := np.isfinite(panel.v * panel.i)).sum() > 1:
            curves[panel.position] = panel.v[read], panel.i[read]
    if not curves:
        return []
    ideal = None
    if model:
        volts = np.linspace(0, model.voc, 120)
        ideal = volts, model.current(volts)
    sick = [position for position in sick if position in curves]
    caption = "A line for each panel."
    if sick:
        caption += " Those with a finding are bold, and carry the panel's number."
    if unnamed := sick[len(PENS) :]:
        caption += f" Dark, without a number: {numbered('panel', unnamed)}."
    if ideal:
        caption += " Fine black dots: the model."
    powers = {position: (v, v * i) for position, (v, i) in curves.items()}
    ideal_power = (ideal[0], ideal[0] * ideal[1]) if ideal else None
    return [
        Figure("I-V curves", HEIGHT, _overlay("Current, A", curves, sick, ideal), caption),
        Figure(
            "P-V curves",
            HEIGHT,
            _overlay("Power, W", powers, sick, ideal_power),
            "The same panels. The peak of a line is the most that its panel can give.",
        ),
    ]


def _overlay(
    name: str,
    curves: Mapping[int, tuple[Floats, Floats]],
    sick: Sequence[int],
    ideal: tuple[Floats, Floats] | None,
) -> tuple[Shape, ...]:
    every = [*curves.values(), *([ideal] if ideal else [])]
    axes = Axes(
        scale("Voltage, V", [0, *(max(x.max(), 0) for x, _ in every)]),
        scale(name, [0, *(max(1.02 * y.max(), 0) for _, y in every)]),
    )
    model = [axes.guide(*ideal)] if ideal else []
    return (*axes.frame(), *lines(axes, curves, sick, model))


def power_chart(
    panels: Sequence[Panel], tones: Mapping[int, str], model: Diode | None
) -> list[Figure]:
    powers = {panel.position: panel.pmp for panel in panels if panel.pmp is not None}
    if not powers:
        return []
    top = 1.06 * max(*powers.values(), model.pmp if model else 0)
    axes = Axes(counting("Panel", 1, len(panels)), scale("Maximum power, W", [0, top]))
    shapes = axes.frame() + axes.bars(powers, tones)
    caption = "As measured. A sign above a bar marks a finding." if tones else "As measured."
    if model:
        shapes.append(axes.guide([0, len(panels) + 1], [model.pmp] * 2))
        caption += f" Dotted: the model's {model.pmp:.0f} W at this light and temperature."
    return [Figure("Power of each panel", HEIGHT, tuple(shapes), caption)]


def link_chart(links: Sequence[Link], tones: Mapping[int, str]) -> list[Figure]:
    read = [
        (link, 1e3 * link.resistance, 2e3 * (link.uncertainty or 0))
        for link in links
        if link.resistance is not None
    ]
    if not read:
        return []
    ends = [r + side * e for _, r, e in read if r < 1e3 * _OFF_SCALE for side in (-1, 1)]
    axes = Axes(
        counting("Link (link 1 joins panels 1 and 2)", 0, len(links) - 1),
        scale("Resistance, mΩ", [0, *(1.15 * end for end in ends)]),
    )
    shapes = axes.frame()
    for link, value, error in read:
        sign, colour, _ = TONES.get(tones.get(link.link, ""), ("", BLUE, ""))
        x, y = axes.at(link.link, value)
        low, high = (axes.at(link.link, value + side * error)[1] for side in (-1, 1))
        bar = ((x - 2, low), (x + 2, low), (x, low), (x, high), (x - 2, high), (x + 2, high))
        shapes.append(Line(bar, colour, 0.9))
        shapes.append(Dot(x, y, 3.6 if sign else 2.2, colour, colour if sign else WHITE))
        if sign or value > axes.y.high:
            left = link.link > len(links) / 2
            text = f"{sign} {ohms(value / 1e3)}{' ↑' * (value > axes.y.high)}"
            anchor = "end" if left else "start"
            shapes.append(Label(x + (-7 if left else 7), y + 4, text, anchor, colour, bold=True))
    for link in links:
        if link.resistance is None:
            x, y = axes.at(link.link, axes.y.low)
            shapes.append(Label(x, y - 4, "?", bold=True))
    caption = "Bars span two standard deviations each way. The first and last are the home runs."
    if len(read) < len(links):
        caption += " ?: not measured."
    return [Figure("Resistance of each cable link", HEIGHT, tuple(shapes), caption)]


def string_map(
    panels: Sequence[Panel], at_panel: Mapping[int, Job], at_link: Mapping[int, Job]
) -> Figures:
    """Each panel has the link before it. A sound positive home run never starts a strip."""
    places = [
        [*_link(panel.position - 1, at_link), *_panel(panel, at_panel.get(panel.position))]
        for panel in panels
    ]
    places[0].append(Label(9, _CABLE - 13, "−", colour=INK, size=14, bold=True))
    end = _left(len(panels)) + _PITCH - _WIDTH + 9
    places.append(
        [
            *_link(len(panels), at_link),
            Dot(end, _CABLE, 9),
            Label(end, _CABLE + 4.5, "+", colour=INK, size=13, bold=True),
        ]
    )
    if len(panels) % _A_STRIP == 0 and len(panels) not in at_link:
        places.pop()
        places[-1].append(
            Label(FIGURE_WIDTH - 6, _BOTTOM + 13, "+", colour=INK, size=13, bold=True)
        )
    strips = [
        Figure(
            f"Map of the string from panel {min(first + 1, len(panels))} on",
            _HEIGHT,
            tuple(shape for place in places[first : first + _A_STRIP] for shape in place),
        )
        for first in range(0, len(places), _A_STRIP)
    ]
    return Figures(tuple(strips), joined=True)


def _left(link: int) -> float:
    return link % _A_STRIP * _PITCH


def _link(link: int, jobs: Mapping[int, Job]) -> list[Shape]:
    left, length = _left(link), _PITCH - _WIDTH
    shapes: list[Shape] = [Line(((left, _CABLE), (left + length, _CABLE)), MUTED, 1.4)]
    if job := jobs.get(link):
        x, (sign, colour, _) = left + length / 2, TONES[tone(job)]
        mark = "×" if job.kind == Kind.OPEN_CABLE else "!"
        shapes += [
            Dot(x, _CABLE, 8, colour, colour),
            Label(x, _CABLE + 4.2, mark, colour=WHITE, size=12, bold=True),
            Label(left + 1, _BOTTOM + 12, f"{sign} job {job.number}", "start", colour, 10, True),
        ]
    return shapes


def _panel(panel: Panel, job: Job | None) -> list[Shape]:
    left = _left(panel.position - 1) + _PITCH - _WIDTH
    middle, outline = left + _WIDTH / 2, box(left, _TOP, left + _WIDTH - 1, _BOTTOM)
    power = "?" if panel.pmp is None else f"{panel.pmp:.0f} W"
    shapes: list[Shape] = []
    if job:
        sign, colour, wash = TONES[tone(job)]
        shapes.append(Line(outline, colour, 2, fill=wash))
        shapes.append(
            Label(middle, _TOP - 5, f"{sign} job {job.number}", "middle", colour, 10, True)
        )
    elif panel.pmp is None:
        colour = MUTED
        shapes.append(Line(outline, MUTED, 0.8, (3, 2), WHITE))
    else:
        colour = BLUE
        shapes.append(Line(outline, PALE_BLUE, 0.8, fill=_SOUND))
    return [
        *shapes,
        Label(middle, _TOP + 18, str(panel.position), colour=colour, size=13, bold=True),
        Label(middle, _TOP + 33, power, size=9.5),
    ]
