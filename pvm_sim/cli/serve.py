"""`pvm-sim serve`."""

import os
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path

import click

from pplc.errors import InputError
from pvm_sim.cli.options import channel_option


def _address(
    ctx: click.Context, option: click.Parameter, text: str | None
) -> tuple[str, int] | None:
    if text is None:
        return None
    name, _, port = text.rpartition(":")
    if not (port.isdecimal() and len(port) <= 5 and int(port) < 65536):
        raise InputError(f"--tcp takes HOST:PORT or a port from 0 to 65535, not {text!r}")
    return name.strip("[]") or "127.0.0.1", int(port)


@click.command()
@click.argument("scenario")
@click.option(
    "--tcp",
    metavar="HOST:PORT",
    callback=_address,
    help="Listen on a socket, not a pty. HOST is loopback if left out; port 0 picks a free one.",
)
@channel_option("The string of a site that is selected at first.  [default: 1]")
@click.option(
    "--capture",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE.vcd",
    help="Save every pulse, for `pplc decode`, PulseView or GTKWave.",
)
@click.option("--firmware", metavar="PROGRAM", help="Runs in place of every emulated PVM.")
def serve(
    scenario: str,
    tcp: tuple[str, int] | None,
    channel: int | None,
    capture: Path | None,
    firmware: str | None,
) -> None:
    """Run a front end until Ctrl-C. The first line is the URL for `dcu scan --port`.

    \b
    Examples:
      pvm-sim serve paper
      pvm-sim serve loose-cable --tcp :7000
      pvm-sim serve perc --capture scan.vcd
    """
    from pvm_sim.scenario import Program, load_scenario, load_site

    site = load_site(scenario)
    first = site[0] if channel is None else load_scenario(scenario, channel)
    if firmware:
        site = tuple(replace(string, firmware=Program((firmware,))) for string in site)
        first = site[(channel or 1) - 1]
    if tcp is None and os.name != "posix":
        raise InputError("this system has no pty; use --tcp :0")
    from pvm_sim.capture import CapturingFrontEnd
    from pvm_sim.front_end import FrontEnd
    from pvm_sim.serve import serve_pty, serve_tcp
    from pvm_sim.world import World

    def report(text: str) -> None:
        click.echo(text, err=True)

    with suppress(KeyboardInterrupt), ExitStack() as stack:
        front_end: FrontEnd
        if capture:
            front_end = stack.enter_context(closing(CapturingFrontEnd(World(first), site, capture)))
        else:
            front_end = FrontEnd(World(first), site)
        if tcp:
            serve_tcp(front_end, tcp, click.echo, report)
        else:
            serve_pty(front_end, click.echo, report)
