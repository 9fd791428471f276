"""Puts an explanation into words: the evidence, the cost and the next step."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dcu.core.curves import Panel
from dcu.core.documents import Value
from dcu.core.faults import Kind, Severity, Size
from dcu.core.results import Alternative, Finding
from dcu.core.wording import capitalised, ohms, watts
from dcu.fitting.health.baseline import TYPICAL, Baseline, Layout, Limit
from dcu.fitting.health.judge import TIE, Verdict, Work, kind_of
from dcu.fitting.health.model import Part, State, hottest_cell

# No substring is a smaller share of its panel. A narrower ledge is one cell in breakdown.
_LEAST_SUBSTRING = 0.12
# With this many ohms across it, a cell does not leak: it is only short of light.
_SOUND_CELL = 60.0
# With more weak cells in a substring than the first, none is the cause alone. With more than the
# second, they share its voltage.
_ONE_CELL, _FEW_CELLS = 2.0, 10.0
# In watts. The hottest among many cells is told only from this, as it rests on their scatter.
_HOT_AMONG_MANY = 25.0
# In watts, in full sun. A cell that takes less is no hot spot.
_COOL = 5.0
# An open half takes this share of the current, to within this.
_HALF, _NEAR_HALF = 0.5, 0.04
# A cell that breaks down beyond its substring's voltage, by these factors, has no diode to help.
_BEYOND_SUBSTRING = (1.17, 1.75)
# The width of a shallower ledge than this is lost in the knee.
_CLEAR_LEDGE = 0.15
# A weak part that lacks this share of what another lacks makes one ledge with it.
_ONE_LEDGE = 0.88
# A panel that loses this share of what another does is as deep in their shadow.
_AS_SHADED = 0.8
# Of the string's current, what the half with a poor bond carries near the maximum power point.
_BOND_SHARE = 0.47
# In standard deviations of the peers.
_SCATTERS = 2.0
# In volts: half of what a diode's drop falls by, from 2 % of Isc to a PVM's few mA.
_DIODE_RELIEF = 0.07
# Another explanation is offered unless it costs this many times more.
_RIVAL = 1.4
# A string's loss is told where it is this many times the panel's own.
_WORTH_TELLING = 1.2
_IF_PARTLY_SHADED = "If only a part of it is shaded, a bypass diode is open."


@dataclass(frozen=True)
class Case:
    panel: Panel
    verdict: Verdict
    baseline: Baseline
    work: Work
    reverse: float | None = None
    """The volts to which the panel was driven, if that is beyond what bypass diodes allow."""
    likely_unbypassed: bool = False

    @property
    def state(self) -> State:
        return self.verdict.best.state

    def heat(self, part: Part) -> tuple[float, float, float]:
        """Of the part's hottest cell: its watts, its reverse volts, and its watts in full sun."""
        build, gain = self.baseline.build, self.work.rating.gain
        readings = [part]
        # A fit has one sound half at most, and cannot tell a shallow ledge from a half's.
        whole = self.baseline.layout is not Layout.FULL and not part.half
        second = self.baseline.layout is Layout.HALF_CUT and self.state.span_2
        if whole and part.depth < _HALF and (second or self._fits_as_half()):
            readings.append(replace(part, depth=2 * part.depth, half=True))

        def at(each: Part, light: float = 1.0) -> tuple[float, float]:
            return hottest_cell(build, self.state, each, self.work.current, light)

        worst = max(readings, key=lambda each: at(each, gain))
        return *at(worst), at(worst, gain)[0]

    def _fits_as_half(self) -> bool:
        most = TIE * self.verdict.best.cost
        steps = (each for each in self.verdict.ranked if kind_of(each) is Kind.SHADING)
        return any(each.state.half and each.cost < most for each in steps)


@dataclass(frozen=True)
class _Words:
    seen: str
    evidence: dict[str, Value]
    size: Size = field(default_factory=Size)
    """Without a loss, that is the share lost as measured, which the light does not change."""
    alternatives: dict[Kind, str] = field(default_factory=dict)
    kind: Kind | None = None
    hint: str = ""


def panel_findings(case: Case, name: str) -> list[Finding]:
    verdict, position = case.verdict, case.panel.position
    own = {departure.kind for departure in verdict.departures}
    close = [each for each in verdict.ranked if each.cost < _RIVAL * verdict.best.cost]
    rivals = {kind for each in close for kind in (kind_of(each), *each.even) if kind} - own
    findings = []
    for departure in verdict.departures:
        words = (_UNEVEN if departure.uneven else _EVEN)[departure.kind](case)
        kind, lost, share = words.kind or departure.kind, departure.lost_watts, departure.share
        others = {k: f"{capitalised(k.fault.name)} fits nearly as well." for k in sorted(rivals)}
        figures = {"lost_fraction": share, "healthy_pmp_w": verdict.sound_pmp}
        cause = verdict.cause if departure.kind in (Kind.SHUNT, Kind.SHADING) else None
        loss = share if words.size.loss is None else words.size.loss
        finding = Finding.of(
            kind,
            f"{name}: {words.seen} {100 * share:.0f} % lost ({watts(lost)}).",
            replace(words.size, loss=min(loss, departure.most)),
            hint=words.hint,
            panel=position,
            lost_watts=lost,
            evidence=words.evidence | figures | {"misfit": verdict.best.misfit},
            alternatives=(
                Alternative(other, text, panel=position)
                for other, text in (others | words.alternatives).items()
                if other != kind
            ),
        )
        findings.append(replace(finding, cause=cause))
    if case.reverse and not any(finding.kind is Kind.OPEN_BYPASS for finding in findings):
        return [_reversed(case, name, sum(finding.lost_watts or 0 for finding in findings))]
    return findings


def _reversed(case: Case, name: str, lost: float) -> Finding:
    """Whatever its curve looks like, only an open diode lets a panel fall so far."""
    return Finding.of(
        Kind.OPEN_BYPASS,
        f"{name}: a bypass diode is open. The string drives it down to {case.reverse:.0f} V, "
        "which sound diodes would prevent.",
        Size(heat=-(case.reverse or 0) * case.work.rating.current),
        panel=case.panel.position,
        lost_watts=lost or None,
        evidence={"lowest_v": case.reverse},
    )


def graded_alike(findings: Sequence[Finding]) -> list[Finding]:
    """A curve shows little of one cell among many, and a shadow moves. So a panel is as much at
    risk as a critical one that loses about as much to the same shadow."""
    shaded = [f for f in findings if f.cause and f.kind in (Kind.SHADING, Kind.HOT_SPOT)]
    hot = [f for f in shaded if f.severity is Severity.CRITICAL]

    def at_risk(finding: Finding) -> bool:
        lost = (finding.lost_watts or 0) / _AS_SHADED
        return any(f.cause == finding.cause and (f.lost_watts or 0) <= lost for f in hot)

    said = " A panel in the same shadow has a hot cell, so this one may too."
    return [
        replace(f, severity=Severity.CRITICAL, message=f.message + said)
        if f in shaded and f not in hot and at_risk(f)
        else f
        for f in findings
    ]


def with_string_loss(finding: Finding, lost: float) -> Finding:
    more = finding.panel and lost > _WORTH_TELLING * (finding.lost_watts or 0) + 1
    said = f" The string, held to one current, loses {watts(lost)}." if more else ""
    return replace(finding, message=finding.message + said, string_lost_watts=lost)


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


def _soiling(case: Case) -> _Words:
    against, fraction = _against(case.baseline.light), 1 - case.state.light
    others = {Kind.SHADING: "A shadow across all its substrings looks the same."}
    if case.panel.source == "file" and fraction > _CLEAR_LEDGE:  # A scan would have seen it fall.
        others[Kind.OPEN_BYPASS] = _IF_PARTLY_SHADED
    return _Words(
        f"soiled. Its current is {100 * fraction:.0f} % below that of {against}, evenly in all "
        "substrings.",
        {"fraction": fraction, "against": against},
        alternatives=others,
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


def _shorted_bypass(case: Case) -> _Words:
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


def _series_resistance(case: Case) -> _Words:
    build, against = case.baseline.build, case.baseline.series.against
    usual = build.diode.series_resistance
    added = case.state.series * build.ohms - usual
    # What the string's own scatter could explain does not count towards the severity.
    scatter = (
        case.baseline.peers.scatter * case.work.rating.voltage / case.work.rating.current
        if case.baseline.peers
        else 0.0
    )
    size = case.work.rating.in_series(max(added - _SCATTERS * scatter, 0.0))
    heat = added * min(case.work.current, build.volts / (added + usual)) ** 2
    return _Words(
        f"high series resistance, {ohms(usual + added)} against {ohms(usual)} in {against}. The "
        f"excess makes {watts(heat)} of heat inside the panel.",
        {"added_ohm": added, "expected_ohm": usual, "heat_w": heat, "against": against},
        # Without a sound panel to compare with, the excess need not lie in any one joint.
        replace(size, heat=None) if against == TYPICAL else size,
        hint=_unless_by_design(against),
    )


def _shunt(case: Case) -> _Words:
    build, against = case.baseline.build, case.baseline.leak.against
    shunt, usual = build.ohms / case.state.leak, build.diode.shunt_resistance
    return _Words(
        f"its cells leak. The shunt is {ohms(shunt)}, against about {ohms(usual)} in {against}.",
        {"resistance_ohm": shunt, "expected_ohm": usual, "against": against},
        case.work.rating.across(1 / shunt - 1 / usual),
        hint=_unless_by_design(against),
    )


def _leaky_cells(case: Case) -> _Words:
    build, state = case.baseline.build, case.state
    (part,) = state.parts(build)
    leaky = part.cells / build.cells
    shunt = build.ohms * (part.cells * part.shunt + (1 - leaky) / state.leak)
    return _Words(
        f"its cells leak, about {100 * leaky:.0f} % of them strongly. A leak that is spread "
        "out heats no cell.",
        {
            "resistance_ohm": shunt,
            "expected_ohm": build.diode.shunt_resistance,
            "against": case.baseline.leak.against,
            "leaking_fraction": leaky,
        },
        alternatives={}
        if case.verdict.cause
        else {Kind.HOT_SPOT: "One weak cell that leaks looks much the same, and is hot."},
    )


def _poor_bond(case: Case) -> _Words:
    build, rating = case.baseline.build, case.work.rating
    bond = 2 * case.state.bond * build.ohms
    # The sound half takes what it can, and leaves the rest to this one.
    heat, rated = (bond * (_BOND_SHARE * i) ** 2 for i in (case.work.current, rating.current))
    return _Words(
        f"high series resistance in one half of a substring, as from a poor solder bond: about "
        f"{ohms(bond)}, which makes {watts(heat)} of heat.",
        {
            "added_ohm": bond * _BOND_SHARE**2,
            "expected_ohm": build.diode.series_resistance,
            "heat_w": heat,
            "against": case.baseline.series.against,
            "bond_ohm": bond,
        },
        Size(heat=rated),
    )


def _open_half(case: Case) -> _Words:
    total, (part,) = case.baseline.build.substrings, case.state.parts(case.baseline.build)
    heat, _, full_sun = case.heat(part)
    return _Words(
        f"one half of a substring is open. Its curve has a flat ledge at half the current, over "
        f"1 of {total} substrings. The diode short-circuits the other half, whose weakest cell "
        f"may take {watts(heat)}.",
        {"substrings": 1, "of": total, "fraction": 0.5, "cell_full_sun_w": full_sun},
        Size(heat=full_sun),
        {Kind.SHADING: "A half that is wholly covered looks nearly the same."},
    )


def _step(case: Case) -> _Words:
    build = case.baseline.build
    parts = sorted(case.state.parts(build), key=lambda part: -part.shortfall)
    hot = max(parts, key=lambda part: case.heat(part)[2])
    heat, reverse, full_sun = case.heat(hot)
    diodes = max(round(hot.span * build.substrings), 1)
    few = hot.cells / diodes <= _FEW_CELLS
    evidence: dict[str, Value] = {"fraction": hot.shortfall, "half_cut": int(hot.half)}
    size, danger = Size(), ""
    if few or full_sun > _HOT_AMONG_MANY:
        evidence |= {"cell_w": heat, "reverse_v": reverse, "cell_full_sun_w": full_sun}
        size = Size(heat=full_sun)
        later = f", and {watts(full_sun)} in full sun" * (full_sun > _WORTH_TELLING * heat + 1)
        danger = (
            f" At {case.work.current:.3g} A the hottest cell takes about {watts(heat)} at "
            f"{reverse:.1f} V in reverse{later}."
        )
    cell, lost = "half cell" if hot.half else "cell", f"{100 * hot.depth:.0f} % less"
    # A cell that leaks enough never wakes its diode, so its ledge has no width to go by.
    falls = hot.depth * hot.shunt * hot.cells * build.substrings
    # Among many cells in one shadow, a fit may single out the darkest.
    level = len(parts) > 1 and parts[1].shortfall > _ONE_LEDGE * parts[0].shortfall
    lone = hot.cells <= _ONE_CELL and not level
    single = lone and (diodes == 1 or falls < _BEYOND_SUBSTRING[0])
    beyond = min(hot.span * build.substrings, falls)
    if (
        case.likely_unbypassed
        or case.reverse
        or (
            lone
            and hot.shortfall > _CLEAR_LEDGE
            and case.baseline.knee_known
            and build.cells >= 54
            and _BEYOND_SUBSTRING[0] < beyond < _BEYOND_SUBSTRING[1]
        )
    ):
        return _open_bypass(case, hot, evidence, size)
    shunt = hot.shunt * hot.cells * build.ohms * (1 + hot.half)  # As if all lay in one cell.
    if single and hot.span >= _LEAST_SUBSTRING and shunt < _SOUND_CELL and full_sun > _COOL:
        return _Words(
            f"hot-spot risk. One {cell} gives {lost} current and leaks through "
            f"{ohms(shunt)}.{danger}",
            evidence | {"resistance_ohm": shunt, "current_a": case.work.current},
            size,
            {Kind.SHADING: "Something may cover that one cell; it heats all the same."},
            Kind.HOT_SPOT,
        )
    few = few and not case.verdict.cause
    cracked = {Kind.HOT_SPOT: "A cracked cell looks the same, and stays hot."} if few else {}
    # A shallow ledge beside the deepest is only the unevenness of worn cells.
    deepest, *others = parts
    alone = all(part.shortfall < _CLEAR_LEDGE for part in others)
    halves = case.baseline.layout is not Layout.FULL and deepest.span * build.substrings < 1.5
    if halves and alone and abs(deepest.shortfall - _HALF) < _NEAR_HALF:
        cracked[Kind.OPEN_SUBSTRING] = "If nothing covers it, one half of that substring is open."
    if level and not case.state.half:
        parts, few = [replace(hot, span=sum(part.span for part in parts))], False
    wide = [part for part in parts if part.span >= _LEAST_SUBSTRING] or [hot]
    counts, total = _substrings([part.span * case.state.working for part in wide], case.baseline)
    depths = [part.shortfall for part in wide]
    evidence |= {"substrings": sum(counts), "of": total, "fractions": depths}
    if single and len(parts) == 1:
        seen = f"a {cell} is shaded, and gets {lost} light.{danger if heat else ''}"
        return _Words(seen, evidence, size, cracked)
    if sum(counts) >= total and not (case.state.half or case.verdict.cause):
        cracked[Kind.OPEN_BYPASS] = _IF_PARTLY_SHADED
    told = [
        f"{'the lower or upper halves of ' * part.half}{count} of {total} substrings "
        f"{'gets' if count == 1 and not part.half else 'get'} {100 * part.depth:.0f} % less light"
        for count, part in zip(counts, wide, strict=True)
    ]
    where = ", on a few cells" if few else ""
    danger = danger if heat else ""
    return _Words(f"shaded: {', and '.join(told)}{where}.{danger}", evidence, size, cracked)


def _open_bypass(case: Case, part: Part, evidence: dict[str, Value], size: Size) -> _Words:
    build = case.baseline.build
    lost = part.span * build.volts - (case.reverse or 0)
    # The cells that are short of light take all that the substring loses, with nothing to limit it.
    own = build.diode.photocurrent * (1 - part.depth) / (1 + part.half)
    heat = max(size.heat or 0, lost / math.sqrt(part.cells) * own * case.work.rating.gain)
    seen = f"falls to {case.reverse:.0f} V" if case.reverse else f"falls by {lost:.0f} V"
    return _Words(
        f"a bypass diode is open, under shade. Its voltage {seen} on one ledge, where a sound "
        f"diode would take over after {build.volts / build.substrings:.0f} V.",
        evidence | {"cell_full_sun_w": heat, "lowest_v": case.reverse},
        Size(heat=heat),
        {} if case.reverse else {Kind.SHADING: "Shade on several substrings can look the same."},
        Kind.OPEN_BYPASS,
    )


_EVEN: dict[Kind, Callable[[Case], _Words]] = {
    Kind.SOILING: _soiling,
    Kind.SHORTED_BYPASS: _shorted_bypass,
    Kind.SERIES_RESISTANCE: _series_resistance,
    Kind.SHUNT: _shunt,
}
_UNEVEN: dict[Kind, Callable[[Case], _Words]] = {
    Kind.SHADING: _step,
    Kind.SHUNT: _leaky_cells,
    Kind.SERIES_RESISTANCE: _poor_bond,
    Kind.OPEN_SUBSTRING: _open_half,
}
