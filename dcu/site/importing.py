"""Takes the curves in tracers' files into the store, each of them once."""

import hashlib
import os
import zipfile
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath

import numpy as np

from dcu.core.documents import from_document
from dcu.core.errors import DcuError
from dcu.core.names import checked_name, name_in
from dcu.core.options import Cabling, Reference
from dcu.core.results import Status
from dcu.core.wording import counted, natural, numbered
from dcu.methods.registry import record_of
from dcu.methods.scan.imported import METHOD, ImportedReadings
from dcu.site.jobs.keep import catch_up
from dcu.store.file import check_ours
from dcu.store.records import BATCH, IMPORT, YEARS, Entry, Record, Selection
from dcu.store.store import Store
from dcu.tables.file_curve import FileCurve
from dcu.tables.load import read_files
from dcu.tables.options import ReadOptions

# Of full scale. Saving with fewer digits moves no point further; noise moves a new sweep's.
_ROUNDING = 2e-4
# A curve with no time is looked for among so many stored ones on each side of its power.
_NEAREST = 4


@dataclass(frozen=True)
class ImportedString:
    string: str
    added: int
    known: int
    """How many were in the store already."""
    with_findings: int
    """Of those added, as is the next."""
    incomplete: int
    first: datetime
    last: datetime


@dataclass(frozen=True)
class Imported:
    site: str
    added: tuple[int, ...]
    """The new records' numbers in the store."""
    known: int
    strings: tuple[ImportedString, ...]
    skipped: tuple[str, ...]
    """A sentence for each file that gave no curve."""
    notes: tuple[str, ...]

    @property
    def verdict(self) -> str:
        added = counted(len(self.added), "curve")
        numbers = f" as {numbered('scan', self.added)}" if self.added else ""
        return f"Site {self.site}: {added} added{numbers}, {self.known} already here."


@dataclass(frozen=True)
class Stated:
    """What the user says of the curves."""

    site: str
    string: str | None
    time: datetime | None
    cabling: Cabling
    reference: Reference

    def __post_init__(self) -> None:
        for part in ("site", "string"):
            if (name := getattr(self, part)) is not None:
                object.__setattr__(self, part, checked_name(name))
        if self.time and self.time.year not in YEARS:
            raise DcuError(f"--time must be in the years {YEARS[0]} to {YEARS[-1]}")


@dataclass(frozen=True)
class _Trace:
    """What becomes one record."""

    readings: ImportedReadings
    string: str
    named: bool
    """False if only the file's stem names it, which changes when the file is renamed."""
    time: datetime
    key: str


def import_files(
    paths: Sequence[Path],
    store: Path,
    stated: Stated,
    reading: ReadOptions,
    progress: Callable[[str, float], None] = lambda doing, done: None,
) -> Imported:
    check_ours(store)
    traces: list[_Trace] = []
    skipped, refused = [], []
    for done, path in enumerate(paths):
        progress("Reading", done / len(paths))
        try:
            read = read_files([path], reading)
        except DcuError as error:
            refused.append(str(error))
        else:
            traces += _traces(read.curves, path, stated)
            skipped += read.skipped
    if not traces:
        others = " None of the other files has a curve either." * (len(refused) > 1)
        raise DcuError(refused[0] + others if refused else "name at least one file to import")
    traces.sort(key=lambda trace: trace.time)
    with Store(store, create=True) as opened:
        before = opened.entries(Selection(method=IMPORT))
        removed = {entry.key for entry in opened.entries(Selection(method=IMPORT, removed=True))}
        traces = [_anew(trace, removed) for trace in traces]
        entries = _save(opened, _Known(opened, before, stated.site), traces, stated.site, progress)
        catch_up(opened)
    old = {entry.key for entry in before}
    added = {entry.key: entry for entry in entries if entry.key not in old}
    return Imported(
        stated.site,
        tuple(entry.id for entry in added.values()),
        len(entries) - len(added),
        tuple(_by_string(entries, old)),
        (*skipped, *(f"Skipped {reason}" for reason in refused)),
        tuple(_notes(traces, entries, old, stated)),
    )


def _traces(curves: Sequence[FileCurve], path: Path, stated: Stated) -> Iterator[_Trace]:
    sweeps: dict[object, list[FileCurve]] = defaultdict(list)
    for number, curve in enumerate(curves):
        sweeps[curve.sweep or number].append(curve)
    modified: dict[str, datetime] = {}
    for sweep in sweeps.values():
        first = sweep[0]
        own = first.time if first.time and first.time.year in YEARS else None
        if not (time := own or stated.time or modified.get(first.file)):
            time = modified[first.file] = _modified(path, first.file)
        name = stated.string or name_in(first.string or "")
        alone = len(sweep) == 1
        kept = tuple(
            replace(c, uid=None, time=None, sweep=None if alone else "1")
            for c in ([replace(first, position=None)] if alone else sweep)
        )
        source = "file" if own else "stated" if stated.time else "modified"
        yield _Trace(
            ImportedReadings(kept, source, stated.cabling, stated.reference),
            name or name_in(PurePosixPath(first.file).stem) or "1",
            bool(name),
            time if time.tzinfo else time.astimezone(),
            _key(stated.site, name, own, kept),
        )


def _modified(path: Path, name: str) -> datetime:
    """`name` is that of a file found at `path`: itself, or one in a folder or a zip."""
    file = (path if path.is_dir() else path.parent) / name
    holder = next(each for each in (file, *file.parents) if os.path.lexists(each))
    if holder != file:
        with suppress(OSError, KeyError, ValueError, zipfile.BadZipFile):
            with zipfile.ZipFile(holder) as archive:
                member = archive.getinfo(file.relative_to(holder).as_posix())
            return datetime(*member.date_time)
    return datetime.fromtimestamp(holder.stat().st_mtime)


def _key(site: str, name: str, time: datetime | None, curves: Sequence[FileCurve]) -> str:
    """The same in every store. It leaves out what formats differ in: last digits, and zones."""
    clock = time and f"{time:%Y-%m-%d %H:%M:%S}"
    digest = hashlib.blake2b(repr((site, name, clock)).encode(), digest_size=16)
    for curve in curves:
        digest.update(np.array([curve.v, curve.i]).astype("<f4").tobytes())
    return digest.hexdigest()


def _anew(trace: _Trace, removed: set[str]) -> _Trace:
    """A curve that was removed can be imported again, as with other options."""
    while trace.key in removed:
        trace = replace(trace, key=hashlib.blake2b(trace.key.encode(), digest_size=16).hexdigest())
    return trace


class _Known:
    """A site's imported curves, found by their key or, failing that, by their points."""

    def __init__(self, store: Store, entries: Sequence[Entry], site: str) -> None:
        self._store = store
        self.by_key = {entry.key: entry for entry in entries}
        entries = [entry for entry in entries if entry.site == site]  # A key outlives relabelling.
        self._by_power = sorted(entries, key=_power)
        self._by_minute: dict[str, list[Entry]] = defaultdict(list)
        for entry in entries:
            for minute in _minutes(entry.time):
                self._by_minute[minute].append(entry)

    def alike(self, trace: _Trace, entry: Entry) -> Entry | None:
        """`entry` is the one that the trace would get."""
        if trace.readings.time_from == "file":
            near = [e for minute in _minutes(trace.time) for e in self._by_minute.get(minute, ())]
        else:
            k = bisect(self._by_power, _power(entry), key=_power)
            near = self._by_power[max(k - _NEAREST, 0) : k + _NEAREST]
        for other in near:
            if not trace.named or other.string == trace.string:
                curves = from_document(ImportedReadings, self._store.raw(other)).curves
                ours = trace.readings.curves
                if len(curves) == len(ours) and all(map(_same_points, curves, ours)):
                    return other
        return None


def _power(entry: Entry) -> float:
    return entry.pmp or 0


def _minutes(time: datetime) -> set[str]:
    """A spreadsheet may drop the seconds and the zone."""
    return {f"{each:%Y-%m-%d %H:%M}" for each in (time, time.astimezone(UTC))}


def _same_points(one: FileCurve, other: FileCurve) -> bool:
    return len(one.v) == len(other.v) and all(
        np.abs(np.sort(a) - np.sort(b)).max() <= _ROUNDING * np.abs(a).max()
        for a, b in ((one.v, other.v), (one.i, other.i))
    )


def _save(
    store: Store,
    known: _Known,
    traces: Sequence[_Trace],
    site: str,
    progress: Callable[[str, float], None],
) -> list[Entry]:
    """Each trace's entry, new or old. What was diagnosed before an interruption is saved."""
    found: dict[str, Entry] = dict(known.by_key)
    waiting: dict[str, Record] = {}

    def flush() -> None:
        if records := list(waiting.values()):
            waiting.clear()
            found.update({entry.key: entry for entry in store.save_all(records)})

    try:
        for done, trace in enumerate(traces):
            if trace.key in found or trace.key in waiting:
                continue
            progress(f"Importing: {done + 1:,} of {len(traces):,}", done / len(traces))
            record = record_of(METHOD, trace.readings, site, trace.string, trace.time)
            if twin := known.alike(trace, record.entry):
                found[trace.key] = twin
            else:
                waiting[trace.key] = replace(record, entry=replace(record.entry, key=trace.key))
            if len(waiting) == BATCH:
                flush()
    finally:
        flush()
    return [found[trace.key] for trace in traces]


def _by_string(entries: Sequence[Entry], old: set[str]) -> Iterator[ImportedString]:
    strings = defaultdict(list)
    for entry in entries:
        strings[entry.string].append(entry)
    for name in sorted(strings, key=natural):
        own = strings[name]
        new = {entry for entry in own if entry.key not in old}
        yield ImportedString(
            name,
            len(new),
            len(own) - len(new),
            sum(entry.findings > 0 for entry in new),
            sum(entry.status == Status.INCOMPLETE for entry in new),
            min(entry.time for entry in own),
            max(entry.time for entry in own),
        )


def _notes(
    traces: Sequence[_Trace], entries: Sequence[Entry], old: set[str], stated: Stated
) -> Iterator[str]:
    pairs = list(zip(traces, entries, strict=True))
    new = {entry.key: (trace, entry) for trace, entry in pairs if entry.key not in old}.values()
    sources = Counter(trace.readings.time_from for trace, _ in new)
    if count := sources["modified"]:
        yield (
            f"No time was found for {counted(count, 'curve')}, so the time at which the file was "
            "last changed stands in. --time states one."
        )
    if count := sources["stated"]:
        yield f"No time was found for {counted(count, 'curve')}, so the one stated stands in."
    if stated.time and (count := sources["file"]):
        yield f"The file's own time, not the one stated, is kept for {counted(count, 'curve')}."
    if count := sum(None in (entry.irradiance, entry.temperature) for _, entry in new):
        yield (
            f"Irradiance or temperature is not known for {counted(count, 'curve')}. A trend needs "
            "both."
        )
    if moved := [entry for entry in entries if entry.site != stated.site]:
        yield (
            f"Imported before, and since relabelled to another site: "
            f"{counted(len(moved), 'curve')}, as scan {moved[0].id} of site {moved[0].site}."
        )
    if copies := [(trace, entry) for trace, entry in pairs if trace.string != entry.string]:
        trace, entry = copies[0]
        more = f", and {counted(len(copies) - 1, 'more curve')} likewise" * (len(copies) > 1)
        yield (
            f"{trace.readings.curves[0].name} has the points of scan {entry.id}, of string "
            f"{entry.string}{more}. To keep it under another name too, give --string."
        )
