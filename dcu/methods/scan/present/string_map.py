"""The string from its negative end, in strips that wrap like words."""

from collections.abc import Mapping, Sequence

from dcu.core.curves import Panel
from dcu.core.faults import Kind
from dcu.core.work import Job
from dcu.output.axes import box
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

_A_STRIP, _HEIGHT = 6, 72
_PITCH = FIGURE_WIDTH / _A_STRIP
_WIDTH, _TOP, _BOTTOM, _CABLE = 38.0, 16.0, 56.0, 36.0
_SOUND = "#e9f1f7"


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
