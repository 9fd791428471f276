"""Finds the contacts that are no resistors, and takes their drops out of the readings.

An oxide film drops nearly the same voltage at any current, so its span jumps between open circuit
and the first load. A flickering contact puts some steps below the fit of the others.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import median_low

import numpy as np
from numpy.typing import NDArray

from dcu.fitting.topology.channels import Channels, design_of, regress
from pplc.board import SPAN_RANGE
from pv_modules.diode import Floats

Mask = NDArray[np.bool_]

# In volts. A film that is thin enough to conduct breaks down at 0.3 to 0.5 V, and an ADC's bow or
# a panel that is still settling leaves less than half of that.
_LEAST_DROP = 0.15
# The same on a steep part of a curve, where a panel moves between two boards' readings.
_LEAST_STEEP_DROP = 1.0
# Noise goes this far in one reading of a thousand million, which leaves room for its tails.
_SIGMAS = 6.0
# Once a contact is known to flicker, a step this far down is not trusted.
_DOUBTFUL_SIGMAS = 3.0
# All of a contact's openings together. Each string has some 2,000 readings that could be one.
_SIGMAS_IN_ALL = 8.0
# A contact's drop shows in full in its span and in the string's total; a misreading in only one.
_WITNESSED = 0.5
# A span holds all of each panel. A fit that leaves one out has met a noisy ADC, and means nothing.
_LEAST_WEIGHT = 0.5
# Of the highest current. Between these a film may be only partly broken down.
_UNLOADED, _LOADED = 0.001, 0.03
# Times Voc/Isc. Only the flat leg and the steps of a shaded curve are steeper.
_STEEP = 3.0
# Of Voc: what noise alone puts between two steps.
_JITTER = 0.003
_MOST_PASSES = 20


@dataclass(frozen=True)
class Film:
    """In volts as the span read them, with one standard deviation."""

    drop: float
    uncertainty: float


@dataclass(frozen=True)
class Flicker:
    """It added this resistance, as the span read it, in `openings` of the `steps` that show it."""

    resistance: float
    uncertainty: float
    openings: int
    steps: int


Contact = Film | Flicker


@dataclass(frozen=True, eq=False)
class _Dips:
    """The steps in which a span fell below its fit, and those in which it surely did not."""

    opened: Mask
    closed: Mask
    calm: Mask
    drops: Floats
    errors: Floats


def separate_contacts(channels: Channels) -> tuple[Channels, dict[int, Contact]]:
    """The readings as they would be if every link were a resistor, and the links that are not.

    A film's drop is added back. The steps in which a contact was open are left out of its span and
    of the string's total, since it need not open equally far each time.
    """
    span, total = channels.span.copy(), channels.total.copy()
    current = channels.current
    loaded = current > _LOADED * current.max()
    between = ~loaded & (current > current.min() + _UNLOADED * current.max())
    noises, steady = _noises(channels), _steady(channels)
    dips = {
        link: found
        for link, noise in noises.items()
        if (found := _dips(channels, link, loaded, steady[link] & steady[link + 1], noise))
    }
    contacts: dict[int, Contact] = {}
    for link in noises:
        if link in dips and _is_witnessed(channels, link, dips):
            contacts[link] = _flicker(dips[link], current)
            doubtful = loaded & ~dips[link].closed
            span[link, doubtful] = total[doubtful] = np.nan
        parts = _panels_of(channels, link)
        if film := _film(np.where(between, np.nan, span[link]), parts, current, loaded):
            contacts.setdefault(link, film)
            span[link, loaded] += film.drop
            total[loaded] += film.drop
            span[link, between] = total[between] = np.nan
    return replace(channels, span=span, total=total), contacts


def _film(span: Floats, parts: Floats, current: Floats, loaded: Mask) -> Film | None:
    if not np.isfinite(span + parts.sum(axis=0))[~loaded].any():
        return None
    solved = regress(span, np.vstack([~loaded, parts]), current, usual_offset=np.inf)
    if solved is None:
        return None
    drop, error = float(solved[0][0]), float(solved[1][0, 0] ** 0.5)
    return Film(drop, error) if drop > max(_LEAST_DROP, _SIGMAS * error) else None


def _flicker(dips: _Dips, current: Floats) -> Flicker:
    amperes, volts = ((x / dips.errors)[dips.opened] for x in (current, dips.drops))
    ohms = float(volts @ amperes / (amperes @ amperes))
    error = float(max(np.std(volts - ohms * amperes), 1) / np.sqrt(np.mean(amperes**2)))
    return Flicker(ohms, error, len(volts), int(np.isfinite(dips.drops).sum()))


def _is_witnessed(channels: Channels, link: int, dips: Mapping[int, _Dips]) -> bool:
    """Whether the span itself fell, and the DCU lost the same volts. No board's fault does both."""
    current, mine = channels.current, dips[link]
    own = np.where(channels.own_at_zero > 0, 0.0, channels.own)
    left = channels.total - sum(_between(current, row, np.isfinite(row)) for row in own)
    all_closed = np.all([each.closed for each in dips.values()], axis=0)
    steps = mine.opened & mine.calm if (mine.opened & mine.calm).any() else mine.opened
    return all(
        np.median((_between(current, volts, closed) - volts)[steps] / mine.drops[steps])
        > _WITNESSED
        for volts, closed in ((channels.span[link], mine.closed), (left, all_closed))
    )


def _between(current: Floats, volts: Floats, known: Mask) -> Floats:
    """At every step, going by the `known` ones."""
    if not known.any():
        return np.zeros_like(volts)
    order = np.argsort(current[known])
    return np.where(known, volts, np.interp(current, current[known][order], volts[known][order]))


def _dips(channels: Channels, link: int, loaded: Mask, calm: Mask, noise: float) -> _Dips | None:
    span, current = np.where(loaded, channels.span[link], np.nan), channels.current
    parts = _panels_of(channels, link)
    seen = np.isfinite(span + parts.sum(axis=0))
    # A step on a steep part pulls the fit through itself, so the calm ones are sorted first.
    first = _envelope(span, parts, current, seen & calm, calm, noise)
    found = _envelope(span, parts, current, first[0] if first else seen, seen, noise)
    if found is None:
        return None
    closed, drops, errors = found
    opened = drops > np.maximum(_SIGMAS * errors, np.where(calm, _LEAST_DROP, _LEAST_STEEP_DROP))
    opened &= ~closed
    if np.linalg.norm((drops / errors)[opened]) < _SIGMAS_IN_ALL:
        return None
    return _Dips(opened, closed, calm, drops, errors)


def _envelope(
    span: Floats, parts: Floats, current: Floats, start: Mask, among: Mask, noise: float
) -> tuple[Mask, Floats, Floats] | None:
    """The steps that agree, how far each step lies below them, and the error of that.

    A contact only ever takes voltage away. So the steps below the fit are left out until the rest
    agree, which finds the closed ones even where they are the fewer.
    """
    design = design_of(parts, current)
    closed, found, whole = start, None, False
    for _ in range(_MOST_PASSES):
        solved = regress(np.where(closed, span, np.nan), parts, current)
        if solved is None:
            break
        drops = design @ solved[0] - span
        # The fit's own error, as it would be if its steps had nothing but noise.
        sound = min(noise / max(float(np.std(drops[closed])), 1e-9), 1.0)
        errors = np.sqrt(noise**2 + sound**2 * abs((design @ solved[1] * design).sum(axis=1)))
        weights = (solved[0] + _DOUBTFUL_SIGMAS * sound * np.diag(solved[1]) ** 0.5)[: len(parts)]
        found, whole = (closed, drops, errors), weights.min() > _LEAST_WEIGHT
        closed = among & (drops < _DOUBTFUL_SIGMAS * errors)
        if (closed == found[0]).all():
            break
    return found if whole else None


def _noises(channels: Channels) -> dict[int, float]:
    """What each span's residuals would be on a sound link, in volts, going by the whole string."""
    scatters, shares = [], {}
    for link, span in enumerate(channels.span):
        parts = _panels_of(channels, link)
        if solved := regress(span, parts, channels.current):
            drops = design_of(parts, channels.current) @ solved[0] - span
            # A span's range, and so its noise, is wider than a panel's. The DCU's has next to none.
            shares[link] = float(np.sqrt(len(parts) + SPAN_RANGE**2 * (link > 0)))
            scatters.append(float(np.nanstd(drops)) / shares[link])
    return {link: share * median_low(scatters) for link, share in shares.items()}


def _steady(channels: Channels) -> Mask:
    """For each node and step, whether the panel's voltage depends little on the current."""
    order = np.argsort(channels.current)
    steady = np.zeros(channels.own.shape, bool)
    for row, own in zip(steady, channels.own, strict=True):
        read = order[np.isfinite(own[order])]
        if len(read):
            volts, amperes = (np.pad(x[read], 1, "edge") for x in (own, channels.current))
            width = (amperes[2:] - amperes[:-2]) / max(amperes[-1], 1e-9)
            row[read] = abs(volts[2:] - volts[:-2]) <= volts.max() * (_STEEP * width + _JITTER)
    return steady


def _panels_of(channels: Channels, link: int) -> Floats:
    return channels.own[list(channels.beside(link))]
