"""The options that say what is known of the panels and the conditions."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from dcu.core.options import Reference

# Field of `Reference`: option, type, metavar, help.
_OPTIONS = {
    "module": ("--module", str, "NAME", "Built in, such as perc-550, or from the CEC table."),
    "irradiance": ("--irradiance", float, "W/M2", "On the panels. Overrides a sensor or file."),
    "temperature": ("--temperature", float, "CELSIUS", "Of the cells. Overrides them too."),
    "procedure": ("--procedure", int, "1|2|4", "Of IEC 60891.  [default: the best suited]"),
    "alpha_sc": ("--alpha", float, "A/K", "Temperature coefficient of Isc."),
    "beta_voc": ("--beta", float, "V/K", "Temperature coefficient of Voc; negative."),
    "cells": ("--cells", int, "N", "In series in one panel."),
    "substrings": ("--substrings", int, "N", "Bypass diodes in one panel."),
    "nameplate": ("--nameplate", float, "WATTS", "Of one panel.  [default: the module's]"),
}


def stc_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options, and passes them to `command` as one argument, `reference`."""

    @wraps(command)
    def with_reference(*args: Any, **options: Any) -> None:
        reference = Reference(**{name: options.pop(name) for name in _OPTIONS})
        reference.module_type()  # A misspelt name is refused before any work is done.
        command(*args, reference=reference, **options)

    decorated: Callable[..., None] = with_reference
    for name, (flag, kind, metavar, text) in reversed(_OPTIONS.items()):
        decorated = click.option(flag, name, type=kind, metavar=metavar, help=text)(decorated)
    return decorated
