"""Sweeps the load in rounds, until every panel's curve is covered.

Each round looks at the curves so far, and puts its steps into their gaps.
"""

from collections.abc import Callable

import numpy as np

from dcu.device.session import Readings
from dcu.methods.scan.readings import MIN_POINTS
from pv_modules.diode import Floats

USUAL_ROUNDS = 3
MAX_ROUNDS = 6
ROUND = 24
# Where the first round shows nothing odd, one more may do. This many steps still fit in a frame.
_FEWEST_ROUNDS, _LONG_ROUND = 2, 30
# A sound crystalline panel keeps more than 0.7 of its Voc up to 0.86 of the best one's Isc, and
# mismatch sets it less than 0.02 from the others. Shade, cracks and shunts bend it further.
_PLAIN_CURRENT, _PLAIN_VOLTAGE, _PLAIN_SPREAD = 0.86, 0.7, 0.02
# The string's Isc is its best panel's. The others' knees lie a few percent below it, and the
# last step is a short circuit.
_FIRST = np.array([*np.linspace(0, 0.8, 19), *np.linspace(0.825, 0.99, 12), 1.1])
# At this spacing in current even the sharp peak under a shaded substring is met within 0.4 %.
_KNEE_SPACING = 0.007
_KNEE_PRIORITY = 2.0
_VOLTAGE_SPACING = 0.12
_CURRENT_SPACING = 0.03
# Closer than this share of Isc, two steps are one to the DCU's ammeter.
_FINEST = 2e-4
# Below this share of its Voc a panel is taken to be bypassed.
_BYPASSED = 0.015


def sweep_rounds(
    measure: Callable[[Floats], Readings], isc: float, rounds: list[Readings], *, brief: bool = True
) -> None:
    """Each round is appended as it comes, so the caller keeps them if a later one fails.

    `measure` gets currents as they would be in the light that gave `isc`. With `brief`, a string
    whose curves are all plain gets two rounds if they cover it.
    """
    currents = first_steps(isc)
    while len(currents) and len(rounds) < MAX_ROUNDS:
        rounds.append(measure(currents))
        so_far = Readings.joined(rounds)
        # A span also shows the next panel, which matters if that one's PVM is dead.
        above = np.where(so_far.own > 0, so_far.span - so_far.own, np.nan)
        alone = [row for row in (so_far.dcu[2], *above) if not _is_among(row, so_far.own)]
        volts = np.vstack([so_far.own, *alone])
        current = so_far.dcu[1] / so_far.dcu[3]
        plain = brief and _are_plain(current, so_far.own)
        count = _LONG_ROUND if plain and len(rounds) == 1 else ROUND
        enough = len(rounds) >= (_FEWEST_ROUNDS if plain else USUAL_ROUNDS)
        currents = next_steps(current, volts, count, only_if_needed=enough)
        currents = _with_missed(currents, so_far, first=rounds[0])


def _are_plain(current: Floats, volts: Floats) -> bool:
    """Whether every curve was read at every step, and has the others' shape up to its knee."""
    if not (len(volts) and np.isfinite(volts).all() and volts[:, 0].all()):
        return False
    shapes = (volts / volts[:, :1])[:, current <= _PLAIN_CURRENT * current.max()]
    spread = np.abs(shapes - np.median(shapes, axis=0))
    return bool((shapes > _PLAIN_VOLTAGE).all() and (spread < _PLAIN_SPREAD).all())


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


def first_steps(isc: float) -> Floats:
    return _FIRST * isc


def next_steps(
    current: Floats, volts: Floats, count: int = ROUND, *, only_if_needed: bool = False
) -> Floats:
    """`volts` has a row for each curve and a column for each `current`, with NaN where unread."""
    order = np.argsort(current)
    current, volts = current[order], _filled(current[order], volts[:, order])
    width, top = np.diff(current), current[-1]
    voc = volts.max(axis=1, keepdims=True)
    lit = volts > _BYPASSED * voc
    # Voltage only falls with current, which bounds the power between two steps.
    may_peak = volts[:, :-1] * current[1:] > 0.995 * (volts * current).max(axis=1, keepdims=True)
    knee = may_peak.any(axis=0) * width / (_KNEE_SPACING * np.maximum(current[1:], 0.02 * top))
    fall = (-np.diff(volts) / voc).max(axis=0, initial=0) / _VOLTAGE_SPACING
    fewest = lit[lit.sum(axis=1).argmin()] if len(lit) else np.ones(len(current), bool)
    shortage = int(np.clip(MIN_POINTS - fewest.sum(), 0, count)) if fewest.sum() > 1 else 0
    if only_if_needed and knee.max() < 1.5 and not shortage:
        return np.empty(0)
    need = np.max([_KNEE_PRIORITY * knee, fall, width / (_CURRENT_SPACING * top)], axis=0)
    added = np.zeros(len(width), int)
    reserved = shortage if only_if_needed else min(shortage, count // 2)
    for n in range(count):
        wanted = need if n < count - reserved else width * fewest[1:]
        added[np.argmax(wanted * (width > _FINEST * top * (added + 2)) / (added + 1))] += 1
    return np.concatenate(
        [np.linspace(current[k], current[k + 1], n + 2)[1:-1] for k, n in enumerate(added)]
    )


def _filled(current: Floats, volts: Floats) -> Floats:
    rows = [
        np.interp(current, current[read], row[read])
        for row in volts
        if (read := np.isfinite(row)).sum() > 1 and np.nanmax(row) > 1
    ]
    return np.array(rows).reshape(len(rows), len(current))
