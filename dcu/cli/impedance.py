"""`dcu impedance`."""

from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dcu.cli.given import NOT_FOR_A_FILE, is_given, refuse_given
from dcu.cli.impedance_options import impedance_options
from dcu.cli.keeping import Keeping, check_store, keep, keeping_options
from dcu.cli.output import finish, json_option
from dcu.cli.plot import plot_option
from dcu.cli.port_options import channel_option, connected, port_options
from dcu.cli.read_options import table_options
from dcu.cli.store_options import SCAN_NUMBER
from dcu.core.errors import DcuError
from dcu.methods.impedance import IMPEDANCE
from dcu.methods.impedance.files.options import SpectrumOptions
from dcu.methods.impedance.options import Plan
from dcu.store.file import StoreError
from dcu.store.records import Document
from dcu.store.store import Store

if TYPE_CHECKING:
    from dcu.methods.impedance.readings import Raw
    from dcu.methods.impedance.result import Baseline


_LIVE_ONLY = ("channel", "site", "string", *(field.name for field in fields(Plan)))
_UNNAMED = "Give --site and --string to be sure that a baseline is of the same panel."


@click.command()
@click.argument("file", required=False, type=click.Path(path_type=Path), metavar="[FILE]")
@port_options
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
@table_options
@keeping_options
@json_option
def impedance(
    file: Path | None,
    url: str,
    channel: int | None,
    plan: Plan,
    baseline: str | None,
    no_baseline: bool,
    plot: Path | None,
    keeping: Keeping,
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
    if no_baseline and baseline is not None:
        raise DcuError("give --baseline or --no-baseline, not both")
    reading = SpectrumOptions(**file_options)
    if file is not None:
        refuse_given(_LIVE_ONLY, NOT_FOR_A_FILE)
    elif baseline is None or baseline.isdecimal():
        refuse_given(file_options, "is for a file")
    against = None
    if baseline is not None:
        shared = replace(reading, spectrum=None, sheet=None) if file else reading
        against = _named_baseline(baseline, keeping.store, shared, prefer_headings=file is not None)
    if file is not None:
        from dcu.methods.impedance.files.read import read_spectrum
        from dcu.methods.impedance.result import assess

        document = assess(read_spectrum(file, reading), against).to_json()
    else:
        seek = baseline is None and not no_baseline
        document = _measure(url, channel, plan, keeping, against, seek)
    finish(IMPEDANCE, document, as_json, plot)


def _measure(
    url: str,
    channel: int | None,
    plan: Plan,
    keeping: Keeping,
    against: "Baseline | None",
    seek: bool,
) -> Document:
    """With `seek`, the baseline is looked for in the store."""
    check_store(keeping.kept_in)
    from dcu.cli.progress import show_progress
    from dcu.device.safety import UnsafeError
    from dcu.methods.impedance.acquire.refused import Refusal
    from dcu.methods.impedance.acquire.session import measure
    from dcu.methods.impedance.stored import impedance_record, refused_record

    site, string = keeping.site, keeping.string
    try:
        with connected(url, channel) as front_end, show_progress() as progress:
            raw = measure(front_end, plan, progress)
    except UnsafeError as unsafe:
        refusal = Refusal(unsafe.finding, front_end.line_time)
        return keep(refused_record(site, string, refusal), keeping.kept_in)
    named = is_given("site") or is_given("string")
    if seek:
        against = _default_baseline(keeping, raw, named)
    document = keep(impedance_record(site, string, raw, against), keeping.kept_in)
    if seek and against is None and document["scan"] and document["status"] == "healthy":
        click.echo(f"Scan {document['scan']} now serves as the baseline.", err=True)
    if seek and not named and (against is None or document["status"] != "healthy"):
        click.echo(_UNNAMED, err=True)
    return document


def _named_baseline(
    name: str, store: Path, reading: SpectrumOptions, prefer_headings: bool
) -> "Baseline":
    from dcu.methods.impedance.files.read import read_spectrum
    from dcu.methods.impedance.result import Baseline

    if name.isdecimal():
        from dcu.methods.impedance.stored import numbered_baseline

        with Store(store) as opened:
            return numbered_baseline(opened, SCAN_NUMBER.convert(int(name), None, None))
    measured = read_spectrum(Path(name), reading, prefer_headings=prefer_headings)
    return Baseline(measured, click.format_filename(name, shorten=True))


def _default_baseline(keeping: Keeping, raw: "Raw", named: bool) -> "Baseline | None":
    """Trouble with the store must not lose a measurement."""
    from dcu.methods.impedance.stored import earliest_baseline, likely_baseline

    choose = earliest_baseline if named else likely_baseline
    try:
        if not keeping.store.exists():
            return None
        with Store(keeping.store) as opened:
            return choose(opened, keeping.site, keeping.string, raw)
    except (StoreError, OSError) as error:
        click.echo(f"No baseline could be read: {error}.", err=True)
        return None
