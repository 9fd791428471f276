"""From the store to a file, one scan at a time."""

import importlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from dcu.core.errors import DcuError
from dcu.core.results import Status
from dcu.core.wording import counted
from dcu.methods.registry import METHODS, load, method
from dcu.output.destination import replacing
from dcu.output.formats.table import ExportTable, Rows, count
from dcu.site.jobs.job import StoredJob
from dcu.site.jobs.keep import jobs
from dcu.site.jobs.table import JOBS_TABLE
from dcu.store.records import Entry, Selection
from dcu.store.store import Store

FORMATS = ("csv", "xlsx", "json", "parquet")
"""The suffixes. Each has a module, SUFFIX_file, whose `write` returns notes for the user."""
_MOST_NAMED = 8
_JOBS = JOBS_TABLE.name
# Programs pick a workbook's sheets by number, so these follow all that the first release had.
_LAST = ("insulation",)


@dataclass(frozen=True)
class Exported:
    scans: int
    rows: dict[str, int]
    """By table."""
    notes: tuple[str, ...]


def tables(wanted: str | None = None) -> dict[str, ExportTable[Any]]:
    """All of them; or, since loading a method takes time, only as far as the `wanted` one."""
    known: dict[str, ExportTable[Any]] = {}
    for name in METHODS:
        if wanted not in (*known, _JOBS):
            known |= {table.name: table for table in method(name).tables}
    last = {name: known.pop(name) for name in _LAST if name in known}
    return known | {_JOBS: JOBS_TABLE} | last


def write_export(
    path: Path,
    store: Path,
    selection: Selection,
    table: str = "points",
    decimal_comma: bool = False,
    progress: Callable[[str, float], None] = lambda doing, done: None,
) -> Exported:
    suffix = path.suffix.lower().removeprefix(".")
    known = tables(None if suffix == "xlsx" else table)
    if suffix not in FORMATS:
        endings = ", ".join(f".{each}" for each in FORMATS)
        raise DcuError(f"{path}: the name's ending picks the format. Use one of {endings}")
    if table not in known:
        raise DcuError(f"there is no table {table!r}. Use one of {', '.join(known)}")
    if decimal_comma and suffix != "csv":
        raise DcuError(f"--decimal-comma is for CSV; .{suffix} holds numbers, not their spelling")
    write = importlib.import_module(f"dcu.output.formats.{suffix}_file").write
    options = {"decimal_comma": True} if decimal_comma else {}

    with Store(store) as opened:
        entries = _selected(opened, selection)
        has = {name: method(name).tables for name in {entry.method for entry in entries}}
        covered = {name: [e for e in entries if t in has[e.method]] for name, t in known.items()}
        asked = dict.fromkeys((table, *known) if suffix == "xlsx" else (table,))
        work = _jobs(opened, selection, entries) if _JOBS in asked else []
        covered[_JOBS] = entries if work or table == _JOBS else []
        names = [name for name in asked if covered[name]]
        if not names:
            others = " or ".join(
                n for n, t in tables().items() if any(t in h for h in has.values())
            )
            methods = " and ".join(sorted(has))
            raise DcuError(f"what `dcu {methods}` measures has no {table}. Give --table {others}")
        totals = dict.fromkeys(names, 0)

        def streamed(name: str) -> Iterator[Rows]:
            results = ((each.entry, each.result) for each in load(opened, covered[name]))
            of_jobs = ((opened.entry(job.scan), job) for job in work)
            total = len(work if name == _JOBS else covered[name])
            for done, (entry, subject) in enumerate(of_jobs if name == _JOBS else results):
                progress(f"Writing the {name}", done / total)
                origin = _origin(entry)
                for rows in known[name].rows(subject):
                    totals[name] += count(rows)
                    yield {**origin, **rows}

        with replacing(path) as file:
            said = write(
                file, [(_marked(known[name]), streamed(name)) for name in names], **options
            )

    written = {entry for name in names if name != _JOBS for entry in covered[name]}
    if incomplete := sum(entry.status == Status.INCOMPLETE for entry in written):
        said.append(f"{counted(incomplete, 'scan')} ended incomplete, so curves may be missing.")
    return Exported(len(written or entries), totals, tuple(said))


def _jobs(store: Store, selection: Selection, entries: list[Entry]) -> list[StoredJob]:
    """Those that a selected scan opened, changed or last saw, as they stand now."""
    scans = {entry.id for entry in entries}
    return [
        job
        for job in jobs(store, selection.site, True, selection.string)
        if scans & {job.scan, *(event.scan for event in job.history)}
    ]


def _marked(table: ExportTable[Any]) -> ExportTable[Any]:
    return replace(table, columns={**table.columns, "simulated": bool})


def _origin(entry: Entry) -> Rows:
    offset = (entry.time.utcoffset() or timedelta()) / timedelta(hours=1)
    where = {"site": entry.site, "string": entry.string, "scan": entry.id, "time": entry.time}
    return where | {"status": entry.status, "utc_offset_h": offset, "simulated": entry.simulated}


def _selected(store: Store, selection: Selection) -> list[Entry]:
    entries = store.entries(selection)
    missing = sorted(set(selection.ids) - {entry.id for entry in entries})
    if entries and not missing:
        return entries
    if missing and store.count(Selection(ids=(missing[0],), removed=True)):
        store.entry(missing[0])  # It says how to restore it.
    if not (everything := store.entries()):
        raise DcuError(f"{store.path} holds no scans yet. Run `dcu scan`")
    asked = f"scan {missing[0]} is not among those that match" if missing else "no scan matches"
    days = sorted(entry.time.date() for entry in everything)
    numbers = sorted(entry.id for entry in everything)
    of_site = [entry for entry in everything if entry.site == selection.site] or everything
    raise DcuError(
        f"{asked}. {store.path} has {counted(len(everything), 'scan')}:\n"
        f"  numbers  {numbers[0]} to {numbers[-1]}\n"
        f"  dates    {days[0]} to {days[-1]}\n"
        f"  sites    {_some({entry.site for entry in everything})}\n"
        f"  strings  {_some({entry.string for entry in of_site})}"
    )


def _some(names: set[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(map(repr, sorted(names)[:_MOST_NAMED])) + more
