"""The options that say how a swing is read and fitted."""

import functools
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import click

from dcu.cli.read_options import read_options
from dcu.fitting.swing import GENERATIONS, METHODS
from dcu.methods.transient.options import CURRENT_SIGNS, TIME_UNITS, SwingOptions
from dcu.tables.options import ReadOptions

_NAMES = ("method", "generations", "time_column", "time_unit", "current_sign")
_OPTIONS = (
    click.option(
        "--method",
        type=click.Choice(METHODS),
        default=METHODS[0],
        show_default=True,
        help="How a swing is fitted. The other two are slower and less exact.",
    ),
    click.option(
        "--generations",
        type=click.IntRange(1, 1_000_000),
        default=GENERATIONS,
        show_default=True,
        metavar="N",
        help="Of rjgga and pso.",
    ),
    click.option("--time-column", metavar="COLUMN", help="Its heading, or its number from 1."),
    click.option("--time-unit", type=click.Choice(list(TIME_UNITS)), help="Overrides the heading."),
    click.option(
        "--current-sign",
        type=click.Choice(list(CURRENT_SIGNS)),
        help="Whether current out of the panel or into it is positive.",
    ),
)


def swing_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds these and the options of `read_options`, passed as one: `swing: SwingOptions`."""

    @functools.wraps(command)
    def gathered(*args: Any, reading: ReadOptions, **kwargs: Any) -> Any:
        given = {name: kwargs.pop(name) for name in _NAMES}
        return command(*args, swing=SwingOptions(**asdict(reading), **given), **kwargs)

    decorated = read_options(gathered)
    for option in reversed(_OPTIONS):
        option(decorated)
    return decorated
