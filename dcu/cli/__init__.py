"""The `dcu` command. Its modules import what is heavy only when a command runs."""

import importlib

from dcu.cli import importing, ports, scan, stored, writing
from dcu.core.errors import DcuError
from dcu.methods.registry import METHODS
from pplc.commands import command_group


@command_group(DcuError)
def main() -> None:
    """Find the sick panel and the loose cable in a solar string.

    Exit status: 0 healthy, 1 findings, 2 bad input, 3 incomplete.

    \b
    Examples:
      dcu scan --sim paper
      dcu ports
      dcu scan --port /dev/ttyUSB0
    """


for command in (
    *(getattr(importlib.import_module(f"dcu.cli.{name}"), name) for name in METHODS),
    scan.analyze,
    scan.scan_site,
    stored.list_scans,
    stored.show_scan,
    stored.compare,
    stored.history,
    writing.export,
    writing.report,
    importing.merge,
    importing.layout,
    ports.ports,
):
    main.add_command(command)
