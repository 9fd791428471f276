"""The options that settle what a file of curves leaves open."""

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from dcu.tables.options import CURRENT_UNITS, DECIMAL_MARKS, VOLTAGE_UNITS, ReadOptions

_SAVED_AS = (
    click.option("--decimal", type=click.Choice(list(DECIMAL_MARKS)), help="The decimal mark."),
    click.option("--encoding", metavar="NAME", help="Of a text file, such as cp1251."),
    click.option("--sheet", metavar="SHEET", help="Only this one: its name, or number from 1."),
)


def table_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the options on how a table was saved, whatever it holds."""
    for option in reversed(_SAVED_AS):
        option(command)
    return command


_COLUMN = "Its heading, or its number from 1."
_UNIT = "Overrides the heading."
_OPTIONS = (
    click.option("--voltage-column", metavar="COLUMN", help=_COLUMN),
    click.option("--current-column", metavar="COLUMN", help=_COLUMN),
    click.option("--voltage-unit", type=click.Choice(list(VOLTAGE_UNITS)), help=_UNIT),
    click.option("--current-unit", type=click.Choice(list(CURRENT_UNITS)), help=_UNIT),
    table_options,
)


def read_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the options, and passes them as one argument, `reading: ReadOptions`."""

    @functools.wraps(command)
    def gathered(*args: Any, **kwargs: Any) -> Any:
        given = {field.name: kwargs.pop(field.name) for field in fields(ReadOptions)}
        return command(*args, reading=ReadOptions(**given), **kwargs)

    for option in reversed(_OPTIONS):
        option(gathered)
    return gathered
