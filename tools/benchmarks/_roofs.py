"""What counts as right on a string of real panels, and the table of a campaign on them."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np

from benchmarks._report import report

PANELS = 20
ROOFS = ("new", "bifacial", "dusty", "dim", "aged")
# A quarter of the faulty strings are dusty or aged as well.
_FAULTY_ROOFS = ("new",) * 6 + ("dusty", "aged")

_COVERED = frozenset({"shading", "hot_spot"})
KINDS = {
    "leaf": _COVERED,
    "cracks": _COVERED,
    "hot_spot": _COVERED,
    "row_shade": frozenset({"shading"}),
    "pole_shade": _COVERED,
    "pid": frozenset({"shunt"}),
    "open_bypass": frozenset({"open_bypass"}),
    "open_half": frozenset({"open_substring"}),
    "poor_bond": frozenset({"series_resistance"}),
    "series_resistance": frozenset({"series_resistance"}),
    "oxide_film": frozenset({"loose_cable"}),
    "flickering_contact": frozenset({"loose_cable"}),
}
"""The findings that name each field fault."""

_NOTABLE_LOSS = 0.05
# In watts in one cell.
_COOL, _WARM, _HOT, _BURNING = 5.0, 10.0, 20.0, 40.0
# The string's loss may be off by this share of itself, or of the string's power.
_OF_LOSS, _OF_POWER = 0.25, 0.005

Json = Mapping[str, Any]


@dataclass(frozen=True)
class PanelTruth:
    """In watts. Heat is the hottest cell's, at the string's maximum power point."""

    pmp: float
    sound_pmp: float
    """Without its faults."""
    heat: float
    full_sun_heat: float
    kinds: frozenset[str]
    """The findings that name its fault. Empty if it has none."""


@dataclass(frozen=True)
class Truth:
    module: str
    roof: str
    fault: str | None
    panels: tuple[PanelTruth, ...]
    pmp: float
    lost_watts: float
    """What the string would gain from every repair."""
    loose_links: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Score:
    """Each way in which a diagnosis is wrong."""

    truth: Truth
    false: tuple[str, ...]
    """Findings where nothing is."""
    misjudged: tuple[str, ...]
    """Faults that were missed, misnamed, misgraded or mispriced."""

    @property
    def wrong(self) -> tuple[str, ...]:
        return self.misjudged + self.false


def seeds(count: int) -> range:
    """Tune on seeds from 0, with FIRST_SEED=0, and leave the default ones for the figures."""
    first = int(os.environ.get("FIRST_SEED", 4_000_000))
    return range(first, first + count)


def draw_roof(rng: np.random.Generator, seed: int, faulty: bool) -> tuple[str, float]:
    """A roof, and its irradiance in W/m². Sound ones take turns."""
    roof = str(rng.choice(_FAULTY_ROOFS)) if faulty else ROOFS[seed % len(ROOFS)]
    return roof, rng.uniform(200, 400) if roof == "dim" else rng.uniform(500, 1100)


def score(truth: Truth, result: Json) -> Score:
    """`result` is a diagnosis as JSON."""
    findings = result["findings"]
    misjudged = tuple(_misjudged(truth, findings)) if truth.fault else ()
    return Score(truth, tuple(_false(truth, findings)), misjudged)


def _false(truth: Truth, findings: Sequence[Json]) -> Iterator[str]:
    for finding in findings:
        said, position = _said(finding), finding.get("panel")
        if truth.roof == "aged" and finding["severity"] == "minor":
            continue
        if position is None:
            if (link := finding.get("link")) not in truth.loose_links:
                yield f"false {said} on {'the string' if link is None else f'link {link}'}"
            continue
        panel = truth.panels[position - 1]
        apart = panel.pmp / median(p.pmp for p in truth.panels if p is not panel) - 1
        if not panel.kinds and abs(apart) <= _NOTABLE_LOSS and panel.heat <= _WARM:
            yield f"false {said} on panel {position}: {apart:+.1%}, cell {panel.heat:.0f} W"


def _misjudged(truth: Truth, findings: Sequence[Json]) -> Iterator[str]:
    for position, panel in enumerate(truth.panels, 1):
        here = [finding for finding in findings if finding.get("panel") == position]
        lost = 1 - panel.pmp / panel.sound_pmp
        facts = (
            f"panel {position} (lost {lost:.1%}, cell {panel.heat:.0f} W, "
            f"{panel.full_sun_heat:.0f} W in full sun): said {_all_said(here)}"
        )
        # A cell may be hot from wear alone, and then any name will do.
        named = _names(here) & panel.kinds if panel.kinds else _names(here)
        if (lost > _NOTABLE_LOSS or panel.heat > _HOT) and not named:
            yield f"not named, {facts}"
        critical = {finding["kind"] for finding in here if finding["severity"] == "critical"}
        if panel.heat > _BURNING and not critical:
            yield f"not critical, {facts}"
        if panel.full_sun_heat < _COOL and "hot_spot" in critical:
            yield f"no hot spot, {facts}"
    for link in sorted(truth.loose_links):
        here = [finding for finding in findings if finding.get("link") == link]
        if "loose_cable" not in _names(here):
            yield f"not named, link {link}: said {_all_said(here)}"
    # The truth's loss is the fault's alone, so what wear has cost another panel is left out.
    put_in = [f for f in findings if "panel" not in f or truth.panels[f["panel"] - 1].kinds]
    priced = sum(f.get("string_lost_watts", f.get("lost_watts")) or 0 for f in put_in)
    if abs(priced - truth.lost_watts) > max(_OF_LOSS * truth.lost_watts, _OF_POWER * truth.pmp):
        yield f"loss {truth.lost_watts:.0f} W of {truth.pmp:.0f} W: said {priced:.0f} W"


def _names(findings: Sequence[Json]) -> set[str]:
    return {each["kind"] for f in findings for each in (f, *f.get("alternatives", ()))}


def _said(finding: Json) -> str:
    others = "".join(f" or {other['kind']}" for other in finding.get("alternatives", ()))
    return f"{finding['severity']} {finding['kind']}{others}"


def _all_said(findings: Sequence[Json]) -> str:
    return ", ".join(map(_said, findings)) or "nothing"


def summarise(scores: Sequence[Score]) -> bool:
    """Print the strings that are right by roof and by fault, and whether the targets are met."""
    sound = [each for each in scores if not each.truth.fault]
    faulty = [each for each in scores if each.truth.fault]
    modules = sorted({each.truth.module for each in scores})
    rows: dict[str, list[Score]] = defaultdict(list)
    for each in scores:
        rows[each.truth.fault or f"sound, {each.truth.roof}"].append(each)
    for each in faulty:
        rows[f"faulty, {each.truth.roof}"].append(each)
    for number, each in enumerate(scores):
        if each.wrong:
            truth = each.truth
            print(f"{number}, {truth.module}, {truth.roof}, {truth.fault}:", "; ".join(each.wrong))
    print(f"{'strings right':<20}", *(f"{module:>13}" for module in modules))
    for name in (*(f"sound, {r}" for r in ROOFS), *KINDS, *(f"faulty, {r}" for r in ROOFS)):
        columns = [[each for each in rows[name] if each.truth.module == m] for m in modules]
        if any(columns):
            cells = (f"{sum(not s.wrong for s in c)} of {len(c)}" if c else "" for c in columns)
            print(f"{name:<20}", *(f"{cell:>13}" for cell in cells))
    alarms, right = sum(bool(s.false) for s in sound), sum(not s.wrong for s in faulty)
    beside = sum(bool(each.false) for each in faulty)
    print(f"Faulty strings with a false finding, which count as wrong: {beside} of {len(faulty)}")
    name, figure = "sound strings with a false finding", f"{alarms} of {len(sound)}"
    met = report(name, figure, "<= 0.5%", alarms <= len(sound) / 200)
    name, figure = "faulty strings wholly right", f"{right} of {len(faulty)}"
    return report(name, figure, ">= 95%", right >= 0.95 * len(faulty)) and met
