"""Puts what is wrong with a whole string into words: how many of its panels, and what it costs."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from dcu.core.curves import Panel
from dcu.core.documents import Value
from dcu.core.faults import Kind, Size
from dcu.core.results import Alternative, Finding
from dcu.core.wording import counted, ohms, watts
from dcu.fitting.health.baseline import Against, Baseline
from dcu.fitting.health.explain import UNEVEN_PANELS
from dcu.fitting.health.judge import Departure, Verdict
from dcu.fitting.health.model import maximum_power
from dcu.methods.scan.diagnose.string_count import Count

# A ledge is at least this share of a substring wide, as a cell may break down before its diode
# conducts.
_NARROWEST = 0.3
# Lost volts are a whole panel's from this share of one. Two substrings of three are less.
_A_PANEL = 0.8
_FIND_IT = "A string's curve does not tell which panel: look along it, or trace each half."


@dataclass(frozen=True)
class Shortfall:
    """Of the mean panel's Voc or Isc."""

    seen: float
    expected: float
    against: Against

    @property
    def share(self) -> float:
        return 1 - self.seen / self.expected


@dataclass(frozen=True)
class StringCase:
    string: Panel
    count: Count
    baseline: Baseline
    """Of its mean panel, as is the `verdict` on its shape."""
    verdict: Verdict | None

    @property
    def substrings(self) -> int:
        return self.count.panels * self.baseline.build.substrings

    def how_many(self, count: int, of: int, noun: str) -> str:
        if self.count.guessed:
            return f"about {counted(count, noun)}"
        return f"{count} of {of} {noun}s"


@dataclass(frozen=True)
class _Words:
    kind: Kind
    seen: str
    lost_watts: float
    evidence: dict[str, Value]
    alternatives: dict[Kind, str] = field(default_factory=dict)
    hint: str = _FIND_IT
    extent: float = 1.0
    """The share of the panels that bear the loss. It is graded as it would be on those."""


def string_findings(
    case: StringCase, low_voc: Shortfall | None, low_isc: Shortfall | None
) -> list[Finding]:
    told = list(_of_shape(case))
    sound = (case.string.pmp or 0) + sum(words.lost_watts for words in told)
    for shortfall, describe in ((low_voc, _low_voltage), (low_isc, _low_current)):
        if shortfall:
            told.append(describe(case, shortfall, sound * shortfall.share / (1 - shortfall.share)))
            sound += told[-1].lost_watts
    findings, position = [], case.string.position
    for words in told:
        lost, share = words.lost_watts, words.lost_watts / sound
        figures = {"lost_fraction": share, "healthy_pmp_w": sound, "in_series": case.count.panels}
        finding = Finding.of(
            words.kind,
            f"{case.string.name}: {words.seen} {100 * share:.0f} % lost ({watts(lost)}).",
            Size(loss=min(share / words.extent, 1.0)),
            hint=words.hint,
            panel=position,
            lost_watts=lost,
            evidence=words.evidence | figures,
            alternatives=(
                Alternative(k, why, panel=position) for k, why in words.alternatives.items()
            ),
        )
        findings.append(replace(finding, string_lost_watts=lost))
    return findings


def _of_shape(case: StringCase) -> Iterator[_Words]:
    describe = {Kind.SHADING: _steps, Kind.SERIES_RESISTANCE: _resistance, Kind.SHUNT: _leak}
    if verdict := case.verdict:
        for departure in verdict.departures:
            if words := describe[departure.kind](case, verdict, departure):
                yield words


def _steps(case: StringCase, verdict: Verdict, departure: Departure) -> _Words | None:
    n, total = case.count.panels, case.substrings
    build, state, lost = case.baseline.build, verdict.best.state, departure.lost_watts
    every = state.parts(build)
    parts = [p for p in every if p.depth > UNEVEN_PANELS and p.span * total > _NARROWEST]
    if not parts:
        return None
    if len(parts) < len(every):  # What its uneven panels cost would stay.
        first = parts[0] is every[0]
        lit = (
            state._replace(span=0.0, span_2=every[1].span) if first else state._replace(span_2=0.0)
        )
        lost = max(maximum_power(build, lit) - maximum_power(build, state), 0.0)
    parts.sort(key=lambda part: -part.depth)
    span, depths = sum(part.span for part in parts), [part.depth for part in parts]
    substrings, panels = max(round(span * total), 1), max(round(span * n), 1)
    # Shade on a part of each panel bypasses substrings that make up no whole number of them.
    whole = abs(substrings - panels * total / n) <= 0.05 * substrings
    extent = (
        case.how_many(panels, n, "panel")
        if whole
        else case.how_many(substrings, total, "substring")
    )
    less = " or ".join(dict.fromkeys(f"{100 * depth:.0f}" for depth in reversed(depths)))
    others = {
        Kind.HOT_SPOT: "If nothing covers it, a cell is cracked, and may be hot: look with a "
        "thermal camera."
    }
    return _Words(
        Kind.SHADING,
        f"{100 * span:.0f} % of the string is shaded: {extent}, with {less} % less current.",
        n * lost,
        {
            "share": span,
            "panels": span * n,
            "substrings": substrings,
            "of": total,
            "fraction": depths[0],
            "fractions": depths,
        },
        others,
        extent=max(span, 1 / n),
    )


def _resistance(case: StringCase, verdict: Verdict, departure: Departure) -> _Words:
    build, state, n = case.baseline.build, verdict.best.state, case.count.panels
    seen, usual = n * state.series * state.working * build.ohms, n * build.diode.series_resistance
    against = case.baseline.series.against
    return _Words(
        Kind.SERIES_RESISTANCE,
        f"high series resistance, {ohms(seen)} against {ohms(usual)} for {_like(against)}.",
        n * departure.lost_watts,
        {"added_ohm": seen - usual, "expected_ohm": usual, "against": against},
        {Kind.LOOSE_CABLE: "It may all be in one connector, which is then very hot."},
        "Look at the connectors, fuses and home runs too.",
    )


def _leak(case: StringCase, verdict: Verdict, departure: Departure) -> _Words:
    build, state, n = case.baseline.build, verdict.best.state, case.count.panels
    seen, usual = n * state.working * build.ohms / state.leak, n * build.diode.shunt_resistance
    against = case.baseline.leak.against
    return _Words(
        Kind.SHUNT,
        f"its panels leak. The shunt is {ohms(seen)}, against about {ohms(usual)} for "
        f"{_like(against)}.",
        n * departure.lost_watts,
        {"resistance_ohm": seen, "expected_ohm": usual, "against": against},
        {Kind.SHADING: "Shade or dirt that deepens along the string tilts its curve as well."},
    )


def _like(against: Against) -> str:
    return "typical panels" if against is Against.TYPICAL else against


def _low_voltage(case: StringCase, low: Shortfall, lost: float) -> _Words:
    n, total = case.count.panels, case.substrings
    seen = (
        f"Its Voc is {n * (low.expected - low.seen):.0f} V, or {100 * low.share:.1f} %, below "
        f"that of {low.against}."
    )
    substrings, panels = max(round(low.share * total), 1), max(round(low.share * n), 1)
    evidence: dict[str, Value] = {"voltage_ratio": 1 - low.share, "against": low.against}
    if low.share * n >= _A_PANEL:
        return _Words(
            Kind.MISSING_PANELS,
            f"{case.how_many(panels, n, 'panel')} {'is' if panels == 1 else 'are'} missing. {seen}",
            lost,
            evidence | {"panels": panels, "of": n},
            {Kind.SHORTED_BYPASS: f"{substrings} shorted substrings look the same."},
        )
    others = {Kind.SHADING: "A substring that is wholly covered, or open, looks the same."}
    if case.count.guessed:
        others[Kind.MISSING_PANELS] = "If the panels are smaller than was assumed, one is missing."
    return _Words(
        Kind.SHORTED_BYPASS,
        f"{case.how_many(substrings, total, 'substring')} {'is' if substrings == 1 else 'are'} "
        f"shorted. {seen}",
        lost,
        evidence | {"substrings": substrings, "of": total},
        others,
    )


def _low_current(case: StringCase, low: Shortfall, lost: float) -> _Words:
    return _Words(
        Kind.SOILING,
        f"soiled. Its current is {100 * low.share:.0f} % below that of {low.against}, evenly in "
        "all its panels.",
        lost,
        {"fraction": low.share, "against": low.against},
        {Kind.SHADING: "A shadow along the whole string, or a passing cloud, looks the same."},
        hint="",
    )
