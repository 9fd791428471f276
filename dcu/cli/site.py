"""`dcu site`."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dcu.cli.cabling_options import cabling_options
from dcu.cli.keeping import check_store, keep
from dcu.cli.output import EXIT_STATUS, json_option, print_json
from dcu.cli.port_options import port_options
from dcu.cli.stc_options import stc_options
from dcu.cli.store_options import (
    no_save_option,
    site_option,
    store_option,
)
from dcu.core.errors import DcuError
from dcu.core.options import Reference
from pplc.host import MAX_CHANNELS

if TYPE_CHECKING:
    from dcu.core.options import Cabling

_ITEM = re.compile(r"\s*(\d{1,9})\s*(?:-\s*(\d{1,9})\s*|=(.*))?", re.DOTALL)


@click.command("site")
@port_options
@click.option(
    "--channels",
    multiple=True,
    metavar="LIST",
    help="Such as 1-4,7 or 1=East,2=West to name the strings.  [default: all]",
)
@cabling_options
@stc_options
@site_option
@store_option
@no_save_option
@json_option
def scan_site(
    url: str,
    channels: tuple[str, ...],
    cabling: "Cabling",
    reference: Reference,
    site: str,
    store: Path,
    no_save: bool,
    as_json: bool,
) -> None:
    """Scan a site's strings in turn, and rank the work on all of them.

    Disconnect the strings from their inverter first. Each is saved as soon as it is measured.
    The cable and module options apply to every string.

    \b
    Examples:
      dcu site --sim site
      dcu site --port /dev/ttyUSB0 --site Barn --channels 1=East,2=West,5-8
    """
    names = parse_channels(channels)
    check_store(kept_in := None if no_save else store)
    from dcu.cli.progress import show_progress
    from dcu.device.front_end import FrontEnd
    from dcu.device.port import open_port
    from dcu.device.session import acquire
    from dcu.device.tour import tour
    from dcu.store.scans import scan_record
    from dcu.work_list import site_document, unmeasured

    strings: dict[int, dict[str, Any]] = {}

    def visit(channel: int) -> float:
        click.echo(f"String {names[channel]} ({len(strings) + 1} of {len(names)})", err=True)
        with show_progress() as progress:
            measurement = acquire(front_end, progress)
        record = scan_record(site, names[channel], measurement, cabling, reference)
        strings[channel] = keep(record, kept_in)
        return measurement.traffic.dcu_heat

    def failed(channel: int, why: str) -> None:
        click.echo(f"String {names[channel]}: {why}", err=True)
        strings[channel] = unmeasured(site, names[channel], why)

    with open_port(url) as opened:
        front_end = FrontEnd(opened)
        count = front_end.require_channel(max(names, default=1)).count
        names = names or {channel: str(channel) for channel in range(1, count + 1)}
        try:
            tour(front_end, list(names), visit, failed)
        except KeyboardInterrupt:
            for channel, name in names.items():
                strings.setdefault(channel, unmeasured(site, name, "The run was interrupted."))
            _show(site_document(site, strings), as_json)
            raise
    _show(document := site_document(site, strings), as_json)
    sys.exit(EXIT_STATUS[document["status"]])


def parse_channels(lists: tuple[str, ...]) -> dict[int, str]:
    """Each channel with its string's name, in the order given."""
    names: dict[int, str] = {}
    for item in (item for text in lists for item in text.split(",")):
        if not (match := _ITEM.fullmatch(item)):
            raise DcuError(f"--channels takes N, N-M or N=NAME between commas, not {item!r}")
        first, last = int(match[1]), int(match[2] or match[1])
        if not 1 <= first <= last <= MAX_CHANNELS:
            raise DcuError(f"--channels run upwards from 1 to {MAX_CHANNELS}, unlike {item!r}")
        for channel in range(first, last + 1):
            name = str(channel) if match[3] is None else match[3].strip()
            if not (name and name.isprintable()):
                raise DcuError(f"--channels: a name must be printable, and not empty: {item!r}")
            if channel in names:
                raise DcuError(f"--channels has channel {channel} twice")
            if name in names.values():
                raise DcuError(f"--channels gives two strings the name {name!r}")
            names[channel] = name
    return names


def _show(document: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(document)
        return
    from rich.console import Console

    from dcu.terminal.work_list import print_site

    print_site(document, Console())
