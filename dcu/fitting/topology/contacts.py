"""Finds the contacts that are no resistors, and takes their drops out of the readings.

An oxide film drops nearly the same voltage at any current, so its span jumps between open circuit
and the first load. A flickering contact puts some steps below the fit of the others. So does a
panel that has not settled, and those steps are marked here too.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import median_low

import numpy as np

from dcu.fitting.topology.channels import Channels, Mask, design_of, regress
from pplc.board import SPAN_RANGE
from pv_modules.diode import Floats

# In volts. A film that is thin enough to conduct breaks down at 0.3 to 0.5 V, and an ADC's bow or
# a panel that is still settling leaves less than half of that.
_LEAST_DROP = 0.15
# In volts. Less than this, in one step only, may be a shaded panel turning the corner of a ledge.
_LEAST_LONE_DROP = 1.5
# Noise goes this far in one reading of a thousand million, which leaves room for its tails.
_SIGMAS = 6.0
# A steep step pulls the fit towards itself, so a smaller misfit already gives it away.
_MOVED_SIGMAS = 5.0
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
    drops: Floats
    errors: Floats


def separate_contacts(channels: Channels) -> tuple[Channels, dict[int, Contact]]:
    """The readings as they would be if every link were a resistor, and the links that are not.

    A film's drop is added back. The steps in which a contact was open are left out of its span and
    of the string's total, since it need not open equally far each time. So are its steep steps,
    in which nobody can tell.
    """
    span, total = channels.span.copy(), channels.total.copy()
    current = channels.current
    loaded = current > _LOADED * current.max()
    between = ~loaded & (current > current.min() + _UNLOADED * current.max())
    noises, unsettled = _noises(channels), channels.unsettled.copy()
    dips = {
        link: found
        for link, noise in noises.items()
        if (found := _dips(channels, link, loaded, noise))
    }
    contacts: dict[int, Contact] = {}
    for link, noise in noises.items():
        if link in dips and _is_witnessed(channels, link, dips):
            contacts[link] = _flicker(dips[link], current)
            doubtful = loaded & ~dips[link].closed
            span[link, doubtful] = total[doubtful] = np.nan
        parts = _panels_of(channels, link)
        # The film's term is there so that its jump is not taken for movement.
        if _has_moved(span[link], np.vstack([~loaded, parts]), current, channels.calm(link), noise):
            unsettled[link] = ~channels.calm(link)
        if film := _film(
            np.where(between | unsettled[link], np.nan, span[link]), parts, current, loaded
        ):
            contacts.setdefault(link, film)
            span[link, loaded] += film.drop
            total[loaded] += film.drop
            span[link, between] = total[between] = np.nan
    return replace(channels, span=span, total=total, unsettled=unsettled), contacts


def _has_moved(span: Floats, parts: Floats, current: Floats, calm: Mask, noise: float) -> bool:
    """Whether a panel was still falling, on a steep part of its curve, while the boards read it."""
    solved = regress(span, parts, current)
    if solved is None:
        return False
    misfit = abs(design_of(parts, current) @ solved[0] - span)
    return bool((misfit[~calm] > _MOVED_SIGMAS * noise).any())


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
    current, mine, steps = channels.current, dips[link], dips[link].opened
    own = np.where(channels.own_at_zero > 0, 0.0, channels.own)
    left = channels.total - sum(_between(current, row, np.isfinite(row)) for row in own)
    all_closed = np.all([each.closed for each in dips.values()], axis=0)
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


def _dips(channels: Channels, link: int, loaded: Mask, noise: float) -> _Dips | None:
    """A contact only ever takes voltage away. So the steps below the fit are left out until the
    rest agree, which finds the closed ones even where they are the fewer.
    """
    span = np.where(loaded & channels.calm(link), channels.span[link], np.nan)
    parts, current = _panels_of(channels, link), channels.current
    design = design_of(parts, current)
    closed, found = np.isfinite(span), None
    for _ in range(_MOST_PASSES):
        if not (solved := regress(np.where(closed, span, np.nan), parts, current)):
            break
        drops = design @ solved[0] - span
        # The fit's own errors, as they would be if its steps had nothing but noise.
        covariance = solved[1] * min(noise / max(float(np.std(drops[closed])), 1e-9), 1.0) ** 2
        errors = np.sqrt(noise**2 + abs((design @ covariance * design).sum(axis=1)))
        weights = (solved[0] + _DOUBTFUL_SIGMAS * np.diag(covariance) ** 0.5)[: len(parts)]
        opened = ~closed & (drops > np.maximum(_SIGMAS * errors, _LEAST_DROP))
        sure = np.linalg.norm((drops / errors)[opened]) > _SIGMAS_IN_ALL
        sure &= opened.sum() > 1 or (drops[opened] > _LEAST_LONE_DROP).any()
        whole = weights.min() > _LEAST_WEIGHT
        found = _Dips(opened, closed, drops, errors) if sure and whole else None
        before, closed = closed, drops < _DOUBTFUL_SIGMAS * errors
        if (closed == before).all():
            break
    return found


def _noises(channels: Channels) -> dict[int, float]:
    """What each span's residuals would be on a sound link, in volts, going by the whole string."""
    scatters, shares = [], {}
    for link, read in enumerate(channels.span):
        parts = _panels_of(channels, link)
        span = np.where(channels.calm(link), read, np.nan)
        if solved := regress(span, parts, channels.current):
            drops = design_of(parts, channels.current) @ solved[0] - span
            # A span's range, and so its noise, is wider than a panel's. The DCU's has next to none.
            shares[link] = float(np.sqrt(len(parts) + SPAN_RANGE**2 * (link > 0)))
            scatters.append(float(np.nanstd(drops)) / shares[link])
    return {link: share * median_low(scatters) for link, share in shares.items()}


def _panels_of(channels: Channels, link: int) -> Floats:
    return channels.own[list(channels.beside(link))]
