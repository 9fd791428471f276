"""`dcu serve`."""

from pathlib import Path

import click

from dcu.cli.measuring import front_end_url, port_option, sim_option
from dcu.cli.options import store_option
from dcu.core.errors import DcuError
from pplc.commands import listening_address


@click.command()
@port_option
@sim_option
@click.option(
    "--http",
    metavar="HOST:PORT",
    default="127.0.0.1:0",
    show_default=True,
    callback=listening_address,
    help="Where to listen. Host 0.0.0.0 lets a phone in; port 0 picks a free one.",
)
@store_option
def serve(port: str | None, sim: str | None, http: tuple[str, int], store: Path) -> None:
    """Scan from a phone's or a tablet's browser, until Ctrl-C.

    The first line is the page's URL, and a QR code of it follows. Whoever has the URL can switch
    the string, and HTTP does not hide it: let a phone in only on your own hotspot.

    \b
    Examples:
      dcu serve --sim loose-cable
      dcu serve --port /dev/ttyUSB0 --http 0.0.0.0:8000
    """
    if port is not None and sim is not None:
        raise DcuError("give --port URL or --sim NAME_OR_FILE, not both")
    from dcu.web.server import Server, qr_code

    def tell(text: str) -> None:
        click.echo(text, err=True)

    with Server(front_end_url(port, sim), store, http) as server:
        click.echo(server.url)
        for line in qr_code(server.url):
            tell(click.style(line, fg="bright_white", bg="black"))
        for note in server.notes:
            tell(note)
        server.run()
