"""Finds the fewest faults that reproduce a curve."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from dcu.core.curves import Panel
from dcu.fitting.health.baseline import Baseline
from dcu.fitting.health.model import State, Trace, curve, rms
from dcu.fitting.least_squares import scatter
from pv_modules.diode import Floats

# Real healthy panels depart from one diode by about this share of Voc or Isc.
_MODEL_ERROR = 0.0007
# One more fault must shrink the misfit this many times. A step has three unknowns of its own.
_GAIN_PER_FAULT, _GAIN_PER_STEP = 1.5, 2.2
# A dent this deep, and this far beyond the noise, is itself the sign of a step. Without one, and
# with no peers to show that the knee should be sharp, a soft knee could pass for a step.
_DENT, _DENT_SIGMAS = 0.006, 6.0
_GAIN_IF_DENTED, _GAIN_IF_SMOOTH_AND_ALONE = 1.4, 3.5
# The cells of a healthy panel differ by a few percent, which rounds its knee as a ledge would.
LEAST_DEPTH = 0.07
# Fewer points than this cannot show a step, unless it dents the curve far beyond any noise.
_POINTS_FOR_STEPS, _POINTS_FOR_PLAIN_STEPS, _PLAIN_DENT = 14, 8, 0.025
# A cell with less than this share of Voc/Isc across it is a short, and stays cool.
_CELL_SHUNTS = (math.log(0.01), math.log(3000))
# A back-contact cell breaks down at a few volts: about this share of its panel's.
_BREAKDOWN = 0.05
# No panel gives this many times the current of its peers.
_BRIGHTEST = 1.2

_RANGES = {
    "light": (1e-3, 3.0),
    "working": (0.02, 1.6),
    "series": (0.0, 300.0),
    "leak": (1e-5, 300.0),
    "knee": (0.5, 4.0),
    "share_1": (0.02, 0.9),
    "depth_1": (0.0, 1.0),
    "share_2": (0.02, 0.9),
    "depth_2": (0.0, 1.0),
    "cell_depth": (0.0, 1.0),
    "cell_log_shunt": _CELL_SHUNTS,
    "cell_reach": (0.02, 0.99),
}
_PLAIN = {
    "soiling": "light",
    "shorted_bypass": "working",
    "series_resistance": "series",
    "shunt": "leak",
}
_DEPTHS = (0.08, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.93, 0.98)


@dataclass(frozen=True)
class Explanation:
    state: State
    kinds: tuple[str, ...]
    misfit: float
    """The rms distance from the points, as a share of Voc or Isc."""
    noise: float
    first_step_gain: float = _GAIN_PER_STEP

    @property
    def steps(self) -> int:
        return len(self.state.ledges) + bool(self.state.cell_reach)

    @property
    def cost(self) -> float:
        faults = sum(kind in _PLAIN for kind in self.kinds)
        gain = _GAIN_PER_FAULT**faults
        if self.steps:
            gain *= self.first_step_gain * _GAIN_PER_STEP ** (self.steps - 1)
        return math.hypot(self.misfit, _MODEL_ERROR) * gain

    @property
    def settled(self) -> bool:
        """Whether a further step could not earn its place."""
        best = math.hypot(self.noise, _MODEL_ERROR)
        return math.hypot(self.misfit, _MODEL_ERROR) < _GAIN_PER_STEP * best


def explain(panel: Panel, baseline: Baseline) -> list[Explanation]:
    """The best first. Empty for a panel that is plainly healthy."""
    trace = Trace.of(panel)
    if len(trace.along) < 6 or _plainly_healthy(panel, trace, baseline):
        return []
    search = _Search(trace, baseline)
    healthy = State.healthy(baseline.build)
    measured = replace(
        healthy,
        light=1.003 * trace.amperes / baseline.build.diode.photocurrent,
        working=trace.volts / baseline.build.volts,
    )
    starts = [measured, replace(measured, light=max(measured.light, 1.0))]
    found = search.simplest(search.plain_starts(starts))
    best = min(found, key=lambda each: each.cost)
    enough = _POINTS_FOR_PLAIN_STEPS if trace.dent > _PLAIN_DENT else _POINTS_FOR_STEPS
    if len(trace.along) >= enough and not (best.settled and len(best.kinds) < 2):
        ledges = search.simplest(search.ledge_starts(starts, 1))
        substring = min(1 / baseline.build.substrings, 0.99)
        found += ledges + search.simplest(search.cell_starts(starts, substring))
        if not min(found, key=lambda each: each.cost).settled:
            found += search.simplest(search.cell_starts(starts, _BREAKDOWN))
            shallow = replace(starts[0], share_1=ledges[0].state.share_1)
            shallow = replace(shallow, depth_1=ledges[0].state.depth_1)
            found += search.simplest(search.ledge_starts([ledges[0].state, shallow], 2))
    return sorted((each for each in found if _is_real(each)), key=lambda each: each.cost)


def kinds_of(state: State, baseline: Baseline) -> tuple[str, ...]:
    """The faults in a state."""
    bounds = _healthy_bounds(baseline, state)
    kinds = [
        kind
        for kind, name in _PLAIN.items()
        if not bounds[name][0] <= getattr(state, name) <= bounds[name][1]
    ]
    return (*kinds, *["shading"] * bool(state.ledges), *["hot_spot"] * bool(state.cell_reach))


def _healthy_bounds(baseline: Baseline, state: State) -> dict[str, tuple[float, float]]:
    healthy, bounds = State.healthy(baseline.build), dict(_RANGES)
    for name, limit in (("light", baseline.light), ("working", baseline.working)):
        if limit:
            bounds[name] = (1 - limit.room, bounds[name][1])
    # A dim panel's small current shows its resistance less well.
    room = baseline.series.room / min(state.light, 1.0) ** 0.5
    bounds["series"] = (0.0, healthy.series + room)
    bounds["leak"] = (bounds["leak"][0], healthy.leak + baseline.leak.room)
    return bounds


def _plainly_healthy(panel: Panel, trace: Trace, baseline: Baseline) -> bool:
    """Spares the search where one diode fits, with every parameter well inside its limit."""
    fit, build = panel.fit, baseline.build
    assert fit is not None
    distances = trace.distances_to(fit)
    if not Explanation(State(0, 0), (), rms(distances), scatter(distances)).settled:
        return False
    healthy, margin = State.healthy(build), 1.3
    state = State(
        series=healthy.series + margin * (fit.series_resistance / build.ohms - healthy.series),
        leak=max(healthy.leak + margin * (build.ohms / fit.shunt_resistance - healthy.leak), 1e-5),
        light=1 + 1.05 * ((panel.isc or trace.amperes) / build.diode.photocurrent - 1),
        working=1 + margin * (trace.volts / build.volts - 1),
    )
    return state.light > 0 and not kinds_of(replace(state, series=max(state.series, 0)), baseline)


def _is_real(explanation: Explanation) -> bool:
    state = explanation.state
    depths = [depth for _, depth in state.ledges] + [state.cell_depth] * bool(state.cell_reach)
    return all(depth >= LEAST_DEPTH for depth in depths)


@dataclass(frozen=True)
class _Search:
    trace: Trace
    baseline: Baseline

    def plain_starts(self, starts: list[State]) -> Iterator[State]:
        for start in starts:
            yield start
            for more in (0.1, 0.3, 1.0, 3.0, 10.0):
                yield replace(start, series=start.series + more)
                yield replace(start, leak=more)
                yield replace(start, leak=more, working=1.0)

    def ledge_starts(self, starts: list[State], number: int) -> Iterator[State]:
        for start, share, depth in product(starts, (0.05, 1 / 3, 1 / 2, 2 / 3), _DEPTHS):
            # A shaded substring has lost some of its Voc, too.
            working = start.working * (1 - 0.04 * share * math.log(1 - depth))
            ledge = {f"share_{number}": share, f"depth_{number}": depth}
            yield replace(start, working=working, **ledge)

    def cell_starts(self, starts: list[State], reach: float) -> Iterator[State]:
        for start, depth, shunt in product(starts, _DEPTHS, (-2.5, -1, 0.5, 2.5)):
            yield replace(start, cell_reach=reach, cell_depth=depth, cell_log_shunt=shunt)

    def simplest(self, starts: Iterable[State]) -> list[Explanation]:
        """The free fit and, if it needs several faults, the fits that do without all but one."""
        starts = sorted(starts, key=lambda state: rms(self._distances(state)))
        free = self._fit(starts[0], _RANGES)
        found = [free]
        if len(free.kinds) > 1:
            healthy = _healthy_bounds(self.baseline, starts[0])
            healthy["light"] = (healthy["light"][0], _BRIGHTEST)
            for kept in [None] if free.steps else _PLAIN.values():
                bounds = healthy | ({kept: _RANGES[kept]} if kept else {})
                inside = (s for s in starts if self._within(s, bounds))
                found.append(self._fit(next(inside, starts[0]), bounds))
        return found

    def _within(self, state: State, bounds: dict[str, tuple[float, float]]) -> bool:
        return all(bounds[n][0] <= getattr(state, n) <= bounds[n][1] for n in _PLAIN.values())

    def _distances(self, state: State) -> Floats:
        return self.trace.distances(curve(self.baseline.build, state))

    def _fit(self, start: State, bounds: dict[str, tuple[float, float]]) -> Explanation:
        from scipy.optimize import least_squares

        names = [*_PLAIN.values(), "knee"]
        names += ["share_1", "depth_1"] * bool(start.share_1)
        names += ["share_2", "depth_2"] * bool(start.share_2)
        names += ["cell_depth", "cell_log_shunt", "cell_reach"] * bool(start.cell_reach)
        low, high = np.transpose([bounds[name] for name in names])
        if self.baseline.knee_known:  # Heat moves nnsvth/Voc by 0.6 % a kelvin.
            low[4], high[4] = 0.9, 1.12
        first = np.clip([getattr(start, name) for name in names], low + 1e-9, high - 1e-9)
        # What the curve leaves open stays near the healthy value, or where it began.
        anchor = np.array([getattr(State.healthy(self.baseline.build), n) for n in names])
        anchor[5:] = first[5:]

        def state(x: Floats) -> State:
            return replace(start, **dict(zip(names, x.tolist(), strict=True)))

        def residuals(x: Floats) -> Floats:
            return np.append(self._distances(state(x)), 2e-3 * np.arctan(x - anchor))

        solved = least_squares(
            residuals, first, bounds=(low, high), ftol=1e-3, xtol=1e-5, gtol=1e-12, max_nfev=40
        )
        best = state(solved.x)
        distances = self._distances(best)
        kinds = kinds_of(best, self.baseline)
        noise = scatter(distances)
        gain = _GAIN_PER_STEP if self.baseline.knee_known else _GAIN_IF_SMOOTH_AND_ALONE
        if self.trace.dent > max(_DENT, _DENT_SIGMAS * noise):
            gain = _GAIN_IF_DENTED
        return Explanation(best, kinds, rms(distances), noise, gain)
