"""`dcu impedance`."""

import sys
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click
from click.core import ParameterSource

from dcu.cli.impedance_options import impedance_options
from dcu.cli.output import EXIT_STATUS, json_option, print_json
from dcu.cli.scan_options import channel_option, connected, port_option, sim_option, string_name
from dcu.cli.store_options import (
    SCAN_NUMBER,
    check_store,
    keep,
    no_save_option,
    site_option,
    store_option,
    string_option,
)
from dcu.curve_files.options import DECIMAL_MARKS
from dcu.errors import DcuError
from dcu.exporting.destination import replacing
from dcu.impedance.files.options import SpectrumOptions
from dcu.impedance.plan import Plan
from dcu.store.file import StoreError
from dcu.store.records import Record
from dcu.store.store import Store

if TYPE_CHECKING:
    from dcu.impedance.document import Baseline

Document = dict[str, Any]

_PICTURES = (".png", ".svg", ".pdf")
_LIVE_ONLY = ("channel", "site", "string", *(field.name for field in fields(Plan)))


def _picture(ctx: click.Context, param: click.Parameter, path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in _PICTURES:
        raise click.BadParameter(f"its ending picks the format: {', '.join(_PICTURES)}")
    if path and not path.parent.is_dir():
        raise click.BadParameter(f"there is no folder {path.parent}")
    return path


plot_option = click.option(
    "--plot",
    metavar="FILE",
    type=click.Path(path_type=Path, dir_okay=False),
    callback=_picture,
    help="Draw a spectrum's Nyquist and Bode plots: .png, .svg or .pdf.",
)


@click.command()
@click.argument("file", required=False, type=click.Path(path_type=Path), metavar="[FILE]")
@port_option
@sim_option
@channel_option
@impedance_options
@click.option(
    "--baseline",
    metavar="N_OR_FILE",
    help="The scan or file to compare with.  [default: the panel's first without findings]",
)
@click.option("--no-baseline", is_flag=True, help="Compare with nothing.")
@plot_option
@click.option("--columns", metavar="NAMES", help="A file's headings, as in 'f kHz,re,-im'.")
@click.option("--spectrum", type=int, metavar="N", help="Which, if FILE has several.")
@click.option("--decimal", type=click.Choice(list(DECIMAL_MARKS)), help="The decimal mark.")
@click.option("--encoding", metavar="NAME", help="Of a text file, such as cp1251.")
@click.option("--sheet", metavar="SHEET", help="Only this one: its name, or number from 1.")
@site_option
@string_option
@store_option
@no_save_option
@json_option
def impedance(
    file: Path | None,
    port: str | None,
    sim: str | None,
    channel: int | None,
    plan: Plan,
    baseline: str | None,
    no_baseline: bool,
    plot: Path | None,
    site: str,
    string: str,
    store: Path,
    no_save: bool,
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
    if sum(source is not None for source in (file, port, sim)) != 1:
        raise DcuError("give one of FILE, --port URL and --sim NAME_OR_FILE; try `--sim thesis`")
    if no_baseline and baseline is not None:
        raise DcuError("give --baseline or --no-baseline, not both")
    reading = SpectrumOptions(**file_options)
    if file is not None:
        _refuse_given(_LIVE_ONLY, "is for --port or --sim, not for a FILE")
    elif baseline is None or baseline.isdecimal():
        _refuse_given(tuple(file_options), "is for a file")
    against = None
    if baseline is not None:
        shared = replace(reading, spectrum=None, sheet=None) if file else reading
        against = _named_baseline(baseline, store, shared, prefer_headings=file is not None)
    if file is not None:
        from dcu.impedance.document import assess
        from dcu.impedance.files.read import read_spectrum

        document = assess(read_spectrum(file, reading), against).to_json()
    else:
        check_store(kept_in := None if no_save else store)
        from dcu.acquire.safety import UnsafeError
        from dcu.impedance.acquire import measure
        from dcu.impedance.acquire.refused import refused_record
        from dcu.impedance.stored import impedance_record
        from dcu.terminal.progress import show_progress

        url = f"sim://{sim}" if port is None else port
        string, first = string_name(string, channel), False
        try:
            with connected(url, channel) as front_end, show_progress() as progress:
                raw = measure(front_end, plan, progress)
        except UnsafeError as unsafe:
            refused = refused_record(site, string, unsafe.finding, front_end.line_time)
            _finish(keep(refused, None), as_json, plot)
        if baseline is None and not no_baseline:
            against = _default_baseline(store, site, string, raw.panel)
            first = against is None
        document = keep(impedance_record(site, string, raw, against), kept_in)
        if first and document["scan"] and document["status"] == "healthy":
            click.echo(f"Scan {document['scan']} now serves as the baseline.", err=True)
    _finish(document, as_json, plot)


def _finish(document: Document, as_json: bool, plot: Path | None) -> NoReturn:
    (print_json if as_json else print_impedance)(document)
    if plot:
        write_plot(document, plot)
    sys.exit(EXIT_STATUS[document["status"]])


def print_impedance(document: Document) -> None:
    from rich.console import Console

    from dcu.impedance.document import Assessed
    from dcu.terminal.impedance import print_assessed

    print_assessed(Assessed.from_json(document), Console())


def rediagnose_impedance(record: Record) -> Document:
    from dcu.impedance.stored import diagnose_again

    return diagnose_again(record)


def write_plot(document: Document, path: Path) -> None:
    from dcu.impedance import words
    from dcu.impedance.document import Assessed
    from dcu.report.picture import render_picture
    from dcu.report.spectrum_charts import spectrum_charts

    result = Assessed.from_json(document)
    if not (figures := spectrum_charts(result)):
        click.echo("No plot: too few frequencies were measured.", err=True)
        return
    notes = [words.measured(result), "", figures[0].caption, ""]
    if result.fit:
        notes += [f"{label}: {value}" for label, value, *_ in words.parameters(result)[1]]
        notes += [] if result.fit.adequate else ["", "The circuit does not describe this spectrum."]
    with replacing(path, "--plot") as file:
        file.write(render_picture(figures, notes, path.suffix.lower()[1:]))
    click.echo(f"Wrote {click.format_filename(path)}", err=True)


def _refuse_given(names: tuple[str, ...], why: str) -> None:
    for name in names:
        if click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT:
            raise DcuError(f"--{name.replace('_', '-')} {why}")


def _named_baseline(
    name: str, store: Path, reading: SpectrumOptions, prefer_headings: bool
) -> "Baseline":
    from dcu.impedance.document import Baseline
    from dcu.impedance.files.read import read_spectrum

    if name.isdecimal():
        from dcu.impedance.stored import numbered_baseline

        with Store(store) as opened:
            return numbered_baseline(opened, SCAN_NUMBER.convert(int(name), None, None))
    measured = read_spectrum(Path(name), reading, prefer_headings=prefer_headings)
    return Baseline(measured, click.format_filename(name, shorten=True))


def _default_baseline(store: Path, site: str, string: str, panel: int | None) -> "Baseline | None":
    """Trouble with the store must not lose a measurement."""
    from dcu.impedance.stored import earliest_baseline

    try:
        if not store.exists():
            return None
        with Store(store) as opened:
            return earliest_baseline(opened, site, string, panel)
    except (StoreError, OSError) as error:
        click.echo(f"No baseline could be read: {error}.", err=True)
        return None
