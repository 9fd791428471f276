"""`dcu scan`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from dcu.cli.output import finish, json_option
from dcu.cli.stc_options import stc_options
from dcu.cli.store_options import (
    check_store,
    keep,
    no_save_option,
    site_option,
    store_option,
    string_option,
)
from dcu.curves.reference import Reference
from dcu.errors import DcuError

if TYPE_CHECKING:
    from dcu.topology.cabling import Cabling


@click.command()
@click.option("--port", metavar="URL", help="The DCU: a serial port, or socket://HOST:PORT.")
@click.option("--sim", metavar="NAME_OR_FILE", help="A simulated string; see `pvm-sim list`.")
@click.option(
    "--panels",
    type=int,
    metavar="N",
    help="How many the string should have. It tells one break from two.",
)
@click.option(
    "--home-run",
    metavar="METRES[:METRES]",
    help="Length of each home run, or negative:positive.  [default: up to 100]",
)
@click.option(
    "--cross-section",
    type=float,
    default=4.0,
    show_default=True,
    metavar="MM2",
    help="Of the home runs and jumpers, in copper.",
)
@click.option(
    "--jumper",
    multiple=True,
    metavar="LINK:METRES",
    help="A long cable from panel LINK to the next. May be repeated.",
)
@stc_options
@site_option
@string_option
@store_option
@no_save_option
@json_option
def scan(
    port: str | None,
    sim: str | None,
    panels: int | None,
    home_run: str | None,
    cross_section: float,
    jumper: tuple[str, ...],
    reference: Reference,
    site: str,
    string: str,
    store: Path,
    no_save: bool,
    as_json: bool,
) -> None:
    """Wake a string, measure every panel and link, and say where to walk.

    Disconnect the string from its inverter first.

    \b
    Examples:
      dcu scan --sim loose-cable
      dcu scan --port /dev/ttyUSB0 --home-run 20:45 --jumper 12:8
    """
    if (port is None) == (sim is None):
        raise DcuError("give either --port URL or --sim NAME_OR_FILE; try `dcu scan --sim paper`")
    cabling = _cabling(panels, home_run, cross_section, jumper)
    check_store(kept_in := None if no_save else store)
    from dcu.acquire.session import acquire
    from dcu.link.front_end import FrontEnd
    from dcu.link.port import open_port
    from dcu.store.scans import scan_record
    from dcu.terminal.progress import show_progress

    with show_progress() as progress, open_port(f"sim://{sim}" if port is None else port) as opened:
        measurement = acquire(FrontEnd(opened), progress)
    finish(keep(scan_record(site, string, measurement, cabling, reference), kept_in), as_json)


def _cabling(
    panels: int | None, home_run: str | None, cross_section: float, jumpers: tuple[str, ...]
) -> "Cabling":
    from dcu.topology.cabling import Cabling

    runs: list[float | None] = [None]
    if home_run is not None:
        runs = [*_numbers("--home-run", home_run, "METRES or METRES:METRES", counts=(1, 2))]
    lengths = {}
    for text in jumpers:
        link, metres = _numbers("--jumper", text, "LINK:METRES", counts=(2,))
        if not link.is_integer():
            raise DcuError(f"--jumper takes a whole link number, not {text!r}")
        lengths[int(link)] = metres
    return Cabling(panels, runs[0], runs[-1], cross_section, lengths)


def _numbers(option: str, text: str, form: str, counts: tuple[int, ...]) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(":")]
    except ValueError:
        numbers = []
    if len(numbers) not in counts:
        raise DcuError(f"{option} takes {form}, not {text!r}")
    return numbers
