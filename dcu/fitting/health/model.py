"""The curve of a panel that departs from a sound one, and its distance from a measured curve.

Most of the cells are one diode. Behind some of the bypass diodes stands a weak part, in which a
few cells or all have less light or a poor shunt. In a half-cut panel that part may have a sound
half beside it. Many panels are worked out at once, a row each, as a search needs thousands.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dcu.core.curves import Panel
from dcu.core.typical import BYPASS_DROP
from dcu.fitting.diode import concave_hull, junction_voltage
from pv_modules.diode import Diode, Floats

Polylines = tuple[Floats, Floats]
"""A row for each curve: rising currents, and the voltage at each."""

# A diode's current over its photocurrent, evenly in its logarithm from beyond Voc to the flat leg.
_SOUND_STEPS = np.exp(np.linspace(0.5, -6.7, 37))
_WEAK_STEPS = np.exp(np.linspace(0, -6.3, 22))
# Voltages as shares of Voc, at which the shunts take the rest.
_FLAT_STEPS = np.array([0.6, 0.4, 0.2, 0.0, -0.2, -2.0])
_REVERSE_STEPS = np.array([0.1, 0.25, 0.4, 0.55, 0.65, 0.73, 0.8, 0.86, 0.92, 0.98, 1.05, 1.3])
# While a weak half is on its ledge, the sound one goes round its own knee.
_HALF_STEPS = np.linspace(-0.2, 0.22, 15)
# Of its drop at the panel's photocurrent, a Schottky diode has this much at a small current.
_FIRST_DROP = 0.7
# Between cells: the share by which their currents differ, and the logarithm of their shunts.
_CELL_SCATTER, _SHUNT_SCATTER = 0.015, 0.7
# Of the voltage of a sound substring at short circuit, what its weakest cell takes as a rule.
_WEAKEST_TAKES = 0.35
# Tracers crowd their points at one end. Medians of this many stretches weigh the curve evenly.
_STRETCHES = 90
# Beyond this share of Voc or Isc outside the first quadrant, other physics takes over.
_OVERSHOOT = 0.02


@dataclass(frozen=True)
class Build:
    """A sound panel, in the light that the curve was measured in."""

    diode: Diode
    cells: int
    """In series."""
    substrings: int
    breakdown: float = math.inf
    """The most volts that one cell holds in reverse."""

    @property
    def volts(self) -> float:
        """Its Voc without the shunt."""
        diode = self.diode
        return diode.nnsvth * math.log1p(diode.photocurrent / diode.saturation_current)

    @property
    def ohms(self) -> float:
        return self.volts / self.diode.photocurrent


class State(NamedTuple):
    """All are pure numbers. Resistances are in units of `Build.ohms`."""

    series: float
    leak: float
    """The conductance of the shunt."""
    light: float = 1.0
    working: float = 1.0
    """The share of the cells that gives voltage."""
    knee: float = 1.0
    """nnsvth over the sound panel's, at the same Voc."""
    span: float = 0.0
    """The share of the voltage that the weak part loses before a diode, or a cell, breaks down."""
    depth: float = 0.0
    """The share of the light that its weak cells have lost."""
    spread: float = 0.0
    """Of its n cells, n to this power are weak: from one to all."""
    log_shunt: float = 0.0
    """Of each of those."""
    bond: float = 0.0
    """A resistance in series with the part."""
    half: float = 0.0
    """1 if the part is one half, beside a sound one. Its values are as if it were of full size."""
    span_2: float = 0.0
    """A second weak part, as a share of what the first leaves. It has no sound half."""
    depth_2: float = 0.0
    spread_2: float = 0.0
    log_shunt_2: float = 0.0

    @classmethod
    def sound(cls, build: Build) -> "State":
        diode = build.diode
        return cls(diode.series_resistance / build.ohms, build.ohms / diode.shunt_resistance)

    def parts(self, build: Build) -> list["Part"]:
        both = (
            (self.span, self.depth, self.spread, self.log_shunt, bool(self.half)),
            (self.span_2 * (1 - self.span), self.depth_2, self.spread_2, self.log_shunt_2, False),
        )
        return [
            Part(span, depth, max(span * build.cells, 1) ** spread, math.exp(shunt), half)
            for span, depth, spread, shunt, half in both
            if span > 0
        ]


@dataclass(frozen=True)
class Part:
    span: float
    depth: float
    cells: float
    """How many are weak."""
    shunt: float
    half: bool

    @property
    def shortfall(self) -> float:
        """The share of its substrings' current that they have lost."""
        return self.depth / (1 + self.half)


def curves(build: Build, states: Floats | State, lowest: float | None = None) -> Polylines:
    """`states` has a row for each, and all have the same parts.

    With `lowest`, the first part has no bypass diode, and its cells break down at those volts.
    """
    rows = np.atleast_2d(states)
    s: Any = State(*rows.T[:, :, None])
    # With the sound panel's Voc and photocurrent as the units.
    slope = build.diode.nnsvth / build.volts * s.knee
    log_saturation, drop = -1 / slope, BYPASS_DROP / build.volts * build.substrings

    def voltage(surplus: Floats, shunt: Floats) -> Floats:
        return junction_voltage(surplus, log_saturation, slope, shunt)

    def steps(light: Floats, diode: Floats, leak: Floats, beyond: Floats) -> list[Floats]:
        """The currents at which cells in that light bend, and then at the voltages `beyond`."""
        bend = light * (1 - diode) - leak * (1 + slope * np.log(diode * np.maximum(light, 1e-3)))
        return [bend, light - leak * beyond]

    def weak(span: Floats, depth: Floats, spread: Floats, log_shunt: Floats) -> _Weak:
        count = np.maximum(span * build.cells, 1) ** spread
        share = np.minimum(count / (span * build.cells), 1)
        return _Weak(s.light * (1 - depth), share, np.exp(log_shunt) * build.cells)

    def weak_steps(part: _Weak) -> list[Floats]:
        falls = np.append(_HALF_STEPS, _REVERSE_STEPS) if halved else _REVERSE_STEPS
        beyond = 0.85 - (falls + drop) / part.share
        return steps(part.light, _WEAK_STEPS, 1 / part.shunt, beyond)

    def bypassed(part: _Weak, i: Floats, sound: Floats, more: Floats | float = 0.0) -> Floats:
        cells = part.share * voltage(part.light - i, part.shunt) + (1 - part.share) * sound
        floor = -drop * (_FIRST_DROP + (1 - _FIRST_DROP) * np.clip(i - part.light, 0, 1) ** 0.3)
        if lowest is not None and part is first:
            floor = lowest / build.volts / s.span
        return np.maximum(cells - i * (s.series + more), floor)

    has_first, has_second, halved = bool(s.span[0]), bool(s.span_2[0]), bool(s.half[0])
    grids = steps(s.light, _SOUND_STEPS, s.leak, _FLAT_STEPS)
    if has_first:
        first = weak(s.span, s.depth, s.spread, s.log_shunt)
        grids += weak_steps(first)
    if has_second:
        second = weak(s.span_2 * (1 - s.span), s.depth_2, s.spread_2, s.log_shunt_2)
        grids += [2 * grid - s.light if halved else grid for grid in weak_steps(second)]
    i = np.sort(np.hstack(grids), axis=1)
    sound, v = voltage(s.light - i, 1 / s.leak), np.zeros_like(i)
    if has_first:
        v = bypassed(first, i, sound, s.bond / s.span)
        if halved:  # The sound half's series resistance and shunt act as one, in parallel.
            series = np.maximum(s.series, 1e-4)
            beside = (voltage(s.light + v / series, 1 / (s.leak + 1 / series)) - v) / series
            i = (i + beside) / 2
            sound = voltage(s.light - i, 1 / s.leak)
    rest = sound - i * s.series
    if has_second:
        rest = s.span_2 * bypassed(second, i, sound) + (1 - s.span_2) * rest
    v = s.span * v + (1 - s.span) * rest
    return i * build.diode.photocurrent, v * s.working * build.volts


class _Weak(NamedTuple):
    light: Floats
    share: Floats
    """Of the part's cells."""
    shunt: Floats
    """Of a whole panel of such cells."""


def voltages(build: Build, state: State, currents: Floats, lowest: float | None = None) -> Floats:
    """No lower than its bypass diodes allow, or than `lowest` if one is open."""
    i, v = curves(build, state, lowest)
    return np.maximum(np.interp(currents, i[0], v[0]), lowest or -BYPASS_DROP * build.substrings)


def maximum_power(build: Build, state: State) -> float:
    fine = np.linspace(0, build.diode.photocurrent * state.light, 500)
    return float(np.max(fine * voltages(build, state, fine)))


def hottest_cell(
    build: Build, state: State, part: Part, current: float, gain: float = 1.0
) -> tuple[float, float]:
    """Its watts and its reverse volts at that string current, with `gain` times as much light."""
    full, volts = build.diode.photocurrent * state.light * gain, build.volts * state.working
    own, shunt, current = full * (1 - part.depth), part.shunt * build.ohms, current * gain
    # A sound half gives all that it can before the weak one is reversed.
    through, size = (2 * current - full, 0.5) if part.half else (current, 1.0)
    diodes = max(round(part.span * build.substrings), 1)
    cells = max(part.cells / diodes, 1.0)
    # The sound cells give less as the current nears theirs, and their resistance takes some.
    lit = 1 + build.diode.nnsvth / build.volts * math.log(max(1 - own / full, 0.02))
    lit -= state.series * own / build.diode.photocurrent
    span = part.span / diodes
    reach = max(span - cells / build.cells, 0) * volts * lit + BYPASS_DROP
    together = min(max(through - own, 0.0) * shunt * cells, reach)
    # Weak cells differ too: the one with the least current and the highest shunt takes the most.
    unevenly = _CELL_SCATTER * own * shunt * math.sqrt(2 * math.log(cells))
    reverse = min(together, together / cells * (1 + _SHUNT_SCATTER * math.log(cells)) + unevenly)
    reverse = min(reverse, build.breakdown)
    heat = size * reverse * (own + together / (shunt * cells))
    if part.half and together >= reach:
        # The diode short-circuits the sound half too, which then reverses its own weakest cell.
        weakest = _WEAKEST_TAKES * span * volts
        return max((heat, reverse), (size * weakest * full, weakest))
    return heat, reverse


@dataclass(frozen=True, eq=False)
class Trace:
    """With x = V/`volts` and y = I/`amperes`: `along` is x − y, and `across` is x + y."""

    along: Floats
    across: Floats
    volts: float
    amperes: float

    @classmethod
    def of(cls, panel: Panel) -> "Trace":
        volts, amperes = panel.voc or float(panel.v.max()), float(panel.i.max())
        x, y = panel.v / volts, panel.i / amperes
        inside = (x > -_OVERSHOOT) & (y > -_OVERSHOOT)
        along, across = (x - y)[inside], (x + y)[inside]
        stretch = np.floor(along * _STRETCHES / 2)
        # Of each stretch, the median point, so that a stray one is passed over.
        kept = []
        for number in np.unique(stretch):
            (members,) = np.nonzero(stretch == number)
            kept.append(members[np.argsort(across[members])[len(members) // 2]])
        return cls(along[kept], across[kept], volts, amperes)

    def distances(self, curves: Polylines) -> Floats:
        """From each point to each curve, as shares of Voc or Isc."""
        y, x = curves[0][:, ::-1] / self.amperes, curves[1][:, ::-1] / self.volts
        # The curves are laid end to end, so that one interpolation serves them all.
        apart = 1e4 * np.arange(len(x))[:, None]
        along = np.maximum.accumulate(np.clip(x - y, -4e3, 4e3), axis=1) + apart
        at = np.clip(self.along + apart, along[:, :1], along[:, -1:])
        return (self.across - np.interp(at, along.ravel(), (x + y).ravel())) / 2**0.5

    @cached_property
    def dent(self) -> float:
        """How far the points sag below their hull. One diode, however poor, has no dent."""
        return float(self._sag(0, len(self.along)).max())

    def corners(self, least: float) -> list[tuple[float, float]]:
        """The bottoms of the dents that are so deep, as x and y, from the highest voltage down.

        There a ledge ends, and a bypass diode takes over.
        """

        def between(left: int, right: int) -> list[int]:
            sag = self._sag(left, right + 1)
            if sag.max() <= least:
                return []
            k = left + int(sag.argmax())
            return [*between(k, right), k, *between(left, k)]

        x, y = (self.across + self.along) / 2, (self.across - self.along) / 2
        return [(float(x[k]), float(y[k])) for k in between(0, len(x) - 1)]

    def _sag(self, start: int, stop: int) -> Floats:
        along, across = self.along[start:stop], self.across[start:stop]
        hull = concave_hull(along, across)
        return np.asarray((np.interp(along, along[hull], across[hull]) - across) / 2**0.5)

    def distances_to(self, diode: Diode) -> Floats:
        v = np.linspace(1.1 * self.volts, -0.1 * self.volts, 400)
        return self.distances((diode.current(v)[None], v[None]))[0]


def rms(distances: Floats) -> float:
    return float(np.sqrt(np.mean(distances**2)))
