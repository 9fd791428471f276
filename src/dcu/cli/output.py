"""Ends a command with its result and the exit status that goes with it."""

import json
import sys
from typing import TYPE_CHECKING, NoReturn

import click

if TYPE_CHECKING:
    from dcu.result import Result

EXIT_STATUS = {"healthy": 0, "findings": 1, "incomplete": 3}

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")


def finish(result: "Result", as_json: bool) -> NoReturn:
    if as_json:
        click.echo(json.dumps(result.to_json(), allow_nan=False))
    else:
        from rich.console import Console

        from dcu.terminal.summary import print_result

        print_result(result, Console())
    sys.exit(EXIT_STATUS[result.status])
