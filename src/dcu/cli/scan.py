"""`dcu scan`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from dcu.cli.output import finish, json_option
from dcu.cli.scan_options import (
    cabling_options,
    channel_option,
    connected,
    port_options,
    string_name,
)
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

if TYPE_CHECKING:
    from dcu.topology.cabling import Cabling


@click.command()
@port_options
@channel_option
@cabling_options
@stc_options
@site_option
@string_option
@store_option
@no_save_option
@json_option
def scan(
    url: str,
    channel: int | None,
    cabling: "Cabling",
    reference: Reference,
    site: str,
    string: str,
    store: Path,
    no_save: bool,
    as_json: bool,
) -> None:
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
    check_store(kept_in := None if no_save else store)
    from dcu.acquire.session import acquire
    from dcu.store.scans import scan_record
    from dcu.terminal.progress import show_progress

    string = string_name(string, channel)
    with connected(url, channel) as front_end, show_progress() as progress:
        measurement = acquire(front_end, progress)
    finish(keep(scan_record(site, string, measurement, cabling, reference), kept_in), as_json)
