"""`dcu track`."""

import sys
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from dcu.cli.output import EXIT_STATUS, json_option, print_json
from dcu.cli.read_options import read_options
from dcu.cli.scan_options import channel_option, connected, port_option, sim_option, string_name
from dcu.cli.store_options import (
    check_store,
    keep,
    no_save_option,
    site_option,
    store_option,
    string_option,
)
from dcu.curve_files.options import ReadOptions
from dcu.curves.reference import Reference
from dcu.errors import DcuError
from dcu.store.records import Record

_LIVE_ONLY = ("channel", "panel", "substring", "periods", "site", "string")


@click.command()
@click.argument("file", type=click.Path(path_type=Path), required=False)
@port_option
@sim_option
@channel_option
@click.option("--panel", type=int, default=1, show_default=True, metavar="N", help="Which one.")
@click.option("--substring", type=click.IntRange(1), metavar="N", help="Only this submodule of it.")
@click.option(
    "--periods",
    type=click.IntRange(0, 6000),
    default=30,
    show_default=True,
    metavar="N",
    help="Of perturb-and-observe, 10 ms each.",
)
@click.option("--module", metavar="NAME", help="The type to judge against, such as perc-550.")
@click.option("--cells", type=int, metavar="N", help="In series in the panel.")
@click.option("--ideality", type=float, metavar="A", help="Of a cell's diode. Needs --cells.")
@click.option("--temperature", type=float, metavar="CELSIUS", help="Of the cells.")
@read_options
@site_option
@string_option
@store_option
@no_save_option
@json_option
def track(
    file: Path | None,
    port: str | None,
    sim: str | None,
    channel: int | None,
    panel: int,
    substring: int | None,
    periods: int,
    module: str | None,
    cells: int | None,
    ideality: float | None,
    temperature: float | None,
    reading: ReadOptions,
    site: str,
    string: str,
    store: Path,
    no_save: bool,
    as_json: bool,
) -> None:
    """Find a panel's Rs and Rsh from a few points, then track its peak.

    The points come from the front end's buck converter, or from a FILE with four or more pairs
    of voltage and current. A file's result is not stored.

    \b
    Examples:
      dcu track --sim submodule-hot
      dcu track --sim perc --panel 7 --substring 2
      dcu track points.csv --cells 20 --temperature 25
    """
    if sum(source is not None for source in (file, port, sim)) != 1:
        raise DcuError("give one of FILE, --port URL and --sim NAME_OR_FILE; try `--sim submodule`")
    if ideality is not None and not (cells and 0.5 <= ideality <= 5):
        raise DcuError("--ideality must be from 0.5 to 5, and needs --cells")
    reference = Reference(module=module, temperature=temperature, cells=cells)
    reference.module_type()  # A misspelt name is refused before any work is done.
    source = click.get_current_context().get_parameter_source
    given = [name for name in _LIVE_ONLY if source(name) is not ParameterSource.DEFAULT]
    from dcu.track.diagnose import diagnose_file, track_record

    if file is not None:
        from dcu.track.points_file import read_points

        if given:
            raise DcuError(f"--{given[0]} is for --port or --sim, not for a file")
        document = diagnose_file(read_points(file, reading), reference, ideality).to_json()
    else:
        from dcu.track.acquire import acquire

        if reading != ReadOptions():
            raise DcuError("the options on columns, units, sheets and encoding are for a FILE")
        check_store(kept_in := None if no_save else store)
        string = string_name(string, channel)
        with connected(f"sim://{sim}" if port is None else port, channel) as front_end:
            run = acquire(front_end, panel, substring, periods)
        document = keep(track_record(site, string, run, reference, ideality), kept_in)
    (print_json if as_json else print_track)(document)
    sys.exit(EXIT_STATUS[document["status"]])


def print_track(document: dict[str, Any]) -> None:
    from rich.console import Console

    from dcu.documents import revive
    from dcu.terminal.track import print_tracked
    from dcu.track.result import Tracked

    print_tracked(revive(Tracked, document), Console())


def rediagnose_track(record: Record) -> dict[str, Any]:
    from dcu.track.diagnose import diagnose_again

    return diagnose_again(record)
