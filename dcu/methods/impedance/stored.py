"""Spectra in the store: their records, and the choice of a baseline among them."""

from collections.abc import Iterator
from typing import Any

from dcu.core.documents import from_document, to_document
from dcu.core.errors import DcuError
from dcu.core.results import Status
from dcu.methods.impedance import IMPEDANCE
from dcu.methods.impedance.acquire.refused import Refusal, refused
from dcu.methods.impedance.diagnose.reduce import to_spectrum
from dcu.methods.impedance.likeness import has_same_lag, is_other_panel
from dcu.methods.impedance.readings import Raw
from dcu.methods.impedance.result import Assessed, Baseline, assess
from dcu.store.records import Entry, Record, Selection, new_record
from dcu.store.store import Store


def impedance_record(site: str, string: str, raw: Raw, baseline: Baseline | None) -> Record:
    """The baseline is kept with it, since a file may go and a merge renumbers scans."""
    document = assess(to_spectrum(raw), baseline).to_json()
    return new_record(
        IMPEDANCE, site, string, document, to_document({"raw": raw, "baseline": baseline})
    )


def refused_record(site: str, string: str, refusal: Refusal) -> Record:
    return new_record(
        IMPEDANCE, site, string, refused(refusal).to_json(), {"refusal": to_document(refusal)}
    )


def diagnose_again(record: Record) -> dict[str, Any]:
    if refusal := record.raw.get("refusal"):
        return refused(from_document(Refusal, refusal)).to_json()
    before = record.raw["baseline"]
    baseline = from_document(Baseline, before) if before else None
    return assess(to_spectrum(from_document(Raw, record.raw["raw"])), baseline).to_json()


def earliest_baseline(store: Store, site: str, string: str, raw: Raw) -> Baseline | None:
    """The earliest, not the latest, or a slow change would never be seen."""
    entry = next(_sound_entries(store, site, string, raw.panel), None)
    return _baseline(store, entry) if entry else None


def likely_baseline(store: Store, site: str, string: str, raw: Raw) -> Baseline | None:
    """For the default names, under which the spectra of any number of strings gather."""
    now, fallback = assess(to_spectrum(raw)), None
    for entry in _sound_entries(store, site, string, raw.panel):
        before = Assessed.from_json(store.result(entry))
        if not is_other_panel(now, before):
            if has_same_lag(now, before):
                return _baseline(store, entry)
            fallback = fallback or entry
    return _baseline(store, fallback) if fallback else None


def _sound_entries(store: Store, site: str, string: str, panel: int | None) -> Iterator[Entry]:
    for entry in store.entries(Selection(site, string, method=IMPEDANCE)):
        if entry.status == Status.HEALTHY and store.result(entry)["panel"] == panel:
            yield entry


def numbered_baseline(store: Store, number: int) -> Baseline:
    entry = store.entry(number)
    if entry.method != IMPEDANCE:
        raise DcuError(f"scan {number} is from `dcu {entry.method}`, and has no spectrum")
    if entry.status == Status.INCOMPLETE:
        raise DcuError(f"scan {number} is incomplete, so it cannot be the baseline")
    return _baseline(store, entry)


def _baseline(store: Store, entry: Entry) -> Baseline:
    measured = Assessed.from_json(store.result(entry)).measured
    return Baseline(measured, f"scan {entry.id} of {entry.time:%Y-%m-%d}", entry.id)
