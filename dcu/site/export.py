"""From the store to a file, one scan at a time."""

import importlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from dcu.core.errors import DcuError
from dcu.core.wording import counted
from dcu.exporting.tables import TABLES
from dcu.output.destination import replacing
from dcu.output.formats.table import Rows, Table, count
from dcu.store.naming import with_layout
from dcu.store.records import Entry, Selection
from dcu.store.store import Store

FORMATS = ("csv", "xlsx", "json", "parquet")
"""The suffixes. Each has a module, SUFFIX_file, whose `write` returns notes for the user."""
_MOST_NAMED = 8


@dataclass(frozen=True)
class Exported:
    scans: int
    rows: dict[str, int]
    """By table."""
    notes: tuple[str, ...]


def write_export(
    path: Path,
    store: Path,
    selection: Selection,
    table: str = "points",
    decimal_comma: bool = False,
    progress: Callable[[str, float], None] = lambda doing, done: None,
) -> Exported:
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        endings = ", ".join(f".{each}" for each in FORMATS)
        raise DcuError(f"{path}: the name's ending picks the format. Use one of {endings}")
    if table not in TABLES:
        raise DcuError(f"there is no table {table!r}. Use one of {', '.join(TABLES)}")
    if decimal_comma and suffix != "csv":
        raise DcuError(f"--decimal-comma is for CSV; .{suffix} holds numbers, not their spelling")
    write = importlib.import_module(f"dcu.output.formats.{suffix}_file").write
    options = {"decimal_comma": True} if decimal_comma else {}

    with Store(store) as opened:
        entries = _selected(opened, selection)
        names = dict.fromkeys((table, *TABLES) if suffix == "xlsx" else (table,))
        tables = [TABLES[name] for name in names if any(map(TABLES[name].covers, entries))]
        if not tables:
            methods = " and ".join(sorted({entry.method for entry in entries}))
            others = " or ".join(n for n, each in TABLES.items() if any(map(each.covers, entries)))
            raise DcuError(f"what `dcu {methods}` measures has no {table}. Give --table {others}")
        entries = [entry for entry in entries if any(each.covers(entry) for each in tables)]
        layouts = {site: opened.layout(site) for site in {entry.site for entry in entries}}
        totals = {each.name: 0 for each in tables}

        def streamed(table: Table) -> Iterator[Rows]:
            for done, entry in enumerate(entries):
                progress(f"Writing the {table.name}", done / len(entries))
                if table.covers(entry):
                    result = with_layout(opened.result(entry), layouts[entry.site])
                    for rows in table.rows(entry, result):
                        totals[table.name] += count(rows)
                        yield rows

        with replacing(path) as file:
            notes = write(file, [(each, streamed(each)) for each in tables], **options)
    if incomplete := sum(entry.status == "incomplete" for entry in entries):
        notes.append(f"{counted(incomplete, 'scan')} ended incomplete, so curves may be missing.")
    return Exported(len(entries), totals, tuple(notes))


def _selected(store: Store, selection: Selection) -> list[Entry]:
    entries = store.entries(selection)
    missing = sorted(set(selection.ids) - {entry.id for entry in entries})
    if entries and not missing:
        return entries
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
