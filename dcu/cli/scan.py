"""`dcu scan`, and the same diagnosis for files and for a whole site."""

import re
import sys
from pathlib import Path

import click

from dcu.cli.measuring import measuring_options, site_measuring_options
from dcu.cli.options import cabling_options, json_option, read_options, reference_options
from dcu.cli.output import EXIT_STATUS, ProgressBar, finish, print_json, show
from dcu.core.errors import DcuError
from dcu.core.names import is_name, normal_name
from dcu.core.options import Cabling, Reference
from dcu.methods.measuring import Measuring
from dcu.tables.options import ReadOptions
from pplc.host import MAX_CHANNELS

_ITEM = re.compile(r"\s*(\d{1,9})\s*(?:-\s*(\d{1,9})\s*|=(.*))?", re.DOTALL)


@click.command()
@measuring_options
@cabling_options
@reference_options
@json_option
def scan(measuring: Measuring, cabling: Cabling, reference: Reference, as_json: bool) -> None:
    """Wake a string, measure every panel and link, and say where to walk.

    Disconnect the string from its inverter first. Without --port or --sim, the DCU is looked for
    on the USB serial ports.

    \b
    Examples:
      dcu scan --sim loose-cable
      dcu scan --sim site --channel 2
      dcu scan --port /dev/ttyUSB0 --home-run 20:45 --jumper 12:8
      dcu scan --record roof.rec
      dcu scan --replay roof.rec
    """
    from dcu.methods.scan.method import METHOD
    from dcu.methods.scan.readings import ScanOptions

    finish(METHOD.name, measuring.measure(METHOD, ScanOptions(cabling, reference)), as_json)


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--peers",
    is_flag=True,
    help="The curves are of like panels in the same light, or of like strings.",
)
@click.option(
    "--panels",
    type=int,
    metavar="N",
    help="Each curve is of a string of N panels.  [default: by its Voc]",
)
@reference_options
@read_options
@json_option
def analyze(
    files: tuple[Path, ...],
    peers: bool,
    panels: int | None,
    reference: Reference,
    reading: ReadOptions,
    as_json: bool,
) -> None:
    """Diagnose the I-V curves in any tracer's files, or in our own exports.

    \b
    Examples:
      dcu analyze curve.csv
      dcu analyze curve.csv --module perc-550 --irradiance 850 --temperature 40
      dcu analyze --peers row3/*.csv
      dcu analyze --panels 24 --module perc-550 --peers strings/
    """
    from dcu import api

    with ProgressBar() as bar:
        result = api.analyze(
            *files, reference=reference, reading=reading, peers=peers, panels=panels, progress=bar
        )
    finish("scan", result, as_json)


@click.command("site")
@site_measuring_options
@click.option(
    "--channels",
    multiple=True,
    metavar="LIST",
    help="Such as 1-4,7 or 1=East,2=West to name the strings.  [default: all]",
)
@cabling_options
@reference_options
@json_option
def scan_site(
    measuring: Measuring,
    channels: tuple[str, ...],
    cabling: Cabling,
    reference: Reference,
    as_json: bool,
) -> None:
    """Scan a site's strings in turn, and rank the work on all of them.

    Disconnect the strings from their inverter first. Each is saved as soon as it is measured.
    One that gives less than its peers is reported. The cable and module options apply to every
    string.

    \b
    Examples:
      dcu site --sim site
      dcu site --port /dev/ttyUSB0 --site Barn --channels 1=East,2=West,5-8
    """
    from dcu.methods.scan.readings import ScanOptions
    from dcu.site.visit import Visit, Visited, tour

    names, done = _channels(channels), list[Visited]()

    def told() -> int:
        visit = Visit.of(measuring.destination.site, done, reference.module).with_jobs(measuring)
        print_json(visit.to_json()) if as_json else show(visit.blocks())
        return EXIT_STATUS[visit.status]

    try:
        tour(measuring, names, ScanOptions(cabling, reference), done)
    except KeyboardInterrupt:
        if done:
            told()
        raise
    sys.exit(told())


def _channels(lists: tuple[str, ...]) -> dict[int, str]:
    """Each channel with its string's name, in the order given."""
    names: dict[int, str] = {}
    for item in (item for text in lists for item in text.split(",")):
        if not (match := _ITEM.fullmatch(item)):
            raise DcuError(f"--channels takes N, N-M or N=NAME between commas, not {item!r}")
        first, last = int(match[1]), int(match[2] or match[1])
        if not 1 <= first <= last <= MAX_CHANNELS:
            raise DcuError(f"--channels run upwards from 1 to {MAX_CHANNELS}, unlike {item!r}")
        for channel in range(first, last + 1):
            name = str(channel) if match[3] is None else normal_name(match[3])
            if not is_name(name):
                raise DcuError(f"--channels: a name must be printable, and not empty: {item!r}")
            if channel in names:
                raise DcuError(f"--channels has channel {channel} twice")
            if name in names.values():
                raise DcuError(f"--channels gives two strings the name {name!r}")
            names[channel] = name
    return names
