"""Ends a command with its result and the exit status that goes with it."""

import json
import sys
from typing import Any, NoReturn

import click

EXIT_STATUS = {"healthy": 0, "findings": 1, "incomplete": 3}

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")


def finish(document: dict[str, Any], as_json: bool) -> NoReturn:
    """`document` is that of a scan or an analysis."""
    if as_json:
        print_json(document)
    else:
        print_scan(document)
    sys.exit(EXIT_STATUS[document["status"]])


def print_scan(document: dict[str, Any]) -> None:
    from rich.console import Console

    from dcu.documents import revive
    from dcu.result import Result
    from dcu.terminal.summary import print_result

    print_result(revive(Result, document), Console())


def print_json(document: dict[str, Any]) -> None:
    click.echo(json.dumps(document, allow_nan=False))
