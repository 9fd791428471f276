"""`dcu history`."""

import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import click

from dcu.cli.output import EXIT_STATUS, json_option, print_json
from dcu.cli.store_options import selection_options, store_option
from dcu.core.errors import DcuError
from dcu.store.records import Selection
from dcu.store.store import Store

# Every system's clock can place these in a time zone.
_FIRST_YEAR, _LAST_YEAR = 1971, 2999


@click.command()
@selection_options
@click.option("--uid", metavar="UID", help="Only this panel, and the links beside it.")
@click.option(
    "--installed",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="Gives the rate since new, for scans that had --module or --nameplate.",
)
@store_option
@json_option
def history(
    selection: Selection, uid: str | None, installed: datetime | None, store: Path, as_json: bool
) -> None:
    """Follow panels and links across scans: what moved, ages or creeps up.

    \b
    Examples:
      dcu history --site Depot
      dcu history --uid 3fa2c910 --json
    """
    from rich.console import Console

    from dcu.site.history.follow import follow
    from dcu.site.uids import read_uid
    from dcu.terminal.history import print_history

    if uid is not None:
        selection = replace(selection, uid=read_uid(uid))
    if installed and not _FIRST_YEAR <= installed.year <= _LAST_YEAR:
        raise DcuError(f"--installed must be in the years {_FIRST_YEAR} to {_LAST_YEAR}")
    with Store(store) as opened:
        followed = follow(opened, selection, installed and installed.astimezone())
    if not followed.scans:
        raise DcuError(f"no scan in {store} matches; `dcu list` shows what it has")
    document = followed.to_json()
    if as_json:
        print_json(document)
    else:
        print_history(followed, Console())
    sys.exit(EXIT_STATUS[document["status"]])
