"""Puts an explanation into words: the evidence, the cost and the next step."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from dcu.core.curves import Panel
from dcu.core.documents import Value
from dcu.core.faults import Kind, Rating, Size
from dcu.core.results import Alternative, Finding
from dcu.core.typical import TYPICAL_IMP
from dcu.core.wording import capitalised, ohms, watts
from dcu.fitting.health.baseline import TYPICAL, Baseline, Limit
from dcu.fitting.health.explain import Explanation
from dcu.fitting.health.model import State, cell_heat, maximum_power

# No substring is a smaller share of its panel. A narrower ledge is one cell in breakdown.
_LEAST_SUBSTRING = 0.12
# With this many times Voc/Isc across it, a cell does not leak: it is only short of light.
_SOUND_CELL = 60.0
# In volts: half of what a diode's drop falls by, from 2 % of Isc to a PVM's few mA.
_DIODE_RELIEF = 0.07
# Another explanation is offered unless it costs this many times more.
_RIVAL = 1.3


@dataclass(frozen=True)
class _Case:
    panel: Panel
    state: State
    baseline: Baseline
    current: float
    """What the panel carries at work."""
    rating: Rating


@dataclass(frozen=True)
class _Words:
    seen: str
    evidence: dict[str, Value]
    size: Size = field(default_factory=Size)
    """Without a loss, that is the share lost as measured, which the light does not change."""
    alternatives: dict[Kind, str] = field(default_factory=dict)
    kind: Kind | None = None
    hint: str = ""


def panel_findings(
    panel: Panel,
    name: str,
    ranked: list[Explanation],
    baseline: Baseline,
    current: float | None,
    rating: Rating,
) -> list[Finding]:
    """One for each fault of the best explanation. `current` is the string's, at work."""
    if not ranked or not ranked[0].kinds:
        return []
    best, build = ranked[0], baseline.build
    whole = best.state
    for kind in best.kinds:
        whole = _without(kind, whole, baseline)
    sick, healthy = maximum_power(build, best.state), maximum_power(build, whole)
    gains = [maximum_power(build, _without(k, best.state, baseline)) - sick for k in best.kinds]
    gains = [max(gain, 1e-9 * healthy) for gain in gains]
    case = _Case(
        panel,
        best.state,
        baseline,
        current or TYPICAL_IMP * whole.light * build.diode.photocurrent,
        rating,
    )
    rivals = {Kind(k) for other in ranked if other.cost < _RIVAL * best.cost for k in other.kinds}

    findings = []
    for kind, gain in zip(map(Kind, best.kinds), gains, strict=True):
        words = _WORDS[kind](case)
        lost = max(healthy - sick, 0.0) * gain / sum(gains)
        share, size = lost / healthy, words.size
        others = {k: f"{capitalised(k.fault.name)} fits nearly as well." for k in sorted(rivals)}
        others = {k: v for k, v in others.items() if k not in best.kinds} | words.alternatives
        others.pop(words.kind or kind, None)
        findings.append(
            Finding.of(
                words.kind or kind,
                f"{name}: {words.seen} {100 * share:.0f} % lost ({watts(lost)}).",
                replace(size, loss=share) if size.loss is None else size,
                hint=words.hint,
                panel=panel.position,
                lost_watts=lost,
                evidence=words.evidence
                | {"lost_fraction": share, "healthy_pmp_w": healthy, "misfit": best.misfit},
                alternatives=tuple(
                    Alternative(k, text, panel=panel.position) for k, text in others.items()
                ),
            )
        )
    return findings


def _without(kind: str, state: State, baseline: Baseline) -> State:
    healthy = State.healthy(baseline.build)
    cures: dict[str, dict[str, float]] = {
        Kind.SOILING: {"light": 1.0},
        Kind.SHORTED_BYPASS: {"working": 1.0},
        Kind.SERIES_RESISTANCE: {"series": healthy.series},
        Kind.SHUNT: {"leak": healthy.leak},
        Kind.SHADING: {"share_1": 0.0, "share_2": 0.0},
        Kind.HOT_SPOT: {"cell_reach": 0.0},
    }
    if state.leak > 1 and baseline.working:  # Such a leak hides the panel's own voltage.
        cures[Kind.SHUNT]["working"] = 1.0
    return replace(state, **cures[kind])


def _against(limit: Limit | None) -> str:
    assert limit is not None
    return limit.against


def _unless_by_design(against: str) -> str:
    return "Some thin-film types are like this when new; --module tells." * (against == TYPICAL)


def _substrings(shares: list[float], baseline: Baseline) -> tuple[list[int], int]:
    """How many substrings make up each share, and of how many."""
    total = baseline.build.substrings
    if not baseline.substrings_known:

        def error(count: int) -> float:
            return max(abs(share - max(round(share * count), 1) / count) for share in shares)

        total = next((count for count in (3, 2, 4, 6) if error(count) < 0.05), total)
    return [max(round(share * total), 1) for share in shares], total


def _soiling(case: _Case) -> _Words:
    against, fraction = _against(case.baseline.light), 1 - case.state.light
    return _Words(
        f"soiled. Its current is {100 * fraction:.0f} % below that of {against}, evenly in all "
        "substrings.",
        {"fraction": fraction, "against": against},
        alternatives={Kind.SHADING: "A shadow across all its substrings looks the same."},
    )


def _diode_opens(panel: Panel, diodes: int) -> bool:
    """A sound bypass diode gives back part of its drop at open circuit. A shorted one cannot."""
    share = panel.i / panel.i.max()
    unloaded, loaded = np.abs(share) < 0.002, (share > 0.02) & (share < 0.5)
    if not unloaded.any() or loaded.sum() < 6:
        return False
    line = np.polyfit(share[loaded], panel.v[loaded], 2)
    rise = panel.v - np.polyval(line, share)
    return bool(rise[unloaded].mean() > max(diodes * _DIODE_RELIEF, 4 * rise[loaded].std()))


def _shorted_bypass(case: _Case) -> _Words:
    against, working = _against(case.baseline.working), case.state.working
    (count,), total = _substrings([1 - working], case.baseline)
    evidence: dict[str, Value] = {
        "substrings": count,
        "of": total,
        "voltage_ratio": working,
        "against": against,
    }
    if _diode_opens(case.panel, count):
        return _Words(
            f"shaded. {count} of {total} substrings {'gets' if count == 1 else 'get'} no light, "
            "and the current goes through the bypass.",
            evidence | {"fraction": 1.0},
            alternatives={
                Kind.OPEN_SUBSTRING: "If nothing covers it, one of its ribbons is open.",
                Kind.SHORTED_BYPASS: "A shorted diode looks nearly the same.",
            },
            kind=Kind.SHADING,
        )
    subject = "a bypass diode is" if count == 1 else f"{count} bypass diodes are"
    return _Words(
        f"{subject} shorted. It has {100 * working:.0f} % of the voltage of {against}, so "
        f"{count} of {total} substrings {'gives' if count == 1 else 'give'} none.",
        evidence,
        alternatives={Kind.SHADING: "A substring that is wholly covered, or open, looks the same."},
    )


def _series_resistance(case: _Case) -> _Words:
    build, against = case.baseline.build, case.baseline.series.against
    usual = build.diode.series_resistance
    added = case.state.series * build.ohms - usual
    size = case.rating.in_series(added)
    heat = added * min(case.current, build.volts / (added + usual)) ** 2
    return _Words(
        f"high series resistance, {ohms(usual + added)} against {ohms(usual)} in {against}. The "
        f"excess makes {watts(heat)} of heat inside the panel.",
        {"added_ohm": added, "expected_ohm": usual, "heat_w": heat, "against": against},
        # Without a sound panel to compare with, the excess need not lie in any one joint.
        replace(size, heat=None) if against == TYPICAL else size,
        hint=_unless_by_design(against),
    )


def _shunt(case: _Case) -> _Words:
    build, against = case.baseline.build, case.baseline.leak.against
    shunt, usual = build.ohms / case.state.leak, build.diode.shunt_resistance
    return _Words(
        f"its cells leak. The shunt is {ohms(shunt)}, against about {ohms(usual)} in {against}.",
        {"resistance_ohm": shunt, "expected_ohm": usual, "against": against},
        case.rating.across(1 / shunt - 1 / usual),
        hint=_unless_by_design(against),
    )


def _shading(case: _Case) -> _Words:
    ledges = sorted(case.state.ledges, key=lambda ledge: -ledge[1])
    wide = [ledge for ledge in ledges if ledge[0] >= _LEAST_SUBSTRING]
    if not wide:
        return _shaded_cell(case, *ledges[0])
    counts, total = _substrings([share * case.state.working for share, _ in wide], case.baseline)
    depths = [depth for _, depth in wide]
    parts = [
        f"{count} of {total} substrings {'gets' if count == 1 else 'get'} {100 * depth:.0f} % less"
        for count, depth in zip(counts, depths, strict=True)
    ]
    return _Words(
        f"shaded. Its curve has {'a step' if len(wide) == 1 else 'steps'}: {parts[0]} light"
        f"{''.join(f', and {part}' for part in parts[1:])}.",
        {"substrings": sum(counts), "of": total, "fraction": depths[0], "fractions": depths},
    )


def _shaded_cell(case: _Case, share: float, depth: float) -> _Words:
    reverse = share * case.baseline.build.volts * case.state.working
    heat = reverse * case.current
    return _Words(
        f"a cell is shaded. It gets {100 * depth:.0f} % less light, and breaks down at about "
        f"{reverse:.1f} V in reverse, where it takes {watts(heat)}.",
        {"substrings": 1, "fraction": depth, "cell_w": heat, "reverse_v": reverse},
        Size(heat=reverse * case.rating.current),
        alternatives={Kind.HOT_SPOT: "A cracked cell looks the same, and stays hot."},
        kind=Kind.SHADING,
    )


def _as_ledge(state: State) -> State:
    return replace(state, share_1=state.cell_reach, depth_1=state.cell_depth)


def _hot_spot(case: _Case) -> _Words:
    state, build = case.state, case.baseline.build
    if state.cell_reach < _LEAST_SUBSTRING:
        return _shaded_cell(case, state.cell_reach, state.cell_depth)
    heat, reverse = cell_heat(build, state, case.current)
    shunt = build.ohms * math.exp(state.cell_log_shunt)
    if shunt > _SOUND_CELL * build.ohms:
        words = _shading(replace(case, state=_as_ledge(state)))
        hot = f"If it is one cell, cracked or covered, that cell takes {watts(heat)}."
        evidence = words.evidence | {"cell_w": heat}
        return replace(
            words, kind=Kind.SHADING, evidence=evidence, alternatives={Kind.HOT_SPOT: hot}
        )
    own = build.diode.photocurrent * state.light * (1 - state.cell_depth)
    return _Words(
        f"hot-spot risk. One cell gives {100 * state.cell_depth:.0f} % less current and leaks "
        f"through {ohms(shunt)}; at {case.current:.3g} A it takes {watts(heat)} at {reverse:.1f} V "
        "in reverse.",
        {
            "cell_w": heat,
            "reverse_v": reverse,
            "fraction": state.cell_depth,
            "resistance_ohm": shunt,
            "current_a": case.current,
        },
        case.rating.weak_cell(own, shunt, state.cell_reach),
        {Kind.SHADING: "Something may cover that one cell; it heats all the same."},
    )


_WORDS: dict[Kind, Callable[[_Case], _Words]] = {
    Kind.SOILING: _soiling,
    Kind.SHORTED_BYPASS: _shorted_bypass,
    Kind.SERIES_RESISTANCE: _series_resistance,
    Kind.SHUNT: _shunt,
    Kind.SHADING: _shading,
    Kind.HOT_SPOT: _hot_spot,
}
