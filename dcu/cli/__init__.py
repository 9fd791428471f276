"""The `dcu` command. Its modules import what is heavy only when a command runs."""

import importlib

import click

from dcu.core.errors import DcuError
from dcu.methods.registry import METHODS
from pplc.commands import command_group


@command_group(DcuError)
def main() -> None:
    """Find the sick panel and the loose cable in a solar string.

    Exit status: 0 healthy, 1 findings, 2 bad input, 3 incomplete, 70 a bug.

    \b
    Examples:
      dcu scan --sim paper
      dcu ports
      dcu scan --port /dev/ttyUSB0
    """


for name in (*METHODS, "stored", "jobs", "editing", "writing", "importing", "ports", "serve"):
    for value in vars(importlib.import_module(f"dcu.cli.{name}")).values():
        if isinstance(value, click.Command):
            main.add_command(value)
