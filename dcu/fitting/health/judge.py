"""Decides which departures are faults: by what they cost and risk, and by where they lie."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial
from itertools import groupby

from dcu.core.curves import Panel
from dcu.core.faults import Kind, Rating
from dcu.core.wording import numbered
from dcu.fitting.health.baseline import PEERS, Baseline, Limit, Peers
from dcu.fitting.health.explain import WHOLE, Cause, Explanation
from dcu.fitting.health.model import State, hottest_cell, maximum_power

# A departure is a fault from this share of the panel's power, and this far beyond the scatter of
# the string's own panels.
_COSTLY, _SIGMAS = 0.04, 4.0
# Less will do for a panel that is also this far below its peers: a warranty's 5 %, and our error.
_BELOW_PEERS, _SUSPECT, _SUSPECT_SIGMAS = 0.053, 0.03, 2.5
# However much a string scatters, no sound panel has lost this much of its current and its power.
_FAR_BELOW = 0.14
# And beside a panel with the same fault, where one cause explains both.
_BESIDE, _BESIDE_SIGMAS = 0.025, 2.0
# If it keeps up with its peers, a leak there counts from this, as chance gives some panels as much.
_LEAK_BESIDE = 0.048
# What the fill factor and the power may show less of than the model does.
_SEEN_WITHIN = 0.007
# In watts in one cell, in full sun. It is judged to about a third, and 20 W must not be missed.
_WARM = 14.0
# From half sun, a step's heat still scales as the model says.
_GAIN_IN_DOUBT = 2.0
# A joint that would make this many watts in full sun counts in any light, if it is this many
# standard deviations beyond the peers, whose resistances scatter by factors.
_HOT_JOINT, _HOT_JOINT_SIGMAS = 20.0, 10.0
# A step in a curve alone counts from this share of the power.
_COSTLY_ALONE = 0.015
# A step is plain if nothing else fits within this factor, and its cells lack this much current.
# It then counts from this share of the power.
_PLAIN, _PLAIN_DEPTH, _PLAIN_COST = 2.5, 0.10, 0.02
# A cause that the next panel has too needs to fit this many times less well.
_IF_NEIGHBOUR = 1.4
# Causes that fit within this factor cannot be told apart, and the one with a risk is named.
TIE = 1.12
# Leaks soften a knee. Leaking cells that fit only with a sharper one yield to others from afar.
_SHARP_KNEE, _IF_SHARP = 0.95, 2.0
# Where that panel only looks soiled, shade must fit as well as dirt does.
_IF_BOTH_DIM = 1.2
# Leaking cells take many shapes, so at an end of the string a leak is believed from afar,
# and more so with leaks further in.
_IF_PID, _IF_AMID_PID = 1.8, 3.0
# In dim light, chance gives a few sound panels in a row leaks of up to this share of their power.
_WORST_OF_PID = 0.095
# Shunts scatter by factors, so a leak that nothing beside it shares must stand out further.
_LONE_LEAK, _LONE_LEAK_SIGMAS = 0.06, 5.0
# The next row's shade takes at least this share of a panel's current, and nearly as much of the
# next panel's. Dirt seldom does both.
_ROW_DEPTH, _ROW_ALIKE = 0.17, 0.06
# In volts, of a cell in reverse: from 4 for back contacts to 20 for PERC.
_BREAKDOWN = 15.0
# These are told from a curve's shape, so a fit that misses the shape says nothing of them.
_SHAPES = (Kind.SERIES_RESISTANCE, Kind.SHUNT)


class _Place(Enum):
    ALONE = auto()
    IN_DOUBT = auto()
    """Alone, and another cause fits a little better."""
    BESIDE_ITS_LIKE = auto()


@dataclass(frozen=True)
class Work:
    """The string's current at work, in the light of the sweep, and what full sun would bring."""

    current: float
    rating: Rating


@dataclass(frozen=True)
class Departure:
    """One fault of a panel. Any step is `SHADING` here, until its cells are looked at."""

    kind: Kind
    uneven: bool
    """Whether it is the explanation's cause, and not shared by all the cells."""
    lost_watts: float
    share: float
    most: float = math.inf
    """The most of that share that counts towards its severity."""


@dataclass(frozen=True)
class Verdict:
    best: Explanation
    ranked: Sequence[Explanation]
    departures: tuple[Departure, ...]
    repaired: State
    sound_pmp: float
    cause: str | None = None
    """What it shares with other panels."""


def kind_of(explanation: Explanation) -> Kind | None:
    """Of its uneven cause."""
    return {
        Cause.STEP: Kind.SHADING,
        Cause.LEAKY_CELLS: Kind.SHUNT,
        Cause.POOR_BOND: Kind.SERIES_RESISTANCE,
        Cause.OPEN_HALF: Kind.OPEN_SUBSTRING,
    }.get(explanation.cause)


def judge(
    panels: Mapping[int, Panel],
    explained: Mapping[int, Sequence[Explanation]],
    baseline: Baseline,
    work: Work,
    in_order: bool,
) -> dict[int, Verdict]:
    """All are by position. If they are `in_order`, a fault lends weight to its like beside it."""

    def verdict(k: int, chosen: Explanation, place: _Place = _Place.ALONE) -> Verdict:
        return _verdict(panels[k], chosen, explained[k], baseline, work, place)

    def among(k: int, suits: Callable[[Explanation], bool], within: float) -> Verdict | None:
        """The best explanation of a sort, if it fits within that factor and names a fault."""
        ranked = explained.get(k, ())
        chosen = next((e for e in ranked if suits(e) and e.cost < within * ranked[0].cost), None)
        found = chosen and verdict(k, chosen, _Place.BESIDE_ITS_LIKE)
        return found if found and found.departures else None

    verdicts = {k: verdict(k, ranked[0]) for k, ranked in explained.items()}
    for k, first in verdicts.items():
        # A few leaking cells and one weak, leaking cell look alike, and only the second is a risk.
        if first.best.cause is Cause.LEAKY_CELLS:
            if first.best.state.knee < _SHARP_KNEE:
                rival = among(k, lambda each: not _is_a_leak(each), _IF_SHARP)
            else:
                rival = among(k, lambda each: each.cause is Cause.STEP, _IF_NEIGHBOUR)
            tied = rival and rival.best.cost < TIE * first.best.cost
            again = rival and verdict(k, rival.best, _Place.ALONE if tied else _Place.IN_DOUBT)
            verdicts[k] = again if again and again.departures else first
    if not in_order:
        return verdicts
    positions = sorted(panels)
    for k in [*positions, *reversed(positions)]:
        beside = [verdicts[j] for j in (k - 1, k + 1) if j in verdicts]
        within = _IF_NEIGHBOUR if any(map(_is_shaded, beside)) else _IF_BOTH_DIM
        if shaded := among(k, partial(_is_one_shadow, beside=beside), within):
            verdicts[k] = shaded
    for end, inwards in (("negative", positions), ("positive", positions[::-1])):
        # PID grows with the voltage to earth, and so towards one end. One panel may resist it.
        leaks = [among(k, _is_a_leak, _IF_PID) for k in inwards]
        stop = next((n for n in range(len(leaks)) if not any(leaks[n : n + 2])), len(leaks))
        filled = zip(inwards[:stop], leaks, strict=False)
        between = {k: leak or among(k, _is_a_leak, _IF_AMID_PID) for k, leak in filled}
        run = {k: leak for k, leak in between.items() if leak}
        shares = [leak.departures[0].share for leak in run.values()]
        lowest = min((panels[k].pmp or 0 for k in run), default=math.inf)
        if 1 < len(run) < len(positions) and _is_pid(shares, lowest, baseline.peers):
            verdicts |= {k: replace(v, cause=f"PID at the {end} end") for k, v in run.items()}
    shaded_panels = [k for k in positions if k in verdicts and _is_shaded(verdicts[k])]
    for _, group in groupby(enumerate(shaded_panels), lambda pair: pair[1] - pair[0]):
        if len(row := [k for _, k in group]) > 1:
            shadow = f"one shadow across {numbered('panel', row)}"
            verdicts |= {k: replace(verdicts[k], cause=shadow) for k in row}
    return verdicts


def _is_pid(shares: Sequence[float], lowest: float, peers: Peers | None) -> bool:
    """Whether leaks, from an end inwards, are too large for chance and fall off."""
    if peers is None or lowest > (1 - _BELOW_PEERS - peers.scatter) * peers.pmp:
        return False
    worst, second = sorted(shares[:3], reverse=True)[:2]
    large = worst >= max(_WORST_OF_PID, _SIGMAS * peers.scatter) and second >= _COSTLY
    half = len(shares) // 2
    return large and sum(shares[:half]) > sum(shares[-half:])


def _is_a_leak(explanation: Explanation) -> bool:
    return {kind_of(explanation), *explanation.even} - {None} == {Kind.SHUNT}


def _is_shaded(verdict: Verdict) -> bool:
    return any(departure.kind is Kind.SHADING for departure in verdict.departures)


def _is_one_shadow(explanation: Explanation, beside: Sequence[Verdict]) -> bool:
    if explanation.cause is not Cause.STEP or explanation.even:
        return False
    if (own := _lost_throughout(explanation.state)) > _ROW_DEPTH:
        dim = (_lost_throughout(other.best.state) for other in beside if other.departures)
        return any(map(_is_shaded, beside)) or any(abs(own - each) < _ROW_ALIKE for each in dim)
    return explanation.state.span < WHOLE and any(map(_is_shaded, beside))


def _lost_throughout(state: State) -> float:
    """The share of the current that no bypass diode brings back."""
    return 1 - state.light * (1 - (state.span > WHOLE) * state.depth / (1 + state.half))


def _verdict(
    panel: Panel,
    best: Explanation,
    ranked: Sequence[Explanation],
    baseline: Baseline,
    work: Work,
    place: _Place,
) -> Verdict:
    build, uneven = baseline.build, kind_of(best)
    even, peers = best.even, baseline.peers
    far_below = peers and (panel.pmp or 0) < (1 - _FAR_BELOW) * peers.pmp
    if far_below and best.state.light < 1 - _FAR_BELOW and Kind.SOILING not in even:
        even = (*even, Kind.SOILING)
    faults = [(kind, False) for kind in even] + ([(uneven, True)] if uneven else [])
    sick, whole = maximum_power(build, best.state), best.state
    for fault in faults:
        whole = _without(*fault, whole, baseline)
    sound = maximum_power(build, whole)
    gains = [maximum_power(build, _without(*f, best.state, baseline)) - sick for f in faults]
    gains = [max(gain, 1e-9 * sound) for gain in gains]
    # Heat is scaled up from dim light only from a step that no leak could pass for.
    tied = any(_is_a_leak(each) and each.cost < TIE * best.cost for each in ranked)
    sun = min(work.rating.gain, _GAIN_IN_DOUBT) if tied else work.rating.gain
    departures, repaired = [], best.state
    for (kind, is_uneven), gain in zip(faults, gains, strict=True):
        lost = max(sound - sick, 0.0) * gain / sum(gains)
        departure = Departure(kind, is_uneven, lost, lost / sound)
        limit = _limit(kind, baseline)
        if peers and peers.drift and kind in _SHAPES and limit and limit.against is PEERS:
            # Where wear has spread the panels, one that still keeps up with them can wait.
            departure = replace(departure, most=1 - (panel.pmp or 0) / peers.pmp - peers.drift)
        if not (best.fits or is_uneven or baseline.peers) and kind in _SHAPES:
            continue
        warm = _is_warm(departure, best.state, baseline, work, sun)
        plain = is_uneven and _is_plain_step(departure, best, ranked, baseline)
        sure = (warm or plain) and place is not _Place.IN_DOUBT
        if sure or _is_costly(panel, departure, baseline, place):
            departures.append(departure)
            repaired = _without(kind, is_uneven, repaired, baseline)
    return Verdict(best, ranked, tuple(departures), repaired, sound)


def _limit(kind: Kind, baseline: Baseline) -> Limit | None:
    limits = {
        Kind.SOILING: baseline.light,
        Kind.SERIES_RESISTANCE: baseline.series,
        Kind.SHUNT: baseline.leak,
    }
    return limits.get(kind)


def _is_plain_step(
    departure: Departure, best: Explanation, ranked: Sequence[Explanation], baseline: Baseline
) -> bool:
    """Wear makes no clear ledge, so the string's scatter is no excuse for one."""
    if departure.kind is not Kind.SHADING or not (baseline.peers and baseline.knee_known):
        return False
    others = [each.cost for each in ranked if each.cause is not Cause.STEP]
    deep = max(part.depth for part in best.state.parts(baseline.build)) >= _PLAIN_DEPTH
    return deep and departure.share >= _PLAIN_COST and min(others) > _PLAIN * best.cost


def _is_warm(
    departure: Departure, state: State, baseline: Baseline, work: Work, sun: float
) -> bool:
    build, peers = baseline.build, baseline.peers
    if departure.kind is Kind.SERIES_RESISTANCE and peers and not departure.uneven:
        added = state.series * build.ohms - build.diode.series_resistance
        beyond = max(_HOT_JOINT_SIGMAS * peers.series_scatter, baseline.series.room * build.ohms)
        return added >= beyond and added * work.rating.current**2 >= _HOT_JOINT
    parts = state.parts(build) if departure.kind is Kind.SHADING else []
    heats = (hottest_cell(build, state, part, work.current, sun) for part in parts)
    return any(heat >= _WARM for heat, _ in heats)


def _is_costly(panel: Panel, departure: Departure, baseline: Baseline, place: _Place) -> bool:
    limit, peers = _limit(departure.kind, baseline), baseline.peers
    if departure.kind is Kind.SHORTED_BYPASS or (limit and limit.against is not PEERS):
        return not departure.uneven or departure.share >= _COSTLY  # It has passed its limit.
    if not (peers and baseline.knee_known):
        return departure.share >= _COSTLY_ALONE / min(baseline.panels, 3)
    below = 1 - (panel.pmp or 0) / peers.pmp
    if departure.kind is Kind.SOILING:
        return below >= _BELOW_PEERS
    misshapen = 1 - (panel.fill_factor or 0) / peers.fill_factor
    share = min(departure.share, max(below, misshapen) + _SEEN_WITHIN)
    if place is _Place.BESIDE_ITS_LIKE:
        least = _COSTLY
        if departure.kind is Kind.SHUNT:
            least = _BESIDE if below >= _BELOW_PEERS else _LEAK_BESIDE
        return share >= max(least, _BESIDE_SIGMAS * peers.scatter)
    if departure.kind is Kind.SHUNT:
        least = max(_LONE_LEAK, _LONE_LEAK_SIGMAS * peers.scatter)
        return below >= _BELOW_PEERS + peers.scatter and share >= least
    if below >= _BELOW_PEERS:
        return share >= max(_SUSPECT, _SUSPECT_SIGMAS * peers.scatter)
    return place is _Place.ALONE and share >= max(_COSTLY, _SIGMAS * peers.scatter)


def _without(kind: Kind, uneven: bool, state: State, baseline: Baseline) -> State:
    sound = State.sound(baseline.build)
    if uneven:
        state = State(*state[:5])
    if kind is Kind.SHUNT:
        # A strong leak hides the panel's own voltage.
        hidden = baseline.working and (state.leak > 1 or uneven)
        working = max(state.working, 1.0) if hidden else state.working
        knee = min(state.knee, 1.0) if uneven else state.knee
        return state._replace(leak=sound.leak, working=working, knee=knee)
    if uneven:
        return state
    name = {Kind.SOILING: "light", Kind.SHORTED_BYPASS: "working"}.get(kind, "series")
    return state._replace(**{name: getattr(sound, name)})


def unbypassed(verdicts: Mapping[int, Verdict], baseline: Baseline) -> dict[int, float]:
    """For curves that end at 0 V: the panels whose diode is likely open, and how low they go.

    One substring's worth of cells in shade has taken all of such a panel's voltage. A shadow that
    crossed all three substrings would have reached a neighbour too.
    """
    build, found = baseline.build, {}
    shaded = {k for k, v in verdicts.items() if _is_shaded(v)}
    for k in shaded if build.substrings > 1 and baseline.knee_known else ():
        state = verdicts[k].best.state
        cells = sum(part.cells for part in state.parts(build))
        whole = state.span + state.span_2 * (1 - state.span) > WHOLE and not state.half
        if whole and 0.15 < cells / build.cells < 0.6 and not {k - 1, k + 1} & shaded:
            found[k] = -min(_BREAKDOWN, build.breakdown) * build.cells / build.substrings
    return found
