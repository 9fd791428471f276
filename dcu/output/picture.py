"""A report's figures as a picture of their own, two to a row."""

import io
import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.patches import Circle

from dcu.output.blocks import FIGURE_WIDTH, INK, MUTED, Dot, Figure, Label, Line, Shape

_MARGIN, _TITLE, _LEADING = 14, 22, 12.5
_ANCHORS = {"start": "left", "middle": "center", "end": "right"}
_CHARACTERS_A_LINE = 64


def render_picture(figures: Sequence[Figure], notes: Sequence[str], suffix: str) -> bytes:
    """`notes` follow the last figure, in a place of their own. One unit is one point."""
    lines = [part for note in notes for part in textwrap.wrap(note, _CHARACTERS_A_LINE) or [""]]
    width = FIGURE_WIDTH + _MARGIN
    height = max(figure.height for figure in figures) + _TITLE + _MARGIN
    last = max(height * (len(figures) % 2), _LEADING * len(lines) + _TITLE)
    size = 2 * width + _MARGIN, len(figures) // 2 * height + last + _MARGIN
    canvas = Canvas((size[0] / 72, size[1] / 72), dpi=150)
    page = canvas.add_axes((0, 0, 1, 1), xlim=(0, size[0]), ylim=(size[1], 0))
    page.set_axis_off()
    cells: list[Sequence[Shape]] = [
        (Label(2, -8, figure.title, "start", INK, 12, bold=True), *figure.shapes)
        for figure in figures
    ]
    cells.append([Label(2, _LEADING * k - 8, s, "start", MUTED, 10) for k, s in enumerate(lines)])
    for k, shapes in enumerate(cells):
        for shape in shapes:
            _draw(page, shape, _MARGIN + k % 2 * width, _MARGIN + _TITLE + k // 2 * height)
    file = io.BytesIO()
    canvas.savefig(file, format=suffix)
    return file.getvalue()


def _draw(page: Axes, shape: Shape, left: float, top: float) -> None:
    if isinstance(shape, Line):
        x, y = [left + p[0] for p in shape.points], [top + p[1] for p in shape.points]
        if shape.fill:
            page.fill(x, y, facecolor=shape.fill, edgecolor=shape.colour or "none")
        else:
            dashes = (0, shape.dash) if shape.dash else "-"
            page.plot(x, y, color=shape.colour, linewidth=shape.width, linestyle=dashes)
    elif isinstance(shape, Dot):
        centre = left + shape.x, top + shape.y
        pen = {"edgecolor": shape.colour, "facecolor": shape.fill}
        page.add_patch(Circle(centre, shape.radius, linewidth=0.8, zorder=2, **pen))
    else:
        page.text(
            left + shape.x,
            top + shape.y,
            shape.text,
            color=shape.colour,
            fontsize=0.92 * shape.size,
            fontweight="bold" if shape.bold else "normal",
            horizontalalignment=_ANCHORS[shape.anchor],
            parse_math=False,
        )
