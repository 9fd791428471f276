"""The options that say how a spectrum is measured."""

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from dcu.core.errors import DcuError
from dcu.methods.impedance.options import SENSORS, SIGNALS, Plan

_DEFAULT = Plan()


def _option(name: str, kind: Any, metavar: str | None, text: str) -> Callable[..., Any]:
    default = getattr(_DEFAULT, name)
    return click.option(
        f"--{name}", type=kind, default=default, show_default=True, metavar=metavar, help=text
    )


_OPTIONS = (
    _option("panel", int, "N", "The panel to measure, if not the converter's own."),
    click.option("--whole-string", is_flag=True, help="Measure the string, with the DCU's load."),
    _option("signal", click.Choice(SIGNALS), None, "All frequencies at once, or tones in turn."),
    _option("lowest", float, "HZ", "The first frequency."),
    _option("highest", float, "HZ", "The last frequency."),
    _option("count", int, "N", "Of frequencies, evenly spaced in their logarithm."),
    _option("voltage", float, "VOLTS", "The operating point, if not that of maximum power."),
    _option("sensor", click.Choice(SENSORS), None, "The side of the input capacitor it is on."),
    _option("capacitance", float, "FARADS", "Of the input capacitor, for --sensor converter."),
    _option("esr", float, "OHMS", "That capacitor's series resistance."),
)


def impedance_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds these options, passed as one: `plan: Plan`."""

    @functools.wraps(command)
    def gathered(*args: Any, **kwargs: Any) -> Any:
        try:
            plan = Plan(**{field.name: kwargs.pop(field.name) for field in fields(Plan)})
        except DcuError as error:
            raise click.UsageError(str(error)) from None
        return command(*args, plan=plan, **kwargs)

    for option in reversed(_OPTIONS):
        option(gathered)
    return gathered
