"""The options that several commands share."""

import inspect
from collections.abc import Callable, Iterable
from datetime import datetime
from functools import wraps
from typing import Any

import click
from click.core import ParameterSource

from dcu.core.errors import DcuError
from dcu.core.names import is_name, normal_name
from dcu.core.options import Cabling, Reference
from dcu.site.pricing import Prices
from dcu.store.file import store_path
from dcu.store.records import DEFAULT_SITE, Selection
from dcu.tables.options import CURRENT_UNITS, DECIMAL_MARKS, VOLTAGE_UNITS, ReadOptions
from pplc.commands import NUMBER
from pplc.spelling import typed_number
from pv_modules.datasheet import EXAMPLE

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

SCAN_NUMBER = click.IntRange(1, 2**62)
NOT_FOR_A_FILE = "is for --port or --sim, not for a FILE"
_DAY = click.DateTime(["%Y-%m-%d"])
_COLUMN = "Its heading, or its number from 1."
_UNIT = "Overrides the heading."


def option(flag: str, kind: Any, metavar: str | None, text: str, default: Any = None) -> Decorator:
    shown = {} if default is None else {"default": default, "show_default": True}
    return click.option(flag, type=kind, metavar=metavar, help=text, **shown)


def together(*options: Decorator) -> Decorator:
    def decorate(command: Command) -> Command:
        for add in reversed(options):
            command = add(command)
        return command

    return decorate


def grouped(name: str, build: Callable[..., object], *options: Decorator) -> Decorator:
    """Adds the options, and passes what `build` makes of them as the one argument `name`."""

    def gather(command: Command) -> Command:
        @wraps(command)
        def gathered(**given: Any) -> Any:
            parts = {key: given.pop(key) for key in inspect.signature(build).parameters}
            return command(**{name: build(**parts)}, **given)

        return gathered

    return together(*options, gather)


def is_given(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT


def refuse_given(names: Iterable[str], why: str) -> None:
    if name := next(filter(is_given, names), None):
        raise DcuError(f"--{name.replace('_', '-')} {why}")


def _name(ctx: click.Context, param: click.Parameter, value: str | None) -> str | None:
    if value is not None and not is_name(value):
        raise click.BadParameter("a name must be printable, and not empty")
    return value and normal_name(value)


def name_option(flag: str, text: str, default: str | None = None) -> Decorator:
    return click.option(
        flag, default=default, show_default=True, metavar="NAME", callback=_name, help=text
    )


@wraps(Reference, updated=())
def _reference(**given: Any) -> Reference:
    reference = Reference(**given)
    reference.module_type()  # A misspelt name is refused before any work is done.
    return reference


def _selection(
    site: str | None,
    string: str | None,
    scan: tuple[int, ...],
    since: datetime | None,
    until: datetime | None,
) -> Selection:
    if since and until and since > until:
        raise DcuError("--since lies after --until")
    first, last = (day.date().isoformat() if day else None for day in (since, until))
    return Selection(site, string, scan, first, last)


def _cabling(
    panels: int | None, home_run: str | None, cross_section: float, jumper: tuple[str, ...]
) -> Cabling:
    runs: list[float | None] = [None]
    if home_run is not None:
        runs = [*_numbers("--home-run", home_run, "METRES or METRES:METRES", counts=(1, 2))]
    lengths = {}
    for text in jumper:
        link, metres = _numbers("--jumper", text, "LINK:METRES", counts=(2,))
        if not link.is_integer():
            raise DcuError(f"--jumper takes a whole link number, not {text!r}")
        lengths[int(link)] = metres
    return Cabling(panels, runs[0], runs[-1], cross_section, lengths)


def _numbers(flag: str, text: str, form: str, counts: tuple[int, ...]) -> list[float]:
    try:
        numbers = [typed_number(part) for part in text.split(":")]
    except ValueError as error:
        raise DcuError(f"{flag} takes {form}, not {text!r}: {error}") from None
    if len(numbers) not in counts:
        raise DcuError(f"{flag} takes {form}, not {text!r}")
    return numbers


def _prices(
    annual_yield: float | None, tariff: float | None, currency: str | None
) -> Prices | None:
    if currency is not None and tariff is None:
        raise DcuError("--currency needs --tariff, the worth of one kWh")
    if annual_yield is None:
        if tariff is not None:
            raise DcuError("--tariff needs --yield, the kWh that one kWp gives in a year")
        return None
    return Prices(annual_yield, tariff, (currency or "").strip())


price_options = grouped(
    "prices",
    _prices,
    click.option(
        "--yield",
        "annual_yield",
        type=NUMBER,
        metavar="KWH",
        help="A year's kWh for each kWp. It gives each job's yearly loss.",
    ),
    option("--tariff", NUMBER, "PRICE", "Of one kWh. It gives that loss in money."),
    option("--currency", str, "NAME", "Of the tariff, such as EUR."),
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
store_option = click.option(
    "--store",
    metavar="FILE",
    callback=lambda ctx, param, value: store_path(value),
    help="The store of scans.  [default: DCU_STORE, or your data folder]",
)
site_option = name_option("--site", "Where the panels are.", DEFAULT_SITE)
string_filters = together(
    name_option("--site", "Only this site."), name_option("--string", "Only this string.")
)
selection_options = grouped(
    "selection",
    _selection,
    string_filters,
    click.option("--scan", type=SCAN_NUMBER, multiple=True, metavar="N", help="May be repeated."),
    option("--since", _DAY, "YYYY-MM-DD", "From that day on."),
    option("--until", _DAY, "YYYY-MM-DD", "Up to and with that day."),
)
panels_option = option(
    "--panels", int, "N", "How many the string should have. It tells one break from two."
)
cabling_options = grouped(
    "cabling",
    _cabling,
    panels_option,
    option(
        "--home-run",
        str,
        "METRES[:METRES]",
        "Length of each home run, or negative:positive.  [default: up to 100]",
    ),
    option("--cross-section", NUMBER, "MM2", "Of the home runs and jumpers, in copper.", 4.0),
    click.option(
        "--jumper",
        multiple=True,
        metavar="LINK:METRES",
        help="A long cable from panel LINK to the next. May be repeated.",
    ),
)
MODULE_HELP = (
    "A name, built in (perc-550) or from the CEC table of 2019; a PVsyst .PAN file; "
    f'or a datasheet\'s values, as "{EXAMPLE}".'
)
# Field of `Reference`: option, type, metavar, help.
_REFERENCE = {
    "module": ("--module", str, "TYPE", MODULE_HELP),
    "irradiance": ("--irradiance", NUMBER, "W/M2", "On the panels. Overrides a sensor or file."),
    "temperature": ("--temperature", NUMBER, "CELSIUS", "Of the cells. Overrides them too."),
    "procedure": ("--procedure", int, "1|2|4", "Of IEC 60891.  [default: the best suited]"),
    "alpha_sc": ("--alpha", NUMBER, "A/K", "Temperature coefficient of Isc."),
    "beta_voc": ("--beta", NUMBER, "V/K", "Temperature coefficient of Voc; negative."),
    "cells": ("--cells", int, "N", "In series in one panel."),
    "substrings": ("--substrings", int, "N", "Bypass diodes in one panel."),
    "nameplate": ("--nameplate", NUMBER, "WATTS", "Of one panel.  [default: the module's]"),
}
reference_options = grouped(
    "reference",
    _reference,
    *(
        click.option(flag, name, type=kind, metavar=metavar, help=text)
        for name, (flag, kind, metavar, text) in _REFERENCE.items()
    ),
)
table_options = together(
    option("--decimal", click.Choice(list(DECIMAL_MARKS)), None, "The decimal mark."),
    option("--encoding", str, "NAME", "Of a text file, such as cp1251."),
    option("--sheet", str, "SHEET", "Only this one: its name, or number from 1."),
)
column_options = together(
    option("--voltage-column", str, "COLUMN", _COLUMN),
    option("--current-column", str, "COLUMN", _COLUMN),
    option("--voltage-unit", click.Choice(list(VOLTAGE_UNITS)), None, _UNIT),
    option("--current-unit", click.Choice(list(CURRENT_UNITS)), None, _UNIT),
    table_options,
)
read_options = grouped("reading", ReadOptions, column_options)
