"""Ends a command with its result and the exit status that goes with it."""

import json
import sys
from pathlib import Path
from typing import NoReturn

import click

from dcu.cli.methods import print_document
from dcu.cli.plot import write_plot
from dcu.store.records import Document

EXIT_STATUS = {"healthy": 0, "findings": 1, "incomplete": 3}

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")


def finish(method: str, document: Document, as_json: bool, plot: Path | None = None) -> NoReturn:
    if as_json:
        print_json(document)
    else:
        print_document(method, document)
    if plot:
        write_plot(document, plot)
    # A record from a later version may have a status that this one does not know.
    sys.exit(EXIT_STATUS.get(document["status"], 0))


def print_json(document: Document) -> None:
    click.echo(json.dumps(document, allow_nan=False))
