"""Every panel's voltage from the best channel that saw it, and each link's resistance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dcu.core.measurement import Measurement, PvmReadings
from dcu.core.results import Link
from dcu.fitting.topology.channels import Channels, SpanFit, regress
from dcu.fitting.topology.gains import Gains
from dcu.fitting.topology.graph import StringGraph, is_live
from pv_modules.diode import Floats

_LEAST_POINTS = 5
# One step may have caught a panel while it was still falling.
_LEAST_REVERSED = 2
_USUAL_LINK = 0.008
# Three bypass diodes in conduction.
_USUAL_BYPASS = -1.3
# The same, hot and at their rated current, with the leads.
_LOWEST_BYPASS = -2.0
# What calibrated channels leave when they are added and subtracted, as a share of their volts.
_SUM_ERROR = 0.01
# Of Voc: how far a panel on its flat leg may still fall between its own reading and these.
_FALL_IN_SPAN, _FALL_IN_TOTAL = 0.06, 0.25
# The DCU's ammeter and a calibrated span together.
_SCALE_ERROR = 0.002
# A panel's own noise enters the links on both its sides, so their errors do not add independently.
_SHARED_NOISE = 1.5
# Above this share of Isc, the bypass diodes of a panel that nobody sees drop a constant voltage.
_LOADED = 0.1
# At half its Isc a string keeps 90 % of Voc, and one whose current a joint limits keeps 50 %.
_RESISTIVE = 0.75


@dataclass(frozen=True, eq=False)
class PanelVoltage:
    volts: Floats
    source: str
    uncertainty: float
    """Of the scale, as a fraction."""
    unjudged_link: int | None = None
    """A link whose drop is part of `volts`, beyond the `assumed_resistance` that was added back."""
    assumed_resistance: float = 0.0


def panel_voltages(
    channels: Channels, gains: Gains, links: Sequence[Link]
) -> dict[int, PanelVoltage]:
    """By position; a panel that no channel saw is left out."""
    ohms = _resistances(links)
    own, pairs, at_zero = _calibrated(channels, gains, ohms)
    known = np.where(at_zero, _bypass_voltage(own, pairs, at_zero), own)
    found = {}
    for k in range(1, len(own) - 1):
        candidates = [PanelVoltage(own[k], "own", float(gains.own_error[k]))]
        for link, other in ((k - 1, k - 1), (k, k + 1)):
            volts = pairs[link] - known[other]
            panels_in_span = 1 if other in (0, len(own) - 1) else 2
            error = np.hypot(panels_in_span * gains.span_error[link], gains.own_error[other])
            unjudged = link if links[link].resistance is None else None
            lit = np.where(volts > 0.01 * np.nanmax(volts, initial=0), volts, np.nan)
            candidates.append(PanelVoltage(lit, "neighbour", float(error), unjudged, ohms[link]))
        counts = [np.isfinite(candidate.volts).sum() for candidate in candidates]
        # Its own PVM's readings are the least noisy, unless most of them were lost.
        full = [n for n, count in enumerate(counts) if count >= 0.7 * max(counts)]
        best = 0 if 0 in full else min(full, key=lambda n: candidates[n].uncertainty)
        if counts[best] >= _LEAST_POINTS:
            found[k] = candidates[best]
    return found


def reverse_voltages(channels: Channels, gains: Gains, links: Sequence[Link]) -> dict[int, float]:
    """The lowest voltage of each panel that went further below 0 V than bypass diodes allow.

    Its own ADC reads 0 there. A span shows it until that clips too, and then it is what the
    string's total leaves over. Of two such panels at once, only what their spans prove is given.
    """
    ohms = _resistances(links)
    own, pairs, at_zero = _calibrated(channels, gains, ohms)
    # Row k - 1 of these is panel k, from the span below it and from the span above.
    beside = np.array([own[:-2], own[2:]])
    by_span = np.fmax(*(np.array([pairs[:-1], pairs[1:]]) - beside))
    volts = np.where(np.isfinite(own[1:-1]), own[1:-1], by_span)
    # A clipped span still says that the panel undoes all of its neighbour's voltage.
    floor = np.where(channels.span_at_zero > 0, np.outer(ohms, channels.current), np.nan)
    at_most = np.fmin(*(np.array([floor[:-1], floor[1:]]) - beside))
    voc, falling = np.nanmax(own), np.isfinite(own) & ~channels.steady
    error = voc * (2 * _SUM_ERROR + _FALL_IN_SPAN * (falling[:-2] | falling[2:]))
    hidden = np.isnan(volts)
    proven = hidden & (at_most < _LOWEST_BYPASS - error)
    suspect = np.where(proven.any(axis=0), proven, hidden)
    seen = np.nansum(volts, axis=0)
    others = hidden.sum(axis=0) - 1
    left = channels.total + sum(ohms) * channels.current - seen - others * _USUAL_BYPASS
    alone = suspect & (suspect.sum(axis=0) == 1)
    doubt = error + _SUM_ERROR * abs(seen) + _FALL_IN_TOTAL * voc * falling.sum(axis=0)
    alone &= left < (others + 1) * _LOWEST_BYPASS - doubt
    volts = np.fmin(np.where(proven, at_most, volts), np.where(alone, left, np.nan))
    reverse = at_zero[1:-1] & (volts < _LOWEST_BYPASS - error)
    return {
        k: float(row[steps].min())
        for k, (row, steps) in enumerate(zip(volts, reverse, strict=True), 1)
        if steps.sum() >= _LEAST_REVERSED
    }


def _calibrated(
    channels: Channels, gains: Gains, ohms: Sequence[float]
) -> tuple[Floats, Floats, np.ndarray]:
    """Each panel's volts, each pair's without their link's drop, and where a panel read 0 V."""
    own = channels.own * gains.own[:, None]
    own[list(gains.faulty_own)] = np.nan
    pairs = channels.span * gains.span[:, None] + np.outer(ohms, channels.current)
    at_zero = channels.own_at_zero > 0
    at_zero[list(gains.faulty_own)] = False
    return own, pairs, at_zero


def _resistances(links: Sequence[Link]) -> list[float]:
    """An unjudged link is taken to be like the others."""
    inner = [link.resistance for link in links[1:-1] if link.resistance is not None]
    usual = max(float(np.median(inner)), 0.0) if len(inner) > 2 else _USUAL_LINK
    return [usual if link.resistance is None else link.resistance for link in links]


def _bypass_voltage(own: Floats, pairs: Floats, at_zero: np.ndarray) -> float:
    """What a bypassed panel stands at. Its own ADC cannot read below 0, but a span can show it."""
    seen = np.concatenate([(pairs - own[:-1])[at_zero[1:]], (pairs - own[1:])[at_zero[:-1]]])
    seen = seen[seen > 2 * _LOWEST_BYPASS]  # Further down, no diode holds it.
    return min(float(np.median(seen)), 0.0) if len(seen) else _USUAL_BYPASS


@dataclass(frozen=True)
class Remainder:
    """The summed resistance of the `links` that no span measured."""

    links: tuple[int, ...]
    resistance: float
    uncertainty: float


def link_resistances(
    string: StringGraph, fits: Mapping[int, SpanFit], gains: Gains | None
) -> list[Link]:
    links = []
    for link in string.links:
        if gains and (fit := fits.get(link)):
            ohms = fit.resistance * gains.span[link]
            scale_error = np.hypot(_SCALE_ERROR, gains.span_error[link])
            error = np.hypot(fit.uncertainty * abs(gains.span[link]), scale_error * ohms)
            links.append(Link(link, float(ohms), float(error)))
        else:
            links.append(Link(link, note=_why_not(string, link, gains)))
    return links


def remainder(
    channels: Channels, links: Sequence[Link], voltages: Mapping[int, PanelVoltage]
) -> Remainder | None:
    if len(voltages) < len(links) - 1:
        return None
    inside = {v.unjudged_link: v.assumed_resistance for v in voltages.values()}
    unknown = tuple(k.link for k in links if k.resistance is None and k.link not in inside)
    total = np.sum([voltage.volts for voltage in voltages.values()], axis=0)
    # A curve from a span has a looser scale than the rest, so it gets a coefficient of its own.
    loose = [v.volts for v in voltages.values() if v.unjudged_link is not None]
    parts = np.array([total, *loose] if len(voltages) > len(loose) else loose)
    loaded = channels.current > _LOADED * channels.current.max()
    voltage = np.where(loaded, channels.total, np.nan)
    solved = regress(voltage, parts, channels.current) if unknown else None
    if solved is None:
        return None
    known = sum(link.resistance or 0 for link in links) + sum(
        ohms for link, ohms in inside.items() if link is not None
    )
    variance = solved[1][-1, -1] + _SHARED_NOISE * sum((k.uncertainty or 0) ** 2 for k in links)
    ohms = float(solved[0][-1])
    return Remainder(unknown, ohms - known, float(np.sqrt(variance + (_SCALE_ERROR * ohms) ** 2)))


def collapsed_spans(string: StringGraph, measurement: Measurement) -> list[Link]:
    """For a string with one loaded step: the links on which a panel's worth of volts went missing.

    They share the string's resistance, which is its fall in voltage over the current.
    """
    current = float(measurement.current[0])
    resistive = measurement.voltage[0] < _RESISTIVE * measurement.open_voltage
    drops = {}
    for link in string.links if resistive else ():
        pvm = string.pvm(link)
        idle, loaded = string.span(link), pvm.span[0] if pvm else measurement.span[0]
        if idle is not None and string.conducts(link) and (pvm or link == 0):
            ends = [_loaded(p) for k in (link, link + 1) if (p := string.pvm(k))]
            # A panel with an open bypass diode takes the missing volts itself, and reads 0.
            if is_live(idle) and not all(map(is_live, ends)):
                continue
            if loaded < sum(ends) - 0.3 * idle / max(len(ends), 1) or not is_live(idle):
                drops[link] = sum(ends) - loaded
    panels = [pvm.own[0] for k in string.positions if (pvm := string.pvm(k))]
    ohms = (float(np.nansum(panels)) - measurement.voltage[0]) / max(current, 1e-6)
    share = ohms / max(len(drops), 1)
    error = abs(share) * (0.05 if len(drops) == 1 else 0.2)
    return [
        Link(link, float(share), float(error))
        if link in drops
        else Link(
            link, note="too little current flows" if resistive else "the string was not swept"
        )
        for link in string.links
    ]


def _loaded(pvm: PvmReadings) -> float:
    """A shaded panel falls under load by itself."""
    return float(pvm.own[0]) if np.isfinite(pvm.own[0]) else pvm.idle_own


def _why_not(string: StringGraph, link: int, gains: Gains | None) -> str:
    if gains is None:
        return "the string was not swept"
    if string.conducts(link) is False:
        return "the wire is broken"
    for k in (link, link + 1):
        if k in string.positions and not string.pvm(k):
            return f"the PVM of panel {k} is silent"
        if k in gains.faulty_own:
            return f"the ADC of panel {k} is faulty"
    return "too few of its span's readings are usable"
