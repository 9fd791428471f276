"""Fits each cause that we can name to a curve, and ranks them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import product

import numpy as np

from dcu.core.curves import Panel
from dcu.core.faults import Kind
from dcu.fitting.health.baseline import PEERS, Baseline, Layout
from dcu.fitting.health.model import State, Trace, curves, rms
from dcu.fitting.least_squares import scatter
from pv_modules.diode import Floats

# Real sound panels depart from one diode by about this share of Voc or Isc.
_MODEL_ERROR = 0.0007
# Peers show how far their own type departs. A curve alone may have a second diode, as all do in dim
# light, or a tracer's bow.
_ERROR_ALONE = 0.0025
# Beside a step, a panel that nothing is known of has a knee within these factors of a typical one.
_KNEE_BESIDE_STEP = (0.6, 1.8)
# A dent this deep, and this far beyond the noise, is itself the sign of a step. Without one, and
# with no peers to show that the knee should be sharp, a soft knee could pass for a step.
_DENT, _DENT_SIGMAS = 0.006, 6.0
# The substrings of a sound panel outdoors differ by up to 3 %, which dents its curve this much.
_DENT_ALONE = 0.016
# Beyond this share of Voc or Isc, an explanation does not describe the curve.
_UNEXPLAINED = 0.012
# How many times a cause must shrink the misfit to earn its place. A step has unknowns of its own.
_PER_FAULT, _PER_STEP, _SECOND_STEP = 1.5, 1.8, 1.5
_STEP_IF_DENTED, _STEP_IF_SMOOTH_AND_ALONE = 1.4, 3.5
# Of whole cells' shade in a half-cut panel, and of one with fewer unknowns than a step.
_UNLIKELY, _SIMPLER = 1.15, 0.8
# The cells of a sound panel differ by a few percent, which rounds its knee as a ledge would.
_LEAST_DEPTH, _LEAST_DEPTH_AMONG_PEERS = 0.07, 0.04
# Between the best and the worst of a string's sound, aged panels lies up to this share of the
# current. So shallow a step costs nothing, and a deeper one has only the noise to beat.
UNEVEN_PANELS, _STEP_IN_STRING = 0.17, 1.2
# A ledge that slopes over this share of Isc looks like a resistance, which a string's cables are.
_RAMP = 0.4
# Fewer points than this cannot show a step, unless it dents the curve far beyond any noise.
_POINTS_FOR_STEPS, _POINTS_FOR_DEEP_STEPS, _DEEP_DENT = 14, 8, 0.025
# A panel whose fill factor is within this share of its peers' has no fault worth a search.
_SAME_SHAPE = 0.018
# No panel gives this many times the current of its peers.
_BRIGHTEST = 1.2
# A panel's departures from its model are alike in this many neighbouring points.
_POINTS_ALIKE = 4
# A sound half keeps its substring's current above this share.
_BELOW_HALF = 0.45
# Beyond this, a weak part is the whole panel. With so many of its cells weak, that is soiling.
WHOLE, _MOST_CELLS = 0.85, 0.8

Bounds = dict[str, tuple[float, float]]

_EVEN: dict[Kind, Bounds] = {
    Kind.SOILING: {"light": (1e-3, 3.0)},
    Kind.SHORTED_BYPASS: {"working": (0.02, 1.6)},
    Kind.SERIES_RESISTANCE: {"series": (0.0, 300.0)},
    Kind.SHUNT: {"leak": (1e-5, 300.0)},
}
_STEP: Bounds = {
    "span": (0.02, 1.0),
    "depth": (0.0, 1.0),
    "spread": (0.0, 1.0),
    "log_shunt": (-math.inf, math.log(3000)),
}
# In ohms. A dark cell with less across it is a resistor, and up to twice that hardly differs.
_LEAST_CELL_SHUNT = 0.9
_SECOND: Bounds = {f"{name}_2": limits for name, limits in _STEP.items()}
# PID leaves the cells by the frame with a small part of an ohm, and softens every cell's knee.
_LEAKY: Bounds = {"spread": (0.4, 0.97), "log_shunt": (-6.0, 0.5), "leak": (1e-5, 3.0)}
# About how far each unknown may have to move. The others are shares, and move by a tenth.
_SCALES = {"log_shunt": 1.0, "log_shunt_2": 1.0, "spread": 0.3, "spread_2": 0.3}
_DEPTHS = (0.08, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.93, 0.99)


class Cause(Enum):
    """What shapes a curve beside the faults that all its cells share evenly."""

    NONE = auto()
    STEP = auto()
    """Some cells have less light."""
    LEAKY_CELLS = auto()
    POOR_BOND = auto()
    """In one half of a substring, as is the next."""
    OPEN_HALF = auto()


@dataclass(frozen=True)
class Explanation:
    state: State
    cause: Cause
    even: tuple[Kind, ...]
    """The faults that all its cells share."""
    misfit: float
    """The rms distance from the points, as a share of Voc or Isc."""
    noise: float
    cost: float
    """The misfit, with what is unusual in the state, times what its causes must earn."""
    fits: bool
    """Whether it describes the curve. Without an uneven cause, nothing describes a deep dent."""


def explain(panel: Panel, baseline: Baseline) -> list[Explanation]:
    """The best first. Empty for a panel that is clearly sound."""
    trace = Trace.of(panel)
    if len(trace.along) < 6 or _clearly_sound(panel, trace, baseline):
        return []
    search = _Search(trace, baseline)
    found = search.even()
    enough = _POINTS_FOR_DEEP_STEPS if trace.dent > _DEEP_DENT else _POINTS_FOR_STEPS
    best = min(found, key=lambda each: each.cost)
    if len(trace.along) < enough or baseline.build.cells == 1:  # Only other cells can reverse one.
        return sorted(found, key=lambda each: each.cost)
    if not baseline.alone or best.cost > search.least_step_cost(best):
        found += search.uneven(best)
    return sorted(found, key=lambda each: each.cost)


def _limits(baseline: Baseline, light: float = 1.0) -> Bounds:
    """Within which a sound panel lies. What cannot be judged is free."""
    sound, bounds = State.sound(baseline.build), _EVEN[Kind.SOILING] | _EVEN[Kind.SHORTED_BYPASS]
    if baseline.light:
        bounds["light"] = (1 - baseline.light.room, _BRIGHTEST)
    if baseline.working:
        bounds["working"] = (1 - baseline.working.room, bounds["working"][1])
    # A dim panel's small current shows its resistance less well.
    bounds["series"] = (0.0, sound.series + baseline.series.room / min(light, 1.0) ** 0.5)
    bounds["leak"] = (1e-5, sound.leak + baseline.leak.room)
    # Heat moves nnsvth/Voc by 0.6 % a kelvin.
    return bounds | {"knee": (0.9, 1.12) if baseline.knee_known else (0.5, 4.0)}


def _beyond_limits(state: State, baseline: Baseline) -> tuple[Kind, ...]:
    limits = _limits(baseline, state.light)
    return tuple(
        kind
        for kind, (name,) in _EVEN.items()
        if (getattr(state, name) > limits[name][1] and name in ("series", "leak"))
        or getattr(state, name) < limits[name][0]
    )


def _clearly_sound(panel: Panel, trace: Trace, baseline: Baseline) -> bool:
    """Spares the search where one diode fits, and the panel is well inside every limit."""
    fit, build, peers = panel.fit, baseline.build, baseline.peers
    assert fit is not None
    distances = trace.distances_to(fit)
    usual = max(scatter(distances), peers.misfit if peers else 0.0)
    error = (
        _ERROR_ALONE if baseline.alone and not _is_dented(trace, usual, baseline) else _MODEL_ERROR
    )
    if math.hypot(rms(distances), error) > 2.2 * math.hypot(usual, error):
        return False
    sound, margin = State.sound(build), 1.3
    series = sound.series + margin * (fit.series_resistance / build.ohms - sound.series)
    leak = sound.leak + margin * (build.ohms / fit.shunt_resistance - sound.leak)
    if peers and baseline.leak.against is PEERS:  # Uneven cells tilt the flat leg as a leak does.
        if (panel.fill_factor or 0) < (1 - max(_SAME_SHAPE, peers.scatter)) * peers.fill_factor:
            return False
        leak = sound.leak
    state = State(
        max(series, 0),
        max(leak, 1e-5),
        light=1 + 1.05 * ((panel.isc or trace.amperes) / build.diode.photocurrent - 1),
        working=1 + margin * (trace.volts / build.volts - 1),
    )
    return state.light > 0 and not _beyond_limits(state, baseline)


def _is_dented(trace: Trace, noise: float, baseline: Baseline) -> bool:
    return trace.dent > max(_DENT_ALONE if baseline.alone else _DENT, _DENT_SIGMAS * noise)


class _Search:
    def __init__(self, trace: Trace, baseline: Baseline) -> None:
        self._trace, self._baseline, self._build = trace, baseline, baseline.build
        self._sound = State.sound(baseline.build)
        light = 1.003 * trace.amperes / self._build.diode.photocurrent
        self._seen = self._sound._replace(light=light, working=trace.volts / self._build.volts)
        # No substring had its peers' current, or the curve would have shown it.
        self._is_dim = bool(baseline.light and light < 1 - baseline.light.room)
        self._least_shunt = math.log(min(_LEAST_CELL_SHUNT / self._build.ohms, 0.3))
        self._floor = math.hypot(baseline.peers.misfit / 2 if baseline.peers else 0, _MODEL_ERROR)
        self._corners = trace.corners(max(_DENT, trace.dent / 8))
        # One standard deviation of a sound panel.
        self._sigmas = {
            "light": baseline.light.room / 3 if baseline.light else 1.0,
            "working": baseline.working.room / 6 if baseline.working else 1.0,
            "series": baseline.series.room / 3,
            "leak": baseline.leak.room / 3,
            "knee": 0.04 if baseline.knee_known else 1.0,
        }

    def even(self) -> list[Explanation]:
        """The free fit and, where that leaves a doubt, the fits with one fault or none."""
        seen, mores = self._seen, (0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
        starts = [
            each
            for start in (seen, seen._replace(light=max(seen.light, 1.0)))
            for each in (
                start,
                *(start._replace(series=start.series + more) for more in mores),
                *(start._replace(leak=more) for more in mores),
                *(start._replace(leak=more, working=1.0) for more in mores),
            )
        ]
        found = [self._fit(starts, Cause.NONE, tuple(_EVEN))]
        if self._baseline.peers or len(found[0].even) > 1:
            named = found[0].even
            kinds = {*named, Kind.SERIES_RESISTANCE, Kind.SHUNT} if named else _EVEN
            found += [self._fit(starts, Cause.NONE, (kind,)) for kind in _EVEN if kind in kinds]
        return found

    def least_step_cost(self, best: Explanation) -> float:
        """What a step would cost if it left nothing but noise."""
        sharp = not self._baseline.alone or _is_dented(self._trace, best.noise, self._baseline)
        floor = self._floor if sharp else _ERROR_ALONE
        return math.hypot(best.noise, floor) * self._step_gain(best.noise)

    def uneven(self, even: Explanation) -> list[Explanation]:
        layout, third = self._baseline.layout, 1 / self._build.substrings
        start = self._seen
        if self._is_dim:  # Its unshaded cells have never shown their current.
            start = start._replace(light=1.0)
        found = self._steps(start, 0.0)
        alone, lows = self._baseline.alone, [y for _, y in self._corners]
        if layout is not Layout.FULL and not (alone and min(lows, default=1) < _BELOW_HALF):
            found += self._steps(start, 1.0)
        if layout is not Layout.FULL and not self._is_dim:
            half = start._replace(span=third, half=1.0, spread=1.0)
            opened = half._replace(depth=1.0, spread=0.0, log_shunt=8.0)
            if any(abs(y - 0.5) < 0.1 for y in lows):
                found.append(self._fit([opened], Cause.OPEN_HALF))
            bonds = [half._replace(bond=bond, log_shunt=3.0) for bond in (0.02, 0.05, 0.12, 0.3)]
            if not alone:  # Only peers show that the knee should be sharper.
                found.append(self._fit(bonds, Cause.POOR_BOND, free={"bond": (0.0, 0.5)}))
        if self._baseline.peers:
            grid = product((0.5, 0.7, 0.9), (-4.5, -3.5, -2.5, -1.5), (start.working, 1.0))
            leaky = [start._replace(span=1.0, spread=s, log_shunt=r, working=w) for s, r, w in grid]
            found.append(self._fit(leaky, Cause.LEAKY_CELLS, free=_LEAKY | {"knee": (0.9, 1.8)}))
        step = min((each for each in found if each.cause is Cause.STEP), key=lambda e: e.cost)
        best = min(even, *found, key=lambda each: each.cost)
        if self._baseline.panels > 1:
            found += self._beside_uneven_panels(even.state, step.state)
        if best.cost > _SECOND_STEP * self.least_step_cost(best) or len(best.even) > 1:
            found.append(self._second_step(step.state))
            # A step may stand on a panel that has another fault throughout.
            again = step.state._replace(light=self._seen.light)
            if not (alone and found[-1].cost < best.cost):
                found.append(self._fit([step.state, again], Cause.STEP, tuple(_EVEN), _STEP))
        return [each for each in found if self._is_real(each)]

    def _steps(self, start: State, half: float) -> list[Explanation]:
        third = min(1 / self._build.substrings, 0.5)
        spans, free = (0.07, third, 1.3 * third, 2 * third, 1.0)[bool(half) :], _STEP
        if self._baseline.panels > 1:
            spans = (third / self._baseline.panels, 0.05, 0.12, 0.25, 0.45, 0.7, 0.9)
        if self._is_dim:
            spans, free = (1.0,), _STEP | {"span": (0.99, 1.0)}
        cells = (
            (0.0, -1.2),
            (0.0, 0.0),
            (0.0, 1.2),
            (0.0, 3.0),
            (0.5, 0.5),
            (0.5, 2.5),
            (1.0, 1.5),
        )
        # A ledge is flat, so only a start at nearly its current finds it.
        depths = {*_DEPTHS, *(min((1 + half) * depth, 1.0) for depth in self._ledges(start.light))}
        starts = [
            start._replace(span=span, depth=depth, spread=spread, log_shunt=shunt, half=half)
            for span, depth, (spread, shunt) in product(spans, sorted(depths), cells)
        ]
        if not (self._is_dim or half) and (cornered := self._at_corners(start)):
            starts = cornered if self._baseline.alone else [*starts, *cornered]
        found = [self._fit(starts, Cause.STEP, free=free)]
        # A sloping ledge may have drawn the fit to the wrong width.
        narrow = found[0].state.span < 1.5 * third
        others = [each for each in starts if (each.span < 1.5 * third) != narrow]
        sure = self._baseline.alone and self._corners
        if others and not sure and found[0].misfit > 1.3 * math.hypot(found[0].noise, self._floor):
            found.append(self._fit(others, Cause.STEP, free=free))
        return found

    def _second_step(self, first: State) -> Explanation:
        third = min(1 / self._build.substrings, 0.5)
        depths = sorted({*_DEPTHS[::2], *self._ledges(first.light)})
        starts = [
            first._replace(
                span=span, span_2=min(more / (1 - span), 1), depth_2=depth, log_shunt_2=2.0
            )
            for span in {min(first.span, 0.9), third, min(2 * third, 0.9)}
            for more, depth in product((0.07, third, 2 * third), depths)
        ]
        cornered = [] if self._is_dim else self._at_corners(self._seen)
        pairs = [
            one._replace(
                span_2=(two.span - one.span) / (1 - one.span),
                depth_2=two.depth,
                spread_2=two.spread,
                log_shunt_2=two.log_shunt,
            )
            for one, two in product(cornered, repeat=2)
            if two.span > one.span
        ]
        if pairs and self._baseline.alone:
            starts = pairs
        elif not first.half:  # A ledge that slopes enough ends without a corner.
            starts += [
                one._replace(
                    span_2=min(more / (1 - one.span), 1), depth_2=depth, spread_2=s, log_shunt_2=r
                )
                for one in cornered[:3]
                for more, depth in product((0.15, third, 1.5 * third), depths)
                for s, r in ((0.0, 0.5), (0.5, 2.5))
            ]
        rest = {"span_2": (0.99, 1.0)} if self._is_dim else {}
        return self._fit(starts, Cause.STEP, free=_STEP | _SECOND | {"span": (0.02, 0.95)} | rest)

    def _beside_uneven_panels(self, even: State, step: State) -> list[Explanation]:
        """A string's panels make a shallow step of their own, on which any fault stands."""
        shallow = _STEP | {"depth": (0.0, UNEVEN_PANELS)}
        start = even._replace(span=0.5, depth=0.05, spread=0.5, log_shunt=0.5)
        found = [self._fit([start], Cause.STEP, tuple(_EVEN), shallow)]
        if step.depth > UNEVEN_PANELS:  # A ramp may have drawn the fit from whole panels in shade.
            lit = self._seen._replace(spread=1.0, log_shunt=1.0)
            depths = {*_DEPTHS[2:], *self._ledges(lit.light)}
            grid = product(np.geomspace(0.02, 0.95, 12), sorted(depths), (0.04, 0.12))
            flat = [lit._replace(span=s, depth=d, series=r) for s, d, r in grid]
            found.append(self._fit(flat, Cause.STEP, free=_STEP | {"spread": (0.9, 1.0)}))
        else:
            span, one = min(step.span, 0.9), 1 / (self._build.substrings * self._baseline.panels)
            base = step._replace(span=span, spread_2=1.0, log_shunt_2=0.5)
            # Until now, a resistance stood in for the volts that a narrow ledge takes.
            starts = [
                base._replace(
                    span_2=more / (1 - span), depth_2=depth, series=step.series - k * more
                )
                for more, depth, k in product((one, 2 * one), _DEPTHS[2:], (0.7, 1.3, 2.0))
            ]
            found.append(self._fit(starts, Cause.STEP, free=shallow | _SECOND))
        return found

    def _at_corners(self, start: State) -> list[State]:
        """Ledges that end where the curve has a corner."""
        amperes = self._trace.amperes / self._build.diode.photocurrent / start.light
        slope = self._build.diode.nnsvth / self._build.volts

        def span(x: float, y: float) -> float:
            """The other cells give less than their Voc there, the less the nearer their knee."""
            lit = 1 + slope * math.log(max(1 - y, 0.02)) - start.series * y
            return min(max(1 - x / max(lit, 0.5), 0.05), 0.9)

        return [
            start._replace(span=span(x, y), depth=1 - y * amperes, spread=s, log_shunt=r)
            for x, y in self._corners[:4]
            for s, r in ((0.0, 0.5), (0.0, 2.0), (0.7, 2.5))
        ]

    def _ledges(self, light: float) -> list[float]:
        """The depths at which the curve loses the most voltage for the least current."""
        x, y = (self._trace.across + side * self._trace.along for side in (1, -1))
        level = (y[1:] + y[:-1]) / 4 * self._trace.amperes / self._build.diode.photocurrent / light
        flatness = np.diff(x) - 3 * np.abs(np.diff(y))
        bins = np.round((1 - level) / 0.03)
        ranked = sorted(
            set(bins[bins > 1]), key=lambda k: -np.maximum(flatness, 0)[bins == k].sum()
        )
        return [min(float(np.mean(1 - level[bins == k])), 1.0) for k in ranked[:3]]

    def _is_real(self, each: Explanation) -> bool:
        if each.cause is not Cause.STEP or self._baseline.panels > 1:
            return True
        least = _LEAST_DEPTH_AMONG_PEERS if self._baseline.peers else _LEAST_DEPTH
        state = each.state
        soiled = state.span > WHOLE and state.spread > _MOST_CELLS and not state.half
        depths = [part.shortfall for part in state.parts(self._build)]
        deep = max(depths) >= least and min(depths) >= _LEAST_DEPTH_AMONG_PEERS
        # Without peers or a model, nothing shows that a whole panel has lost current.
        return deep and not soiled and bool(self._baseline.light or state.span < WHOLE)

    def _step_gain(self, noise: float) -> float:
        if _is_dented(self._trace, noise, self._baseline):
            return _STEP_IF_DENTED
        return _PER_STEP if self._baseline.knee_known else _STEP_IF_SMOOTH_AND_ALONE

    def _fit(
        self,
        starts: Sequence[State],
        cause: Cause,
        even: tuple[Kind, ...] = (),
        free: Bounds | None = None,
    ) -> Explanation:
        """What is not `free`, nor one of the `even` faults, stays as a sound panel has it."""
        from scipy.optimize import least_squares

        free = (free or {}) | {name: b for kind in even for name, b in _EVEN[kind].items()}
        bounds = _limits(self._baseline, self._seen.light) | free
        for name in {"log_shunt", "log_shunt_2"} & set(bounds) if cause is Cause.STEP else ():
            bounds[name] = (self._least_shunt, bounds[name][1])
        for name in {"span", "span_2"} & set(bounds):
            bounds[name] = (bounds[name][0] / self._baseline.panels, bounds[name][1])
        if cause is not Cause.NONE and not self._baseline.knee_known and "knee" not in free:
            bounds["knee"] = _KNEE_BESIDE_STEP
        columns = [State._fields.index(name) for name in bounds]
        low, high = np.transpose(list(bounds.values()))
        rows = np.array(starts)
        rows[:, columns] = np.clip(rows[:, columns], low + 1e-9, high - 1e-9)
        weight = self._floor * math.sqrt(_POINTS_ALIKE)
        sigmas = np.array([np.inf if n in free else self._sigmas[n] for n in bounds])

        def misses(states: Floats) -> Floats:
            unusual = weight * (states - self._sound)[:, columns] / sigmas
            return np.hstack([self._trace.distances(curves(self._build, states)), unusual])

        with np.errstate(all="ignore"):
            first = rows[np.nan_to_num(np.sum(misses(rows) ** 2, axis=1), nan=np.inf).argmin()]
            held = np.where(np.isinf(sigmas), first[columns], 0)
            nudges = np.vstack([np.zeros(len(columns)), np.eye(len(columns))])

            def residuals(x: Floats) -> Floats:
                """A row for each of `x`. What the curve leaves open stays where it began."""
                states = np.tile(first, (len(x), 1))
                states[:, columns] = x
                drift = 0.3 * weight * np.arctan(x - held) * np.isinf(sigmas)
                return np.nan_to_num(np.hstack([misses(states), drift]), nan=1.0)

            def jacobian(x: Floats) -> Floats:
                step = np.where(x + 2e-5 < high, 2e-5, -2e-5)
                values = residuals(x + nudges * step)
                return (values[1:] - values[0]).T / step

            solved = least_squares(
                lambda x: residuals(x[None])[0],
                first[columns],
                jacobian,
                (low, high),
                ftol=3e-3,
                xtol=1e-5,
                gtol=1e-12,
                x_scale=np.array([_SCALES.get(name, 0.1) for name in bounds]),
                max_nfev=40,
            )
        state = State(*first.tolist())._replace(**dict(zip(bounds, solved.x.tolist(), strict=True)))
        count = len(self._trace.along)
        distances, unusual = solved.fun[:count], solved.fun[count : count + len(columns)]
        noise, misfit = scatter(distances), rms(distances)
        named = tuple(kind for kind in _beyond_limits(state, self._baseline) if kind in even)
        if len(even) == 1 and self._is_judged_by_cost(even[0]):
            named = even
        cost = math.sqrt(misfit**2 + float(unusual @ unusual) / count + self._floor**2)
        cost *= self._gain(state, cause, len(named), noise)
        stepped = self._trace.dent > max(_DEEP_DENT, _DENT_SIGMAS * noise)
        fits = misfit <= max(_UNEXPLAINED, 3 * noise) and not (stepped and cause is Cause.NONE)
        return Explanation(state, cause, named, misfit, noise, cost, fits)

    def _is_judged_by_cost(self, kind: Kind) -> bool:
        limit = {Kind.SERIES_RESISTANCE: self._baseline.series, Kind.SHUNT: self._baseline.leak}
        return kind in limit and limit[kind].against is PEERS

    def _gain(self, state: State, cause: Cause, faults: int, noise: float) -> float:
        if cause is Cause.NONE:
            # Among peers the cost of a departure decides whether it is named, and this only how.
            return _PER_FAULT ** max(faults, bool(self._baseline.peers))
        if self._baseline.panels > 1:
            deep = [part for part in state.parts(self._build) if part.depth > UNEVEN_PANELS]
            ramps = sum(part.span > _RAMP * part.cells * part.shunt for part in deep)
            return _PER_FAULT ** (faults + 2 * ramps) * _STEP_IN_STRING ** len(deep)
        gain = _PER_FAULT**faults * self._step_gain(noise) * _SECOND_STEP ** bool(state.span_2)
        if cause is Cause.LEAKY_CELLS:
            return gain
        unlikely = self._baseline.layout is Layout.HALF_CUT and not state.half
        resistor = state.depth > 0.7 and state.log_shunt < self._least_shunt + math.log(2)
        return gain * _UNLIKELY ** (unlikely + resistor) * _SIMPLER ** (cause is not Cause.STEP)
