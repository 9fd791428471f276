"""Judges each link against the others and its stated length, and says where to walk."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import median, median_low

import numpy as np

from dcu.core.documents import Value
from dcu.core.faults import Kind, Rating, Severity, Size
from dcu.core.options import Cabling
from dcu.core.results import Alternative, Finding, Link
from dcu.core.wording import figure, ohms, watts
from dcu.fitting.topology.contacts import Contact, Film, Flicker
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
    string: StringGraph,
    links: Sequence[Link],
    contacts: Mapping[int, Contact],
    cabling: Cabling,
    current: float,
    rating: Rating,
) -> list[Finding]:
    findings = []
    for link in links:
        if link.resistance is None or link.uncertainty is None or link.expected is None:
            continue
        error = float(np.hypot(link.uncertainty, usual_link(links, cabling, link.link)[1]))
        resistive = link.resistance - link.expected > _threshold(error)
        match contacts.get(link.link):
            case Film() as film:
                findings.append(_film(string, link, film, resistive, current, rating))
            case Flicker() as flicker:
                findings.append(_flicker(string, link, flicker, resistive, current, rating))
            case None if resistive:
                findings.append(loose_cable(string, link, cabling, current, rating))
    return findings


def with_contacts(
    links: Sequence[Link], contacts: Mapping[int, Contact], current: float
) -> tuple[Link, ...]:
    """A link's resistance as it is reported: a film's at that current, a flicker's while open."""
    return tuple(
        _with_contact(k, contacts[k.link], current) if k.link in contacts else k for k in links
    )


def _with_contact(link: Link, contact: Contact, current: float) -> Link:
    if link.resistance is None or link.uncertainty is None:
        return link
    if isinstance(contact, Film):
        added, error = contact.drop / current, contact.uncertainty / current
    else:
        added, error = contact.resistance, contact.uncertainty
    error = float(np.hypot(link.uncertainty, error))
    return replace(link, resistance=link.resistance + added, uncertainty=error)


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
    return Finding.of(
        Kind.LOOSE_CABLE,
        f"Loose cable {string.place(link.link)}: {ohms(link.resistance, link.uncertainty)}, where "
        f"{against} {ohms(link.expected)}. The excess makes {_heat(heat, size, current, rating)}.",
        size,
        hint=f"If the cable there is simply long, state its length with {option}.",
        link=link.link,
        lost_watts=heat,
        evidence=_evidence(string, link, heat, current, rating),
        alternatives=tuple(alternatives),
    )


def _film(
    string: StringGraph, link: Link, film: Film, resistive: bool, current: float, rating: Rating
) -> Finding:
    excess = _excess(link) * resistive
    heat = (film.drop + excess * current) * current
    size = rating.in_series(excess + film.drop / rating.current)
    besides = f", and it has {ohms(excess)} too much besides" * resistive
    return Finding.of(
        Kind.LOOSE_CABLE,
        f"Oxidised contact {string.place(link.link)}: it drops "
        f"{figure(film.drop, film.uncertainty)} V at any current, as a film of oxide does"
        f"{besides}. That makes {_heat(heat, size, current, rating)}.",
        size,
        link=link.link,
        lost_watts=heat,
        evidence={
            **_evidence(string, _with_contact(link, film, current), heat, current, rating),
            "contact": "oxide_film",
            "drop_v": film.drop,
            "drop_uncertainty_v": film.uncertainty,
        },
    )


def _flicker(
    string: StringGraph,
    link: Link,
    flicker: Flicker,
    resistive: bool,
    current: float,
    rating: Rating,
) -> Finding:
    excess, share = _excess(link) * resistive, flicker.openings / flicker.steps
    heat = (excess + flicker.resistance) * current**2
    size = rating.in_series(excess + flicker.resistance)
    finding = Finding.of(
        Kind.LOOSE_CABLE,
        f"Flickering contact {string.place(link.link)}: its resistance jumped by "
        f"{ohms(flicker.resistance, flicker.uncertainty)} in {flicker.openings} of "
        f"{flicker.steps} load steps. It may arc. While it is open it makes "
        f"{_heat(heat, size, current, rating)}.",
        size,
        link=link.link,
        lost_watts=(excess + share * flicker.resistance) * current**2,
        evidence={
            **_evidence(string, _with_contact(link, flicker, current), heat, current, rating),
            "contact": "flickering",
            "closed_ohm": link.resistance,
            "open_steps": flicker.openings,
            "steps": flicker.steps,
        },
    )
    # A contact that moves can part altogether, however little heat it makes now.
    return replace(finding, severity=Severity.CRITICAL)


def _excess(link: Link) -> float:
    assert link.resistance is not None and link.expected is not None
    return link.resistance - link.expected


def _heat(heat: float, size: Size, current: float, rating: Rating) -> str:
    rated = f", and {watts(size.heat or 0)} in full sun" * (rating.current > _DIMMER * current)
    return f"{watts(heat)} of heat at {current:.3g} A{rated}"


def _evidence(
    string: StringGraph, link: Link, heat: float, current: float, rating: Rating
) -> dict[str, Value]:
    return {
        "resistance_ohm": link.resistance,
        "uncertainty_ohm": link.uncertainty,
        "expected_ohm": link.expected,
        "heat_w": heat,
        "current_a": current,
        "rated_current_a": rating.current,
        "uids": [string.uid(link.link), string.uid(link.link + 1)],
    }


def _threshold(error: float) -> float:
    return max(_LEAST_EXCESS, _SIGMAS * error)
