"""Scales, ticks and lines of a chart, as shapes that stay text and vectors in both back ends."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dcu.output.blocks import (
    FIGURE_WIDTH,
    INK,
    MUTED,
    PALE_BLUE,
    RULE,
    TONES,
    Dot,
    Label,
    Line,
    Point,
    Shape,
)
from pv_modules.diode import Floats

HEIGHT = 226
_LEFT, _RIGHT, _TOP, _BOTTOM = 40.0, FIGURE_WIDTH - 14.0, 24.0, HEIGHT - 34.0
# Colours that differ to the colour-blind too, each with its own dashes.
PENS: tuple[tuple[str, tuple[float, ...]], ...] = (
    ("#b3261e", ()),
    ("#b86a00", (6, 3)),
    ("#5a4a9c", (2, 2.5)),
    ("#00796b", (8, 2.5, 2, 2.5)),
    ("#a8327f", (11, 3)),
    ("#0b5cad", (4, 4)),
)
_RING = 8.0


@dataclass(frozen=True)
class Scale:
    name: str
    low: float
    high: float
    ticks: tuple[tuple[float, str], ...]


def _ticks(low: float, high: float, most: int, whole: bool = False) -> list[float]:
    from matplotlib.ticker import MaxNLocator

    steps = [1, 2, 5, 10] if whole else [1, 2, 2.5, 5, 10]
    return [float(t) for t in MaxNLocator(most, steps=steps, integer=whole).tick_values(low, high)]


def scale(name: str, values: Sequence[float]) -> Scale:
    """Round limits that hold the values."""
    low, high = min(values), max(values)
    ticks = [round(float(t), 9) for t in _ticks(low, high if high > low else low + 1, 6)]
    labelled = tuple((t, f"{t:z,g}".replace("-", "−")) for t in ticks)
    return Scale(name, ticks[0], ticks[-1], labelled)


def counting(name: str, first: int, last: int) -> Scale:
    ticks = _ticks(first - 1, last + 1, 13, whole=True)
    inside = tuple((float(t), f"{t:z.0f}") for t in ticks if first <= t <= last)
    return Scale(name, first - 0.7, last + 0.7, inside)


def decades(name: str, values: Floats, spell: Callable[[float], str]) -> Scale:
    """Of the values' logarithms, which are what is then placed on it."""
    logs = np.log10(values)
    low, high = float(logs.min()) - 0.05, float(logs.max()) + 0.05
    powers = range(math.floor(low), math.ceil(high) + 1)
    steps = (1,) if high - low > 2.2 else (1, 2, 5) if high - low > 0.8 else ()
    marks = [step * 10.0**power for power in powers for step in steps]
    marks = marks or [float(t) for t in _ticks(10**low, 10**high, 5)]
    inside = [mark for mark in marks if 10**low <= mark <= 10**high]
    ticks = tuple((math.log10(mark), spell(mark)) for mark in inside[:: len(inside) // 8 + 1])
    return Scale(name, low, high, ticks)


def to_scale(x_name: str, x: Floats, y_name: str, y: Floats) -> "Axes":
    """A unit is as long on both axes, so that a circle looks like one."""
    width, height = _RIGHT - _LEFT, _BOTTOM - _TOP
    per_point = 1.08 * float(max(np.ptp(x) / width, np.ptp(y) / height)) or 1.0

    def around(name: str, values: Floats, length: float) -> Scale:
        middle, half = float(values.min() + values.max()) / 2, per_point * length / 2
        low, high = middle - half, middle + half
        ticks = tuple(tick for tick in scale(name, [low, high]).ticks if low <= tick[0] <= high)
        return Scale(name, low, high, ticks)

    return Axes(around(x_name, x, width), around(y_name, y, height))


@dataclass(frozen=True)
class Axes:
    x: Scale
    y: Scale

    def place(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """One row a point. What lies beyond a scale is put on its edge."""
        across = np.interp(np.asarray(x, float), (self.x.low, self.x.high), (_LEFT, _RIGHT))
        down = np.interp(np.asarray(y, float), (self.y.low, self.y.high), (_BOTTOM, _TOP))
        return np.column_stack([across, down])

    def at(self, x: float, y: float) -> Point:
        across, down = self.place(x, y)[0].tolist()
        return across, down

    def path(self, x: ArrayLike, y: ArrayLike) -> tuple[Point, ...]:
        """Without the points that make no visible difference."""
        from matplotlib.path import Path

        simple = Path(self.place(x, y)).cleaned(simplify=True, remove_nans=True)
        drawn = np.asarray(simple.vertices)[np.asarray(simple.codes) != Path.STOP]
        return tuple((across, down) for across, down in drawn.tolist())

    def guide(self, x: ArrayLike, y: ArrayLike) -> Line:
        """A dotted line, of what the measurement is held against."""
        return Line(self.path(x, y), INK, 1.1, (1, 2.5))

    def bars(self, values: Mapping[int, float], tones: Mapping[int, str]) -> list[Shape]:
        """Both are by position. A bar with a tone takes its colour, and has its sign above it."""
        shapes: list[Shape] = []
        for position, value in values.items():
            sign, colour, _ = TONES.get(tones.get(position, ""), ("", PALE_BLUE, ""))
            corners = box(*self.at(position - 0.36, value), *self.at(position + 0.36, 0))
            shapes.append(Line(corners, None, fill=colour))
            if sign:
                x, y = self.at(position, value)
                shapes.append(Label(x, y - 3, sign, colour=colour))
        return shapes

    def frame(self) -> list[Shape]:
        shapes: list[Shape] = [
            Label(2, 11, self.y.name, "start"),
            Label((_LEFT + _RIGHT) / 2, HEIGHT - 4, self.x.name),
        ]
        for value, text in self.y.ticks:
            y = self.at(self.x.low, value)[1]
            shapes.append(Line(((_LEFT, y), (_RIGHT, y)), RULE if value else MUTED, 0.7))
            shapes.append(Label(_LEFT - 5, y + 3.5, text, "end"))
        for value, text in self.x.ticks:
            x = self.at(value, self.y.low)[0]
            shapes.append(Line(((x, _BOTTOM), (x, _BOTTOM + 3)), MUTED, 0.7))
            shapes.append(Label(x, _BOTTOM + 15, text))
        return shapes


def box(left: float, top: float, right: float, bottom: float) -> tuple[Point, ...]:
    return (left, top), (right, top), (right, bottom), (left, bottom)


def lines(
    axes: Axes,
    curves: Mapping[int, tuple[Floats, Floats]],
    sick: Sequence[int],
    between: Sequence[Shape] = (),
) -> list[Shape]:
    """Pale lines, and over them a bold and numbered one for each of the first `sick`."""
    pens = dict(zip(sick, PENS, strict=False))
    shapes: list[Shape] = [
        Line(axes.path(*curve), MUTED if position in sick else PALE_BLUE, 0.8)
        for position, curve in curves.items()
        if position not in pens
    ]
    shapes += between
    for position, (colour, dash) in reversed(pens.items()):
        shapes.append(Line(axes.path(*curves[position]), colour, 1.8, dash))
    spots = {position: _evenly(axes.place(*curve)) for position, curve in curves.items() if pens}
    rings = [(-100.0, -100.0)]
    for position, (colour, _) in pens.items():
        own = spots[position][4:-4]
        others = np.vstack([rings, *(spot for k, spot in spots.items() if k != position)])
        crowded = _distance(own, np.array(rings)) < 2.2 * _RING
        x, y = own[np.argmax(_distance(own, others) - 1e3 * crowded)].tolist()
        rings.append((x, y))
        shapes.append(Dot(x, y, _RING, colour))
        shapes.append(Label(x, y + 3.3, str(position), colour=colour, size=9, bold=True))
    return shapes


def _evenly(points: Floats) -> Floats:
    along = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
    even = np.linspace(0, along[-1], 60)
    return np.column_stack([np.interp(even, along, column) for column in points.T])


def _distance(points: Floats, others: Floats) -> Floats:
    return np.linalg.norm(points[:, None] - others[None], axis=2).min(axis=1)
