"""`dcu layout`."""

from pathlib import Path

import click

from dcu.cli.output import json_option, print_json
from dcu.cli.store_options import site_option, store_option
from dcu.core.errors import DcuError
from dcu.core.wording import counted, natural
from dcu.store.records import Place
from dcu.store.store import Store


@click.command()
@click.argument("file", required=False, type=click.Path(path_type=Path))
@site_option
@click.option("--replace", is_flag=True, help="Forget the site's panels that FILE does not have.")
@click.option("--sheet", metavar="NAME", help="Of a workbook, by name or number.")
@click.option("--encoding", metavar="NAME", help="Of a text file.  [default: detected]")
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

    FILE is a table, such as CSV or xlsx, with a column headed UID and any of Serial number, Row
    and Column. Panels are then named by it, in old scans too.

    \b
    Examples:
      dcu layout barn.xlsx --site Barn
      dcu layout --site Barn
    """
    from dcu.terminal.columns import aligned

    if replace and not file:
        raise DcuError("--replace needs the FILE that is to replace the layout")
    if file:
        told = _import(file, site, store, replace, encoding, sheet)
        if not as_json:
            click.echo(told)
            return
    with Store(store) as opened:
        places, sites = sorted(opened.layout(site).values(), key=_walk), opened.sites_with_layout()
    if as_json:
        print_json({"site": site, "panels": [vars(place) for place in places]})
    elif places:
        rows = [[text or "-" for text in vars(place).values()] for place in places]
        click.echo(aligned(("UID", "Serial", "Row", "Column"), rows))
    else:
        others = f" Give --site one of: {', '.join(sites)}." if sites else ""
        click.echo(f"Site {site} has no layout; `dcu layout FILE` imports one.{others}")


def _import(
    file: Path, site: str, store: Path, only: bool, encoding: str | None, sheet: str | None
) -> str:
    from dcu.site.layout_file import read_layout
    from dcu.terminal.stored import wrapped

    anywhere: set[str] = set()
    here: set[str] = set()
    if store.exists():
        with Store(store) as opened:
            anywhere, here = opened.uids(), opened.uids(site)
    read = read_layout(file, here or anywhere, encoding, sheet)
    with Store(store, create=True) as opened:
        opened.set_places(site, read.places, only=only)
        unplaced = here - opened.layout(site).keys()
    uids, notes = {place.uid for place in read.places}, list(read.notes)
    if uids & anywhere and not uids & here:
        notes.append(f"These panels were scanned under another site than {site}; check --site.")
    elif unplaced:
        notes.append(f"No place for {counted(len(unplaced), 'scanned panel')}, as {min(unplaced)}.")
    for note in notes:
        click.echo(wrapped(f"Note: {note}", "      "), err=True)
    return f"Site {site}: {counted(len(uids), 'panel')} placed, {len(uids & here)} scanned so far."


def _walk(place: Place) -> list[list[str]]:
    """Row by row, with 2 before 10."""
    return [natural(text or "") for text in (place.row, place.column, place.serial)]
