"""`dcu track`."""

from pathlib import Path

import click

from dcu.cli.measuring import measuring_options
from dcu.cli.options import (
    MODULE_HELP,
    NOT_FOR_A_FILE,
    json_option,
    option,
    read_options,
    refuse_given,
)
from dcu.cli.output import finish
from dcu.core.errors import DcuError
from dcu.core.options import Reference
from dcu.methods.measuring import Measuring
from dcu.tables.options import ReadOptions
from pplc.commands import NUMBER

_LIVE_ONLY = ("channel", "panel", "substring", "periods", "site", "string")


@click.command()
@click.argument("file", type=click.Path(path_type=Path), required=False)
@measuring_options
@option("--panel", int, "N", "Which one.", 1)
@option("--substring", click.IntRange(1), "N", "Only this submodule of it.")
@option("--periods", click.IntRange(0, 6000), "N", "Of perturb-and-observe, 10 ms each.", 30)
@option("--module", str, "TYPE", MODULE_HELP)
@option("--cells", int, "N", "In series in the panel.")
@option("--ideality", NUMBER, "A", "Of a cell's diode. Needs --cells.")
@option("--temperature", NUMBER, "CELSIUS", "Of the cells.")
@read_options
@json_option
def track(
    file: Path | None,
    measuring: Measuring,
    panel: int,
    substring: int | None,
    periods: int,
    module: str | None,
    cells: int | None,
    ideality: float | None,
    temperature: float | None,
    reading: ReadOptions,
    as_json: bool,
) -> None:
    """Find a panel's Rs and Rsh from a few points, then track its peak.

    The points come from the front end's buck converter, or from a FILE with four or more pairs
    of voltage and current. A file's result is not stored.

    \b
    Examples:
      dcu track --sim submodule-hot
      dcu track --sim perc --panel 7 --substring 2
      dcu track points.csv --cells 20 --temperature 25
    """
    from dcu import api
    from dcu.methods.track.method import METHOD
    from dcu.methods.track.readings import TrackOptions

    reference = Reference(module=module, temperature=temperature, cells=cells)
    options = TrackOptions(panel, substring, periods, reference, ideality)
    if file is not None:
        refuse_given(_LIVE_ONLY, NOT_FOR_A_FILE)
        result = api.track(file=file, reference=reference, ideality=ideality, reading=reading)
        finish(METHOD.name, result, as_json)
    if reading != ReadOptions():
        raise DcuError("the options on columns, units, sheets and encoding are for a FILE")
    finish(METHOD.name, measuring.measure(METHOD, options), as_json)
