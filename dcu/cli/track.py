"""`dcu track`."""

from pathlib import Path

import click

from dcu.cli.given import NOT_FOR_A_FILE, refuse_given
from dcu.cli.keeping import Keeping, check_store, keep, keeping_options
from dcu.cli.output import finish, json_option
from dcu.cli.port_options import channel_option, connected, port_options
from dcu.cli.read_options import read_options
from dcu.core.errors import DcuError
from dcu.core.options import Reference
from dcu.methods.track import TRACK
from dcu.tables.options import ReadOptions

_LIVE_ONLY = ("channel", "panel", "substring", "periods", "site", "string")


@click.command()
@click.argument("file", type=click.Path(path_type=Path), required=False)
@port_options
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
@keeping_options
@json_option
def track(
    file: Path | None,
    url: str,
    channel: int | None,
    panel: int,
    substring: int | None,
    periods: int,
    module: str | None,
    cells: int | None,
    ideality: float | None,
    temperature: float | None,
    reading: ReadOptions,
    keeping: Keeping,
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
    if ideality is not None and not (cells and 0.5 <= ideality <= 5):
        raise DcuError("--ideality must be from 0.5 to 5, and needs --cells")
    reference = Reference(module=module, temperature=temperature, cells=cells)
    reference.module_type()  # A misspelt name is refused before any work is done.
    from dcu.methods.track.diagnose import diagnose_file, track_record

    if file is not None:
        from dcu.methods.track.files import read_points

        refuse_given(_LIVE_ONLY, NOT_FOR_A_FILE)
        document = diagnose_file(read_points(file, reading), reference, ideality).to_json()
    else:
        from dcu.methods.track.acquire import acquire

        if reading != ReadOptions():
            raise DcuError("the options on columns, units, sheets and encoding are for a FILE")
        check_store(keeping.kept_in)
        with connected(url, channel) as front_end:
            run = acquire(front_end, panel, substring, periods)
        record = track_record(keeping.site, keeping.string, run, reference, ideality)
        document = keep(record, keeping.kept_in)
    finish(TRACK, document, as_json)
