"""The options of every command that reads a capture."""

import functools
from collections.abc import Callable
from typing import Any

import click

from pplc.captures.options import TIME_UNITS, CaptureOptions

_OPTIONS = {
    "channel": click.option(
        "--channel", metavar="NAME", help="The channel to read, if the file has several."
    ),
    "polarity": click.option(
        "--polarity",
        type=click.Choice(["auto", "low", "high"]),
        default="auto",
        help="The level during a pulse. By default it is found from the signal.",
    ),
    "threshold": click.option(
        "--threshold",
        type=float,
        metavar="VOLTS",
        help="Cut an analog channel at this level, instead of searching it for pulses.",
    ),
    "sample_rate": click.option(
        "--sample-rate", type=float, metavar="HZ", help="For samples that have no times."
    ),
    "time_unit": click.option(
        "--time-unit",
        type=click.Choice(list(TIME_UNITS)),
        help="Of the times in a CSV file or a list. By default the header's, or seconds.",
    ),
}


def capture_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options, and pass them to the command as `capture: CaptureOptions`."""

    @functools.wraps(command)
    def gathered(*args: Any, **kwargs: Any) -> Any:
        capture = CaptureOptions(**{name: kwargs.pop(name) for name in _OPTIONS})
        return command(*args, capture=capture, **kwargs)

    for option in reversed(_OPTIONS.values()):
        gathered = option(gathered)
    return gathered
