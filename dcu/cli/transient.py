"""`dcu transient`."""

from pathlib import Path

import click

from dcu.cli.measuring import measuring_options
from dcu.cli.options import (
    NOT_FOR_A_FILE,
    column_options,
    grouped,
    json_option,
    option,
    panels_option,
    refuse_given,
)
from dcu.cli.output import finish
from dcu.core.options import Cabling
from dcu.fitting.swing import GENERATIONS, METHODS
from dcu.methods.measuring import Measuring
from dcu.methods.transient.options import CURRENT_SIGNS, TIME_UNITS, SwingOptions

swing_options = grouped(
    "swing",
    SwingOptions,
    column_options,
    option(
        "--method",
        click.Choice(METHODS),
        None,
        "How a swing is fitted. The other two are slower and less exact.",
        METHODS[0],
    ),
    option("--generations", click.IntRange(1, 1_000_000), "N", "Of rjgga and pso.", GENERATIONS),
    option("--time-column", str, "COLUMN", "Its heading, or its number from 1."),
    option("--time-unit", click.Choice(list(TIME_UNITS)), None, "Overrides the heading."),
    option(
        "--current-sign",
        click.Choice(list(CURRENT_SIGNS)),
        None,
        "Whether current out of the panel or into it is positive.",
    ),
)


@click.command()
@click.argument("file", required=False, type=click.Path(path_type=Path), metavar="[FILE]")
@measuring_options
@panels_option
@swing_options
@json_option
def transient(
    file: Path | None, measuring: Measuring, panels: int | None, swing: SwingOptions, as_json: bool
) -> None:
    """Measure each panel's carrier lifetime, or fit one swing in a FILE.

    On a string, each PVM's own pulse gives its panel's transit time, and a PVM with an exciter
    also gives six parameters. This has been shown in simulation only. Disconnect the string from
    its inverter first.

    A FILE has columns of time, voltage and current. Its fit is not stored.

    \b
    Examples:
      dcu transient --sim lifetime
      dcu transient --port /dev/ttyUSB0 --site Barn --string 2
      dcu transient swing.csv --json
    """
    from dcu import api
    from dcu.methods.transient.method import METHOD
    from dcu.methods.transient.readings import Fitting, TransientOptions

    if file is not None:
        refuse_given(("channel", "panels"), NOT_FOR_A_FILE)
        finish(METHOD.name, api.transient(file=file, swing=swing), as_json)
    options = TransientOptions(Cabling(panels), Fitting(swing.method, swing.generations))
    finish(METHOD.name, measuring.measure(METHOD, options), as_json)
