"""The commands that take files into the store: `import`, `merge` and `layout`."""

import sys
import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dcu.cli.options import (
    json_option,
    name_option,
    option,
    read_options,
    reference_options,
    site_option,
    store_option,
)
from dcu.cli.output import EXIT_STATUS, ProgressBar, print_json, show
from dcu.core.documents import to_document
from dcu.core.errors import DcuError
from dcu.core.options import Reference
from dcu.core.wording import UNKNOWN, counted, natural, numbered
from dcu.store.places import joined
from dcu.store.records import Place, Selection
from dcu.store.store import Store
from dcu.tables.options import ReadOptions

if TYPE_CHECKING:
    from dcu.output.blocks import Block
    from dcu.site.importing import Imported
    from dcu.site.merge import Merged

_MOST_CONFLICTS = 10

_PLACE = {
    "uid": "UID",
    "serial": "Serial",
    "row": "Row",
    "column": "Column",
    "inverter": "Inverter",
    "combiner": "Combiner",
    "string": "String",
    "position": "Position",
    "module_type": "Module type",
}


@click.command("import")
@click.argument(
    "files", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="FILE..."
)
@site_option
@name_option("--string", "For all the curves.  [default: the file's own, or its stem]")
@option("--panels", int, "N", "Each curve is of a string of so many panels.")
@option("--time", str, "TIME", "For curves that have none, as in 2026-06-21T12:30.")
@reference_options
@read_options
@store_option
@json_option
def import_curves(
    files: tuple[Path, ...],
    site: str,
    string: str | None,
    panels: int | None,
    time: str | None,
    reference: Reference,
    reading: ReadOptions,
    store: Path,
    as_json: bool,
) -> None:
    """Keep the I-V curves in any tracer's files, folders or zips, like scans.

    Nothing is taken twice, so it can be run again on a file that has grown. Exit status 3 means
    that a file was skipped; findings do not change it.

    \b
    Examples:
      dcu import visit.zip --site Barn --panels 18 --module perc-550
      dcu import east.csv --site Barn --string East --time 2026-06-21T12:30
    """
    from dcu import api

    with ProgressBar() as bar:
        imported = api.import_curves(
            *files,
            site=site,
            string=string,
            panels=panels,
            time=time,
            store=store,
            reference=reference,
            reading=reading,
            progress=bar,
        )
    print_json(to_document(imported)) if as_json else show(_imported_blocks(imported))
    if imported.skipped:
        sys.exit(EXIT_STATUS["incomplete"])


def _imported_blocks(imported: "Imported") -> "list[Block]":
    from dcu.output.blocks import Callout, Table, Text

    strings = imported.strings
    columns = {
        "String": [each.string for each in strings],
        "From": [f"{each.first:%Y-%m-%d}" for each in strings],
        "To": [f"{each.last:%Y-%m-%d}" for each in strings],
        "Added": [f"{each.added:,}" for each in strings],
        "With findings": [f"{each.with_findings:,}" for each in strings],
        "Incomplete": [f"{each.incomplete:,}" for each in strings],
        "Already here": [f"{each.known:,}" for each in strings],
    }
    return [
        Table.of(columns, ("String", "From", "To")),
        *(Text(note, label="Note") for note in (*imported.skipped, *imported.notes)),
        Text("`dcu show N` gives a curve's findings, and `dcu report` the work list.", small=True),
        Callout("", imported.verdict, large=True),
    ]


@click.command()
@click.argument(
    "files",
    nargs=-1,
    required=True,
    type=click.Path(exists=True, path_type=Path),
    metavar="FILE...",
)
@store_option
@json_option
def merge(files: tuple[Path, ...], store: Path, as_json: bool) -> None:
    """Take in another technician's store, or a scan that could not be saved.

    Nothing is taken twice, and FILE is only read. Where layouts disagree, yours is kept.

    \b
    Examples:
      dcu merge /media/usb/scans.sqlite
      dcu merge dcu-scan-20260514-101500-3fa2c1.json
    """
    from dcu.output.blocks import Text
    from dcu.site import merge as merging

    for path in files:
        merging.check_source(path)
    outcomes = []
    with Store(store, create=True) as ours:
        for path in files:
            outcomes.append(merged := merging.merge(ours, path))
            if not as_json:
                show(map(Text, _told(path, merged)))
    if as_json:
        named = zip(files, outcomes, strict=True)
        print_json({"files": [_merge_document(path, merged) for path, merged in named]})
    if any(merged.damaged for merged in outcomes):
        sys.exit(EXIT_STATUS["incomplete"])


def _merge_document(path: Path, merged: "Merged") -> dict[str, object]:
    edited = [change.to_json() for change in merged.edited]
    return {"file": str(path)} | asdict(merged) | {"edited": edited}


def _conflict(site: str, ours: Place, theirs: Place) -> str:
    def said(place: Place) -> str:
        more = (
            f"{name.lower()} {getattr(place, key)}"
            for key, name in list(_PLACE.items())[4:]
            if getattr(place, key) and getattr(ours, key) != getattr(theirs, key)
        )
        return ", ".join(filter(None, (place.described, *more)))

    which = f"UID {ours.uid}" if ours.uid else f"string {ours.string}, position {ours.position}"
    return f"  Site {site}, {which}: kept ours ({said(ours)}), not theirs ({said(theirs)})."


def _told(path: Path, merged: "Merged") -> list[str]:
    numbers = f" as {numbered('number', merged.added)}" if merged.added else ""
    places = f"; {counted(merged.places, 'panel')} placed in layouts" if merged.places else ""
    places += f"; {counted(merged.notes, 'note')} on jobs added" if merged.notes else ""
    added = counted(len(merged.added), "scan")
    lines = [f"{path}: {added} added{numbers}, {merged.known} already here{places}."]
    lines += [f"  {change.said}" for change in merged.edited]
    if merged.removed:
        lines.append(
            f"  Still removed here: {numbered('scan', merged.removed)}; see `dcu restore`."
        )
    if merged.damaged:
        lines.append(f"  Damaged there, and left out: {numbered('scan', merged.damaged)}.")
    lines += [
        _conflict(each.site, each.ours, each.theirs) for each in merged.conflicts[:_MOST_CONFLICTS]
    ]
    if (more := len(merged.conflicts) - _MOST_CONFLICTS) > 0:
        lines.append(f"  Kept ours in {more} more; --json lists them all.")
    return lines


@click.command()
@click.argument("file", required=False, type=click.Path(path_type=Path))
@site_option
@click.option("--replace", is_flag=True, help="Forget the site's panels that FILE does not have.")
@option("--sheet", str, "NAME", "Of a workbook, by name or number.")
@option("--encoding", str, "NAME", "Of a text file.  [default: detected]")
@store_option
@json_option
def layout(
    file: Path | None,
    site: str,
    replace: bool,
    sheet: str | None,
    encoding: str | None,
    store: Path,
    as_json: bool,
) -> None:
    """Import where a site's panels are, or without FILE, show it.

    FILE is a table, such as CSV or xlsx, with a column headed UID, or with String and Position
    (from the negative end). Serial number, Row, Column, Inverter, Combiner and Module type are
    kept too. Or it is a grid, with a UID or a name such as A1.7 in each panel's cell. Panels are
    then named by it, in old scans too, and the report draws the site's map.

    \b
    Examples:
      dcu layout barn.xlsx --site Barn
      dcu layout --site Barn
    """
    from dcu.output.blocks import Table

    if replace and not file:
        raise DcuError("--replace needs the FILE that is to replace the layout")
    if file:
        told = _import(file, site, store, replace, encoding, sheet)
        if not as_json:
            click.echo(told)
            return
    with Store(store) as opened:
        places, sites = sorted(opened.read(joined, site), key=_walk), opened.sites_with_layout()
    if as_json:
        print_json({"site": site, "panels": [vars(place) for place in places]})
    elif places:
        cells = {name: [getattr(each, key) for each in places] for key, name in _PLACE.items()}
        columns = {n: [str(c or UNKNOWN) for c in own] for n, own in cells.items() if any(own)}
        show([Table.of(columns, set(columns) - {"Position"}, ("Serial", "Module type"))])
    else:
        others = f" Give --site one of: {', '.join(sites)}." if sites else ""
        click.echo(f"Site {site} has no layout; `dcu layout FILE` imports one.{others}")


def _import(
    file: Path, site: str, store: Path, only: bool, encoding: str | None, sheet: str | None
) -> str:
    from dcu.site.layout.read import read_layout

    anywhere: set[str] = set()
    here: set[str] = set()
    if store.exists():
        with Store(store) as opened:
            anywhere, here = opened.uids(), opened.uids(site)
    read = read_layout(file, here or anywhere, encoding, sheet)
    with Store(store, create=True) as opened:
        opened.set_places(site, read.places, only=only)
        layout = opened.layout(site)
        strings = {entry.string for entry in opened.entries(Selection(site))}
    unplaced, notes = here - layout.keys(), list(read.notes)
    slots = {place.slot for place in read.places if not place.uid}
    uids = {place.uid for place in read.places if place.uid}
    uids |= {uid for uid, place in layout.items() if place.slot in slots}
    named = {place.string for place in read.places if place.string and not place.uid}
    if named and strings and not uids & here:
        notes.append(
            f"No scanned string has a name from the layout, such as {min(named)}; one is named "
            f"{min(strings)}. Scan with --string as the layout has it."
        )
    elif uids & anywhere and not uids & here:
        notes.append(f"These panels were scanned under another site than {site}; check --site.")
    elif unplaced:
        notes.append(f"No place for {counted(len(unplaced), 'scanned panel')}, as {min(unplaced)}.")
    for note in notes:
        click.echo(textwrap.fill(f"Note: {note}", 80, subsequent_indent=" " * 6), err=True)
    placed = counted(len(read.places), "panel")
    return f"Site {site}: {placed} placed, {len(uids & here)} scanned so far."


def _walk(place: Place) -> list[list[str]]:
    """Row by row, or without columns string by string, with 2 before 10."""
    wired = () if place.column else (place.string, place.position)
    return [natural(str(each or "")) for each in (*wired, place.row, place.column, place.serial)]
