"""Judges each link against the others and its stated length, and says where to walk."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median, median_low

import numpy as np

from dcu.core.faults import Kind, Rating
from dcu.core.options import Cabling
from dcu.core.results import Alternative, Finding, Link
from dcu.core.wording import ohms, watts
from dcu.fitting.topology.graph import StringGraph
from dcu.fitting.topology.resistance import Remainder

# Healthy links run from 4 to 13 mΩ, so a smaller excess may only be a longer lead.
_LEAST_EXCESS = 0.020
_HIGHEST_HEALTHY = 0.013
# With estimated errors, one healthy string in about 3,000 has a link this far out.
_SIGMAS = 4.5
_SIGMAS_FOR_99_PERCENT = 2.33
# The remainder also holds the errors of every other channel.
_LEAST_REMAINDER = 0.05
# Beyond this factor in current, the heat in full sun is worth telling too.
_DIMMER = 1.05


def judge(links: Sequence[Link], cabling: Cabling) -> list[Link]:
    """Give each measured link what is expected of it, and its detection floor."""
    panels = len(links) - 1
    judged = []
    for link in links:
        if link.uncertainty is not None:
            usual, doubt = usual_link(links, cabling, apart_from=link.link)
            error = float(np.hypot(link.uncertainty, doubt))
            link = replace(
                link,
                expected=usual + cabling.allowance(link.link, panels)[0],
                detection_floor=_threshold(error) + _SIGMAS_FOR_99_PERCENT * error,
            )
        judged.append(link)
    return judged


def usual_link(
    links: Sequence[Link], cabling: Cabling, apart_from: int | None = None
) -> tuple[float, float]:
    """The usual resistance between two panels of this string, and its standard deviation."""
    others = [
        (link.resistance, link.uncertainty)
        for link in links[1:-1]
        if link.resistance is not None and link.uncertainty is not None
        if link.link != apart_from and link.link not in cabling.jumpers
    ]
    if not others:
        return _HIGHEST_HEALTHY, 0.0
    error = 1.25 * median(error for _, error in others) / len(others) ** 0.5
    usual = median_low(value for value, _ in others)
    # If most are loose, the best quarter still shows what a sound link has.
    best = sorted(value + _SIGMAS * spread for value, spread in others)[(len(others) - 1) // 4]
    sound = [value for value, spread in others if value - _threshold(spread) < best]
    if 2 * len(sound) < len(others):
        usual = median_low(sound)
    if len(others) < 3:  # Too few to outvote a loose one among them.
        usual = min(usual, 3 * _HIGHEST_HEALTHY + error)
    return max(usual, 0.0), error


def loose_findings(
    string: StringGraph, links: Sequence[Link], cabling: Cabling, current: float, rating: Rating
) -> list[Finding]:
    findings = []
    for link in links:
        if link.resistance is None or link.uncertainty is None or link.expected is None:
            continue
        error = float(np.hypot(link.uncertainty, usual_link(links, cabling, link.link)[1]))
        if link.resistance - link.expected > _threshold(error):
            findings.append(loose_cable(string, link, cabling, current, rating))
    return findings


def from_remainder(
    string: StringGraph, links: Sequence[Link], left: Remainder, cabling: Cabling
) -> tuple[Link, list[int]] | None:
    """If the unmeasured links are too high together: the likeliest of them, and the rest."""
    usual = usual_link(links, cabling)[0]
    expected = {k: usual + cabling.allowance(k, string.count)[0] for k in left.links}
    excess = left.resistance - sum(expected.values())
    if excess < max(_LEAST_REMAINDER, _SIGMAS * left.uncertainty):
        return None
    # A span that works, and yet gave nothing to fit, was pulled below 0 V by its link.
    first, *rest = sorted(
        left.links, key=lambda k: not (string.conducts(k) and (k == 0 or string.pvm(k)))
    )
    return Link(first, expected[first] + excess, left.uncertainty, expected[first]), rest


def loose_cable(
    string: StringGraph,
    link: Link,
    cabling: Cabling,
    current: float,
    rating: Rating,
    or_at: Sequence[int] = (),
) -> Finding:
    assert link.resistance is not None and link.expected is not None
    excess = link.resistance - link.expected
    heat = excess * current**2
    cable = cabling.allowance(link.link, string.count)[1]
    against = f"{cable} allows" if cable else "the other links have"
    alternatives = [
        Alternative(Kind.LOOSE_CABLE, f"It may as well be {string.place(k)}.", link=k)
        for k in or_at
    ]
    option = "--home-run" if link.link in (0, string.count) else f"--jumper {link.link}:METRES"
    size = rating.in_series(excess)
    rated = f", and {watts(size.heat or 0)} in full sun" * (rating.current > _DIMMER * current)
    return Finding.of(
        Kind.LOOSE_CABLE,
        f"Loose cable {string.place(link.link)}: {ohms(link.resistance, link.uncertainty)}, where "
        f"{against} {ohms(link.expected)}. The excess makes {watts(heat)} of heat at "
        f"{current:.3g} A{rated}.",
        size,
        hint=f"If the cable there is simply long, state its length with {option}.",
        link=link.link,
        lost_watts=heat,
        evidence={
            "resistance_ohm": link.resistance,
            "uncertainty_ohm": link.uncertainty,
            "expected_ohm": link.expected,
            "heat_w": heat,
            "current_a": current,
            "rated_current_a": rating.current,
            "uids": [string.uid(link.link), string.uid(link.link + 1)],
        },
        alternatives=tuple(alternatives),
    )


def _threshold(error: float) -> float:
    return max(_LEAST_EXCESS, _SIGMAS * error)
