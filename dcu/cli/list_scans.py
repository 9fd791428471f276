"""`dcu list`."""

from dataclasses import replace
from pathlib import Path

import click

from dcu.cli.output import json_option, print_json
from dcu.cli.store_options import selection_options, store_option
from dcu.store.records import Selection
from dcu.store.store import Store


@click.command("list")
@selection_options
@click.option("--uid", metavar="UID", help="Only scans that saw this panel.")
@click.option("--method", metavar="NAME", help="Only what this command measured, as in scan.")
@click.option(
    "-n",
    "--last",
    type=click.IntRange(1, 2**62),
    default=20,
    metavar="N",
    help="How many of the newest.  [default: 20]",
)
@click.option("--all", "everything", is_flag=True, help="However many there are.")
@store_option
@json_option
def list_scans(
    selection: Selection,
    uid: str | None,
    method: str | None,
    last: int,
    everything: bool,
    store: Path,
    as_json: bool,
) -> None:
    """List the saved scans, the newest last.

    \b
    Examples:
      dcu list
      dcu list --site Barn --since 2026-01-01 --all
    """
    from dcu.site.uids import read_uid
    from dcu.terminal.stored import listing

    selection = replace(selection, method=method, uid=None if uid is None else read_uid(uid))
    with Store(store) as opened:
        entries = opened.entries(selection, None if everything else last)
        more, total = opened.count(selection) - len(entries), opened.count()
    if as_json:
        scans = [{"scan": e.id} | vars(e) | {"time": e.time.isoformat()} for e in entries]
        for scan in scans:
            del scan["id"]
        print_json({"scans": scans, "more": more})
    elif entries:
        click.echo(listing(entries))
        if more > 0:
            click.echo(f"And {more:,} older; --all or --last N lists more.")
    else:
        click.echo(f"No scan matches, of {total:,} in the store." if total else "No scans yet.")
