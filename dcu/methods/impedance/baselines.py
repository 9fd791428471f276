"""Finds the baseline that a spectrum is compared with: in a file, or among those stored."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from dcu.core.errors import DcuError
from dcu.core.results import Status
from dcu.core.simulated import marked
from dcu.methods.impedance.diagnose.assess import assess
from dcu.methods.impedance.diagnose.reduce import to_spectrum
from dcu.methods.impedance.files import read_spectrum
from dcu.methods.impedance.method import METHOD
from dcu.methods.impedance.options import Plan, SpectrumOptions
from dcu.methods.impedance.readings import Baseline, Response
from dcu.methods.impedance.result import ImpedanceResult
from dcu.methods.measuring import Destination, Measuring
from dcu.methods.registry import Stored
from dcu.store.file import StoreError
from dcu.store.records import Entry, Selection
from dcu.store.store import Store

# Silicon's Voc falls by this share for each kelvin.
_VOC_PER_KELVIN = 0.003
# Beyond what the sensors' errors, and the light's effect on Voc, explain.
_ISC_FACTOR, _VOC_FACTOR = 1.1, 1.06
# No fault raises Voc, and without a thermometer the weather may by this much.
_MOST_VOC_GAIN = 1.25
# Rp·Cp is the carriers' lifetime, which the operating point moves by less.
_LAG_FACTOR = 1.3


def measure_against(
    measuring: Measuring, plan: Plan, baseline: Baseline | None, seek: bool, named: bool = True
) -> Stored[ImpedanceResult]:
    """With `seek`, the baseline is looked for in the store: by its names, if they were `named`."""
    (readings, simulated), to = measuring.acquire(METHOD, plan), measuring.destination
    if baseline and baseline.measured.simulated and not simulated:
        measuring.warn("The baseline is simulated and this string is real, so it was not used.")
        baseline = None
    if not (seek and readings.raw):
        return measuring.conclude(
            METHOD, replace(readings, baseline=baseline if readings.raw else None), simulated
        )
    try:
        if to.path.exists():
            with Store(to.path) as store:
                choose = _earliest_baseline if named else _likely_baseline
                baseline = choose(store, _candidates(store, to, simulated), readings.raw)
    except (StoreError, OSError) as error:  # Trouble with the store must not lose a measurement.
        measuring.warn(f"No baseline could be read: {error}.")
    stored = measuring.conclude(METHOD, replace(readings, baseline=baseline), simulated)
    healthy = stored.result.status is Status.HEALTHY
    if baseline is None and stored.entry.id and healthy:
        measuring.tell(f"Scan {stored.entry.id} now serves as the baseline.")
    if not named and (baseline is None or not healthy):
        measuring.tell("Give --site and --string to be sure that a baseline is of the same panel.")
    return stored


def named_baseline(
    name: int | Path, store: Path, reading: SpectrumOptions, shared: bool
) -> Baseline:
    """A scan's number, or a file. If `reading` is `shared` with another file, its headings lead."""
    if isinstance(name, int):
        with Store(store) as opened:
            return _numbered_baseline(opened, name)
    reading = replace(reading, spectrum=None, sheet=None) if shared else reading
    printable = name.name.encode(errors="surrogateescape").decode(errors="replace")
    measured = read_spectrum(name, reading, prefer_headings=shared)
    return Baseline(measured, marked(printable, measured.simulated))


def _candidates(store: Store, to: Destination, simulated: bool) -> list[Entry]:
    """Practice may fall back on a measurement, but a measurement never on practice."""
    entries = store.entries(Selection(to.site, to.string, method=METHOD.name))
    practice = [entry for entry in entries if entry.simulated and simulated]
    return practice + [entry for entry in entries if not entry.simulated]


def _earliest_baseline(store: Store, entries: list[Entry], raw: Response) -> Baseline | None:
    """The earliest, not the latest, or a slow change would never be seen."""
    entry = next(_sound_entries(store, entries, raw.panel), None)
    return _baseline(store, entry) if entry else None


def _likely_baseline(store: Store, entries: list[Entry], raw: Response) -> Baseline | None:
    """For the default names, under which the spectra of any number of strings gather."""
    now, fallback = assess(to_spectrum(raw)), None
    for entry in _sound_entries(store, entries, raw.panel):
        before = _result(store, entry)
        if not _is_other_panel(now, before):
            if _has_same_lag(now, before):
                return _baseline(store, entry)
            fallback = fallback or entry
    return _baseline(store, fallback) if fallback else None


def _sound_entries(store: Store, entries: list[Entry], panel: int | None) -> Iterator[Entry]:
    for entry in entries:
        if entry.status == Status.HEALTHY and _result(store, entry).only_panel == panel:
            yield entry


def _numbered_baseline(store: Store, number: int) -> Baseline:
    entry = store.entry(number)
    if entry.method != METHOD.name:
        raise DcuError(f"scan {number} is from `dcu {entry.method}`, and has no spectrum")
    if entry.status == Status.INCOMPLETE:
        raise DcuError(f"scan {number} is incomplete, so it cannot be the baseline")
    return _baseline(store, entry)


def _baseline(store: Store, entry: Entry) -> Baseline:
    measured = _result(store, entry).measured
    name = marked(f"scan {entry.id} of {entry.time:%Y-%m-%d}", entry.simulated)
    return Baseline(measured, name, entry.id)


def _result(store: Store, entry: Entry) -> ImpedanceResult:
    return ImpedanceResult.from_json(store.result(entry))


def _is_other_panel(now: ImpedanceResult, before: ImpedanceResult) -> bool:
    """Dirt moves Isc alone, and a fault moves Voc or Rp·Cp. Another make differs in both ways."""
    new, old = now.measured, before.measured
    voc = _ratio(new.open_voltage, old.open_voltage)
    if new.temperature is not None and old.temperature is not None:
        voc *= 1 + _VOC_PER_KELVIN * (new.temperature - old.temperature)
    isc = _ratio(new.short_current, old.short_current) / _ratio(new.irradiance, old.irradiance)
    changed = _apart(voc, _VOC_FACTOR) or not _has_same_lag(now, before)
    return voc > _MOST_VOC_GAIN or (_apart(isc, _ISC_FACTOR) and changed)


def _has_same_lag(now: ImpedanceResult, before: ImpedanceResult) -> bool:
    lags = (f.parallel_resistance * f.capacitance if f else None for f in (now.fit, before.fit))
    return not _apart(_ratio(*lags), _LAG_FACTOR)


def _ratio(new: float | None, old: float | None) -> float:
    """What is not known shows no difference."""
    return new / old if new and old and 0 < new / old < math.inf else 1.0


def _apart(ratio: float, factor: float) -> bool:
    return not 1 / factor < ratio < factor
