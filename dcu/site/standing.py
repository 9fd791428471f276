"""Which of a string's imported curves tell its present state.

A tracer that runs all day ends at dusk, and now and then meets a passing shadow.
"""

from collections.abc import Callable, Sequence
from datetime import timedelta

from dcu.core.faults import Kind
from dcu.core.results import Status
from dcu.methods.registry import load
from dcu.methods.scan.diagnose.examine import LOW_LIGHT
from dcu.site.history.curves import SHADOWS
from dcu.store.records import Entry
from dcu.store.store import Store
from pv_modules.module import STC_IRRADIANCE

# A curve older than this never speaks for the newest.
_RECENT = timedelta(days=7)
# Fewer curves are a technician's, of which the last counts. More reach back past a new fault.
_LEAST_SERIES, _SERIES = 5, 9


def well_lit(entries: Sequence[Entry]) -> list[Entry]:
    """The last week's whole curves in good light; failing those, in any; failing those, all."""
    recent = [entry for entry in entries if entries[-1].time - entry.time <= _RECENT]
    whole = [entry for entry in recent if entry.status != Status.INCOMPLETE]
    most = max((entry.pmp or 0 for entry in whole), default=0)

    def light(entry: Entry) -> float:
        if entry.irradiance is not None:
            return entry.irradiance
        # Without a sensor, low power in a few curves may be the very fault.
        dim = len(whole) >= _LEAST_SERIES and most and entry.time != whole[0].time
        return STC_IRRADIANCE * ((entry.pmp or 0) / most if dim else 1)

    return [entry for entry in whole if light(entry) >= LOW_LIGHT] or whole or recent


def standing(store: Store, entries: Sequence[Entry]) -> list[Entry]:
    """`entries` are of one string, the oldest first."""

    def kinds(entry: Entry) -> frozenset[Kind]:
        return frozenset(finding.kind for finding in next(load(store, [entry])).result.findings)

    return speaking(entries, kinds)


def speaking(entries: Sequence[Entry], kinds: Callable[[Entry], frozenset[Kind]]) -> list[Entry]:
    """The same, given the kinds of each one's findings."""
    lit = well_lit(entries)
    together = [entry for entry in lit if entry.time == lit[-1].time]
    if len(together) > 1:  # None is the later, so each set of findings is shown once.
        sets = {kinds(entry): entry for entry in together}
        return [entry for found, entry in sets.items() if found] or together[-1:]
    series = lit[-_SERIES:]
    shaded = [bool(found) and found <= SHADOWS for found in map(kinds, series)]
    if len(series) >= _LEAST_SERIES and sum(shaded) < len(series) / 2:
        series = [entry for entry, shadow in zip(series, shaded, strict=True) if not shadow]
    return series[-1:]
