"""`dcu merge`."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dcu.cli.output import EXIT_STATUS, json_option, print_json
from dcu.cli.store_options import store_option
from dcu.core.wording import counted, numbered
from dcu.store.naming import describe
from dcu.store.store import Store

if TYPE_CHECKING:
    from dcu.store.merge import Merged

_MOST_CONFLICTS = 10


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
    from dcu.store import merge as merging
    from dcu.terminal.stored import wrapped

    for path in files:
        merging.check_source(path)
    outcomes = []
    with Store(store, create=True) as ours:
        for path in files:
            outcomes.append(merged := merging.merge(ours, path))
            if not as_json:
                click.echo("\n".join(wrapped(line, "    ") for line in _told(path, merged)))
    if as_json:
        named = zip(files, outcomes, strict=True)
        print_json({"files": [{"file": str(path)} | asdict(merged) for path, merged in named]})
    if any(merged.damaged for merged in outcomes):
        sys.exit(EXIT_STATUS["incomplete"])


def _told(path: Path, merged: "Merged") -> list[str]:
    numbers = f" as {numbered('number', merged.added)}" if merged.added else ""
    places = f"; {counted(merged.places, 'panel')} placed in layouts" if merged.places else ""
    added = counted(len(merged.added), "scan")
    lines = [f"{path}: {added} added{numbers}, {merged.known} already here{places}."]
    if merged.damaged:
        lines.append(f"  Damaged there, and left out: {numbered('scan', merged.damaged)}.")
    lines += [
        f"  Site {each.site}, UID {each.ours.uid}: kept ours ({describe(each.ours)}), "
        f"not theirs ({describe(each.theirs)})."
        for each in merged.conflicts[:_MOST_CONFLICTS]
    ]
    if (more := len(merged.conflicts) - _MOST_CONFLICTS) > 0:
        lines.append(f"  Kept ours in {more} more; --json lists them all.")
    return lines
