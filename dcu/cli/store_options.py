"""The options that name the store and choose from it."""

from collections.abc import Callable
from datetime import datetime
from functools import wraps
from typing import Any

import click

from dcu.core.errors import DcuError
from dcu.store.file import store_path
from dcu.store.records import DEFAULT_SITE, DEFAULT_STRING, Selection

Command = Callable[..., Any]

SCAN_NUMBER = click.IntRange(1, 2**62)

store_option = click.option(
    "--store",
    metavar="FILE",
    callback=lambda ctx, param, value: store_path(value),
    help="The store of scans.  [default: DCU_STORE, or your data folder]",
)


def _name(ctx: click.Context, param: click.Parameter, value: str | None) -> str | None:
    if value is not None and not (value.strip() and value.isprintable()):
        raise click.BadParameter("a name must be printable, and not empty")
    return value


site_option = click.option(
    "--site",
    default=DEFAULT_SITE,
    show_default=True,
    metavar="NAME",
    callback=_name,
    help="Where the panels are.",
)
string_option = click.option(
    "--string",
    default=DEFAULT_STRING,
    show_default=True,
    metavar="NAME",
    callback=_name,
    help="Which of its strings.",
)
no_save_option = click.option("--no-save", is_flag=True, help="Leave the store alone.")


def string_filters(command: Command) -> Command:
    """Adds --site and --string, which are `None` unless given."""
    for name in ("string", "site"):
        text = f"Only this {name}."
        click.option(f"--{name}", metavar="NAME", callback=_name, help=text)(command)
    return command


def selection_options(command: Command) -> Command:
    """Adds the filters, and passes them as one argument, `selection`."""

    @wraps(command)
    def gathered(
        *args: Any,
        site: str | None,
        string: str | None,
        scan: tuple[int, ...],
        since: datetime | None,
        until: datetime | None,
        **options: Any,
    ) -> Any:
        if since and until and since > until:
            raise DcuError("--since lies after --until")
        first, last = (day.date().isoformat() if day else None for day in (since, until))
        return command(*args, selection=Selection(site, string, scan, first, last), **options)

    day, number = click.DateTime(["%Y-%m-%d"]), SCAN_NUMBER
    for option in (
        click.option("--until", type=day, metavar="YYYY-MM-DD", help="Up to and with that day."),
        click.option("--since", type=day, metavar="YYYY-MM-DD", help="From that day on."),
        click.option("--scan", type=number, multiple=True, metavar="N", help="May be repeated."),
        string_filters,
    ):
        option(gathered)
    return gathered
