"""The commands that put a saved scan right: `relabel`, `remove` and `restore`."""

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dcu.cli.options import SCAN_NUMBER, json_option, name_option, store_option
from dcu.cli.output import print_json, show
from dcu.core.documents import to_document
from dcu.core.errors import DcuError
from dcu.core.wording import as_typed
from dcu.store.store import Store

if TYPE_CHECKING:
    from dcu.site.editing import Change, Edited

_scans = click.argument("numbers", type=SCAN_NUMBER, nargs=-1, required=True, metavar="N...")


@click.command()
@_scans
@name_option("--site", "Their new site.")
@name_option("--string", "Their new string.")
@click.option("--simulated", is_flag=True, help="They are practice, saved without that mark.")
@click.option("--measured", is_flag=True, help="Take --simulated back.")
@store_option
@json_option
def relabel(
    numbers: tuple[int, ...],
    site: str | None,
    string: str | None,
    simulated: bool,
    measured: bool,
    store: Path,
    as_json: bool,
) -> None:
    """Give saved scans another site or string.

    They keep their numbers and readings, and their jobs and notes go with them.

    \b
    Examples:
      dcu relabel 12 --string A2
      dcu relabel 3 4 5 --site Depot
    """
    from dcu.site import editing

    if simulated and measured:
        raise DcuError("give --simulated or --measured, not both")
    with Store(store) as opened:
        mark = simulated if simulated or measured else None
        _tell(editing.relabel(opened, numbers, site, string, mark), as_json)


@click.command()
@_scans
@store_option
@json_option
def remove(numbers: tuple[int, ...], store: Path, as_json: bool) -> None:
    """Take saved scans out of lists, jobs, history, exports and reports.

    Nothing is erased: `dcu list --removed` shows them, and `dcu restore` brings them back.

    \b
    Examples:
      dcu remove 12
    """
    from dcu.site.editing import set_removed

    with Store(store) as opened:
        _tell(set_removed(opened, numbers, True), as_json)


@click.command()
@_scans
@store_option
@json_option
def restore(numbers: tuple[int, ...], store: Path, as_json: bool) -> None:
    """Bring removed scans back, with their jobs and notes.

    \b
    Examples:
      dcu restore 12
    """
    from dcu.site.editing import set_removed

    with Store(store) as opened:
        _tell(set_removed(opened, numbers, False), as_json)


def _tell(edited: "Edited", as_json: bool) -> None:
    from dcu.output.blocks import Text

    if as_json:
        scans = [change.to_json() for change in edited.scans]
        print_json({"scans": scans, "jobs": to_document(edited.jobs), "notes": edited.notes})
        return
    said = [Text(change.said) for change in edited.scans]
    for job in edited.jobs:
        was = f"was {job.before}, and " if job.before else ""
        said.append(Text(f"Job {job.job} {was}is now {job.after or 'withdrawn'}: {job.title}."))
    said += [Text(note, label="Note") for note in edited.notes]
    show(said or [Text("Nothing changed: that is how it was already.")])
    undo = defaultdict(list)
    for change in edited.scans:
        undo[_undoing(change)].append(str(change.after.id))
    for (command, *options), numbers in undo.items():
        click.echo(f"To undo: {as_typed('dcu', command, *numbers, *options, *_store())}")


def _undoing(change: "Change") -> tuple[str, ...]:
    before, after = change.before, change.after
    if before.removed != after.removed:
        return ("restore" if after.removed else "remove",)
    words = ["relabel"]
    words += ["--site", before.site] * (before.site != after.site)
    words += ["--string", before.string] * (before.string != after.string)
    if before.simulated != after.simulated:
        words.append("--simulated" if before.simulated else "--measured")
    return tuple(words)


def _store() -> list[str]:
    """Without it, the numbers would be another store's."""
    context = click.get_current_context()
    typed = context.get_parameter_source("store") is click.core.ParameterSource.COMMANDLINE
    return ["--store", str(context.params["store"])] if typed else []
