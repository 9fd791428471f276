"""The curve of a panel that departs from a healthy one, and its distance from a measured curve."""

import math
from dataclasses import dataclass

import numpy as np

from dcu.core.curves import Panel
from dcu.core.typical import BYPASS_DROP
from dcu.fitting.diode import concave_hull, diode_current
from pv_modules.diode import Diode, Floats

Polyline = tuple[Floats, Floats]
"""Rising currents, and the voltage at each."""

_GRID = np.linspace(1, 0, 160)
# A Schottky diode's current over the panel's photocurrent, and about what it then drops.
_BYPASS_SHARES = np.array([0.0, 0.01, 0.1, 0.4, 3.0])
_BYPASS_VOLTS = np.array([0.28, 0.36, 0.43, BYPASS_DROP, 0.54])
# Tracers crowd their points at one end. Medians of this many stretches weigh the curve evenly.
_STRETCHES = 90
# Beyond this share of Voc or Isc outside the first quadrant, other physics takes over.
_OVERSHOOT = 0.02


@dataclass(frozen=True)
class Build:
    """A healthy panel, in the light that the curve was measured in."""

    diode: Diode
    cells: int
    substrings: int

    @property
    def volts(self) -> float:
        """Its Voc without the shunt."""
        diode = self.diode
        return diode.nnsvth * math.log1p(diode.photocurrent / diode.saturation_current)

    @property
    def ohms(self) -> float:
        return self.volts / self.diode.photocurrent


@dataclass(frozen=True)
class State:
    """All are pure numbers. A depth is the share of the light that a part has lost."""

    series: float
    """In units of `Build.ohms`, as is 1/`leak`."""
    leak: float
    light: float = 1.0
    working: float = 1.0
    """The share of the cells that gives voltage."""
    knee: float = 1.0
    """nnsvth over the healthy panel's, at the same Voc."""
    share_1: float = 0.0
    """The share of the cells behind the first ledge."""
    depth_1: float = 0.0
    share_2: float = 0.0
    """Of the cells that are left."""
    depth_2: float = 0.0
    cell_depth: float = 0.0
    cell_log_shunt: float = 0.0
    cell_reach: float = 0.0
    """The share of the panel's voltage that one weak cell can take before it is bypassed."""

    @classmethod
    def healthy(cls, build: Build) -> "State":
        diode = build.diode
        return cls(diode.series_resistance / build.ohms, build.ohms / diode.shunt_resistance)

    @property
    def ledges(self) -> list[tuple[float, float]]:
        """The share of all cells, and the depth, of each."""
        both = (self.share_1, self.depth_1), (self.share_2 * (1 - self.share_1), self.depth_2)
        return [(share, depth) for share, depth in both if share > 0]


def curve(build: Build, state: State) -> Polyline:
    parts = []
    lit = 1 - state.cell_reach - sum(share for share, _ in state.ledges)
    for share, depth in [*state.ledges, (lit, 0.0)]:
        cells = _cells(build, state, share, depth)
        parts.append(_bypassed(build, cells, share * build.substrings))
    if state.cell_reach:
        parts.append(_bypassed(build, _weak_substring(build, state)[0], 1.0))
    i, v = _in_series(parts)
    return i, v * state.working


def maximum_power(build: Build, state: State) -> float:
    i, v = curve(build, state)
    fine = np.linspace(0, build.diode.photocurrent * state.light, 500)
    return float(np.max(fine * np.interp(fine, i, v)))


def cell_heat(build: Build, state: State, current: float) -> tuple[float, float]:
    """The watts in the weak cell and its reverse voltage, while the string carries `current`."""
    (i, v), cell = _weak_substring(build, state)
    through = min(current, float(np.interp(BYPASS_DROP, -v, i)))
    reverse = max(-float(np.interp(through, *cell)), 0.0) * state.working
    return reverse * through, reverse


def _weak_substring(build: Build, state: State) -> tuple[Polyline, Polyline]:
    one = min(1 / build.cells, state.cell_reach / 2)
    shunt = build.ohms * math.exp(state.cell_log_shunt)
    cell = _cells(build, state, one, state.cell_depth, shunt)
    return _in_series([cell, _cells(build, state, state.cell_reach - one, 0.0)]), cell


def _cells(
    build: Build, state: State, share: float, depth: float, shunt: float | None = None
) -> Polyline:
    """Stepping the junction's voltage makes the current explicit."""
    full, volts = build.diode.photocurrent, share * build.volts
    nnsvth = share * build.diode.nnsvth * state.knee
    photocurrent = full * state.light * (1 - depth)
    top = volts + nnsvth * math.log(1.5 * max(state.light, 1))
    junction = np.append(top * _GRID, -2 * build.volts)
    diode = diode_current(junction, math.log(full), 1 / nnsvth, volts)[0]
    i = photocurrent - diode - junction / (shunt or share * build.ohms / state.leak)
    return i, junction - i * share * state.series * build.ohms


def _bypassed(build: Build, cells: Polyline, diodes: float) -> Polyline:
    i, v = cells
    drops = -diodes * _BYPASS_VOLTS
    forward = v > drops[0]
    conducting = np.interp(-drops, -v, i) + _BYPASS_SHARES * build.diode.photocurrent
    return np.append(i[forward], conducting), np.append(v[forward], drops)


def _in_series(parts: list[Polyline]) -> Polyline:
    if len(parts) == 1:
        return parts[0]
    i = np.sort(np.concatenate([part[0] for part in parts]))
    return i, np.sum([np.interp(i, *part) for part in parts], axis=0)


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

    def distances(self, curve: Polyline) -> Floats:
        """From each point to the curve, as shares of Voc or Isc."""
        y, x = curve[0][::-1] / self.amperes, curve[1][::-1] / self.volts
        return (self.across - np.interp(self.along, x - y, x + y)) / 2**0.5

    @property
    def dent(self) -> float:
        """How far the points sag below their hull. One diode, however poor, has no dent."""
        hull = concave_hull(self.along, self.across)
        above = np.interp(self.along, self.along[hull], self.across[hull])
        return float(np.max(above - self.across)) / 2**0.5

    def distances_to(self, diode: Diode) -> Floats:
        v = np.linspace(1.1 * self.volts, -0.1 * self.volts, 400)
        return self.distances((diode.current(v), v))


def rms(distances: Floats) -> float:
    return float(np.sqrt(np.mean(distances**2)))
