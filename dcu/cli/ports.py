"""`dcu ports`."""

import shutil
import textwrap
from dataclasses import asdict

import click

from dcu.cli.options import json_option
from dcu.cli.output import print_json


@click.command()
@click.option("--no-probe", is_flag=True, help="Only list them; open none.")
@json_option
def ports(no_probe: bool, as_json: bool) -> None:
    """List the serial ports, and say which has a DCU.

    Each USB port is sent a HELLO of about nine bytes, which switches nothing on a DCU, and up to
    four more until it answers. Other ports are not opened.

    \b
    Examples:
      dcu ports
      dcu ports --no-probe --json
    """
    from dcu.device.port import list_ports

    found = list_ports(probe=not no_probe)
    if as_json:
        print_json({"format": 1, "ports": [asdict(listed) for listed in found]})
        return
    width = max(shutil.get_terminal_size().columns, 40)
    for listed in found:
        usb = listed.usb_id and f"USB {listed.usb_id}"
        click.echo("  ".join(filter(None, (listed.port, usb, listed.description))))
        answer = listed.answer or ("not asked" if usb else "not asked, since it is not USB")
        click.echo(textwrap.fill(answer, width, initial_indent="  ", subsequent_indent="  "))
    if not found:
        click.echo("No serial ports. Plug the DCU in, or try `dcu scan --sim paper`.")
