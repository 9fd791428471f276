"""Sweeps the load in rounds, until every panel's curve is covered."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dcu.methods.scan.acquire import steps
from pplc.host import Sample
from pv_modules.diode import Floats

USUAL_ROUNDS = 3
MAX_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class Readings:
    """A column for each step. `dcu` has rows of voltage, current, span 0 and relative light."""

    dcu: Floats
    own: Floats
    span: Floats

    @classmethod
    def blank(cls, samples: Sequence[Sample], pvms: int) -> "Readings":
        dcu = np.array([(s.voltage, s.current, s.span, 1.0) for s in samples]).reshape(-1, 4).T
        own = np.full((pvms, len(samples)), np.nan)
        return cls(dcu, own, own.copy())

    @classmethod
    def joined(cls, rounds: Sequence["Readings"]) -> "Readings":
        return cls(*(np.hstack([getattr(r, n) for r in rounds]) for n in ("dcu", "own", "span")))


def sweep(measure: Callable[[Floats], Readings], isc: float, rounds: list[Readings]) -> None:
    """Each round is appended as it comes, so the caller keeps them if a later one fails.

    `measure` gets currents as they would be in the light that gave `isc`.
    """
    currents = steps.first_steps(isc)
    while len(currents) and len(rounds) < MAX_ROUNDS:
        rounds.append(measure(currents))
        so_far = Readings.joined(rounds)
        # A span also shows the next panel, which matters if that one's PVM is dead.
        above = np.where(so_far.own > 0, so_far.span - so_far.own, np.nan)
        alone = [row for row in (so_far.dcu[2], *above) if not _is_among(row, so_far.own)]
        volts = np.vstack([so_far.own, *alone])
        currents = steps.next_steps(
            so_far.dcu[1] / so_far.dcu[3], volts, only_if_needed=len(rounds) >= USUAL_ROUNDS
        )
        currents = _with_missed(currents, so_far, first=rounds[0])


def _is_among(curve: Floats, curves: Floats) -> bool:
    """Whether some PVM read this curve itself, to within gain errors and a poor link."""
    gaps = np.nan_to_num(np.abs(curves - np.maximum(curve, 0)), nan=0.0).max(axis=1, initial=0)
    read = np.isfinite(curves).any(axis=1)
    return bool((gaps[read] < 0.1 * np.nanmax(curve, initial=1e-9)).any())


def _with_missed(currents: Floats, so_far: Readings, first: Readings) -> Floats:
    """Nothing replaces the open-circuit step, so it is taken again for a PVM that missed it."""
    unloaded = so_far.dcu[1] < first.dcu[1, 1] / 2
    read = np.isfinite(so_far.own)
    if (read.any(axis=1) & ~read[:, unloaded].any(axis=1)).any():
        return np.array([0.0, *currents])
    return currents
