"""`dcu impedance`."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from dcu.cli.measuring import measuring_options
from dcu.cli.options import (
    NOT_FOR_A_FILE,
    SCAN_NUMBER,
    Decorator,
    grouped,
    is_given,
    json_option,
    option,
    refuse_given,
    table_options,
)
from dcu.cli.output import finish, plot_option
from dcu.core.errors import DcuError
from dcu.methods.impedance.options import SENSORS, SIGNALS, Plan, SpectrumOptions
from dcu.methods.measuring import Measuring
from pplc.commands import NUMBER

_LIVE_ONLY = ("channel", "site", "string", *(field.name for field in fields(Plan)))


def _option(name: str, kind: Any, metavar: str | None, text: str) -> Decorator:
    return option(f"--{name}", kind, metavar, text, getattr(Plan(), name))


_plan_options = grouped(
    "plan",
    Plan,
    _option("panel", int, "N", "The panel to measure, if not the converter's own."),
    click.option("--whole-string", is_flag=True, help="Measure the string, with the DCU's load."),
    _option("signal", click.Choice(SIGNALS), None, "All frequencies at once, or tones in turn."),
    _option("lowest", NUMBER, "HZ", "The first frequency."),
    _option("highest", NUMBER, "HZ", "The last frequency."),
    _option("count", int, "N", "Of frequencies, evenly spaced in their logarithm."),
    _option("voltage", NUMBER, "VOLTS", "The operating point, if not that of maximum power."),
    _option("sensor", click.Choice(SENSORS), None, "The side of the input capacitor it is on."),
    _option("capacitance", NUMBER, "FARADS", "Of the input capacitor, for --sensor converter."),
    _option("esr", NUMBER, "OHMS", "That capacitor's series resistance."),
)


@click.command()
@click.argument("file", required=False, type=click.Path(path_type=Path), metavar="[FILE]")
@measuring_options
@_plan_options
@option(
    "--baseline",
    str,
    "N_OR_FILE",
    "The scan or file to compare with.  [default: the panel's first without findings]",
)
@click.option("--no-baseline", is_flag=True, help="Compare with nothing.")
@plot_option
@option("--columns", str, "NAMES", "A file's headings, as in 'f kHz,re,-im'.")
@option("--spectrum", int, "N", "Which, if FILE has several.")
@table_options
@json_option
def impedance(
    file: Path | None,
    measuring: Measuring,
    plan: Plan,
    baseline: str | None,
    no_baseline: bool,
    plot: Path | None,
    as_json: bool,
    **file_options: Any,
) -> None:
    """Measure a working panel's impedance spectrum, or fit one in a FILE.

    The spectrum is fitted by Rs + sL + Rp‖Cp. Faults show against a baseline: an earlier spectrum
    of the same panel or string. Measuring has been shown in simulation only.

    A FILE is a table, or from ZPlot, Gamry or BioLogic. Its result is not stored.

    \b
    Examples:
      dcu impedance --sim thesis --plot spectrum.png
      dcu impedance --port /dev/ttyUSB0 --site Barn --whole-string
      dcu impedance today.csv --baseline new.csv --json
    """
    from dcu.methods.impedance.baselines import measure_against, named_baseline
    from dcu.methods.impedance.diagnose.assess import assess
    from dcu.methods.impedance.files import read_spectrum

    if no_baseline and baseline is not None:
        raise DcuError("give --baseline or --no-baseline, not both")
    reading, against = SpectrumOptions(**file_options), None
    if file is not None:
        refuse_given(_LIVE_ONLY, NOT_FOR_A_FILE)
    elif baseline is None or baseline.isdecimal():
        refuse_given(file_options, "is for a file")
    if baseline is not None:
        name = (
            SCAN_NUMBER.convert(int(baseline), None, None)
            if baseline.isdecimal()
            else Path(baseline)
        )
        against = named_baseline(name, measuring.destination.path, reading, shared=file is not None)
    if file is not None:
        finish("impedance", assess(read_spectrum(file, reading), against), as_json, plot)
    seek, named = baseline is None and not no_baseline, is_given("site") or is_given("string")
    finish("impedance", measure_against(measuring, plan, against, seek, named), as_json, plot)
