"""`dcu scan`."""

from typing import TYPE_CHECKING

import click

from dcu.cli.cabling_options import cabling_options
from dcu.cli.keeping import Keeping, check_store, keep, keeping_options
from dcu.cli.output import finish, json_option
from dcu.cli.port_options import channel_option, connected, port_options
from dcu.cli.stc_options import stc_options
from dcu.core.options import Reference
from dcu.store.records import SCAN

if TYPE_CHECKING:
    from dcu.core.options import Cabling


@click.command()
@port_options
@channel_option
@cabling_options
@stc_options
@keeping_options
@json_option
def scan(
    url: str,
    channel: int | None,
    cabling: "Cabling",
    reference: Reference,
    keeping: Keeping,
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
    check_store(keeping.kept_in)
    from dcu.cli.progress import show_progress
    from dcu.device.session import acquire
    from dcu.store.scans import scan_record

    with connected(url, channel) as front_end, show_progress() as progress:
        measurement = acquire(front_end, progress)
    record = scan_record(keeping.site, keeping.string, measurement, cabling, reference)
    finish(SCAN, keep(record, keeping.kept_in), as_json)
