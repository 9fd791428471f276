"""The `dcu` command. Its modules import what is heavy only when a command runs."""

import io
import sys
from typing import Any

import click

from dcu.cli.analyze import analyze
from dcu.cli.compare import compare
from dcu.cli.export import export
from dcu.cli.history import history
from dcu.cli.layout import layout
from dcu.cli.list_scans import list_scans
from dcu.cli.merge import merge
from dcu.cli.report import report
from dcu.cli.scan import scan
from dcu.cli.show import show
from dcu.cli.site import scan_site
from dcu.errors import DcuError

BAD_INPUT = 2
INTERRUPTED = 130


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):  # A legacy code page has no Ω.
            sys.stdout.reconfigure(errors="replace")
        try:
            return super().invoke(ctx)
        except DcuError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(BAD_INPUT)
        except KeyboardInterrupt:  # click's own status, 1, would mean findings.
            click.echo("Interrupted.", err=True)
            ctx.exit(INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="pulse-plc")
def main() -> None:
    """Find the sick panel and the loose cable in a solar string.

    Exit status: 0 healthy, 1 findings, 2 bad input, 3 incomplete.

    \b
    Examples:
      dcu scan --sim paper
      dcu scan --port /dev/ttyUSB0
    """


for command in (
    scan,
    scan_site,
    analyze,
    history,
    export,
    report,
    list_scans,
    show,
    compare,
    merge,
    layout,
):
    main.add_command(command)
