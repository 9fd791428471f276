"""Every panel's voltage at every step, from the best channel that saw it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dcu.core.results import Link
from dcu.fitting.topology.channels import Channels
from dcu.fitting.topology.gains import Gains
from pv_modules.diode import Floats

_LEAST_POINTS = 5
_USUAL_LINK = 0.008
# Three bypass diodes in conduction.
_USUAL_BYPASS = -1.3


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
    own = channels.own * gains.own[:, None]
    own[list(gains.faulty_own)] = np.nan
    ohms = _resistances(links)
    pairs = channels.span * gains.span[:, None] + np.outer(ohms, channels.current)
    at_zero = channels.own_at_zero > 0
    at_zero[list(gains.faulty_own)] = False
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


def _resistances(links: Sequence[Link]) -> list[float]:
    """An unjudged link is taken to be like the others."""
    inner = [link.resistance for link in links[1:-1] if link.resistance is not None]
    usual = max(float(np.median(inner)), 0.0) if len(inner) > 2 else _USUAL_LINK
    return [usual if link.resistance is None else link.resistance for link in links]


def _bypass_voltage(own: Floats, pairs: Floats, at_zero: np.ndarray) -> float:
    """What a bypassed panel stands at. Its own ADC cannot read below 0, but a span can show it."""
    seen = np.concatenate([(pairs - own[:-1])[at_zero[1:]], (pairs - own[1:])[at_zero[:-1]]])
    seen = seen[np.isfinite(seen)]
    return min(float(np.median(seen)), 0.0) if len(seen) else _USUAL_BYPASS
