"""Scales, ticks and lines of a chart, as shapes that stay text and vectors in both back ends."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from dcu.output.blocks import (
    FIGURE_WIDTH,
    INK,
    MUTED,
    PALE_BLUE,
    RULE,
    TONES,
    Label,
    Line,
    Point,
    Shape,
)
from pv_modules.diode import Floats

HEIGHT = 226
_LEFT, _RIGHT, _TOP, _BOTTOM = 40.0, FIGURE_WIDTH - 14.0, 24.0, HEIGHT - 34.0


@dataclass(frozen=True)
class Scale:
    name: str
    low: float
    high: float
    ticks: tuple[tuple[float, str], ...]


def scale(name: str, values: Sequence[float]) -> Scale:
    """Round limits that hold the values."""
    low, high = min(values), max(values)
    locator = MaxNLocator(6, steps=[1, 2, 2.5, 5, 10])
    ticks = [round(float(t), 9) for t in locator.tick_values(low, high if high > low else low + 1)]
    labelled = tuple((t, f"{t:z,g}".replace("-", "−")) for t in ticks)
    return Scale(name, ticks[0], ticks[-1], labelled)


def counting(name: str, first: int, last: int) -> Scale:
    ticks = MaxNLocator(13, steps=[1, 2, 5, 10], integer=True).tick_values(first - 1, last + 1)
    inside = tuple((float(t), f"{t:z.0f}") for t in ticks if first <= t <= last)
    return Scale(name, first - 0.7, last + 0.7, inside)


def decades(name: str, values: Floats, spell: Callable[[float], str]) -> Scale:
    """Of the values' logarithms, which are what is then placed on it."""
    logs = np.log10(values)
    low, high = float(logs.min()) - 0.05, float(logs.max()) + 0.05
    powers = range(math.floor(low), math.ceil(high) + 1)
    steps = (1,) if high - low > 2.2 else (1, 2, 5) if high - low > 0.8 else ()
    marks = [step * 10.0**power for power in powers for step in steps]
    marks = marks or [float(t) for t in MaxNLocator(5).tick_values(10**low, 10**high)]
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
