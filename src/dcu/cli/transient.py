"""`dcu transient`."""

import sys
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from dcu.cli.output import EXIT_STATUS, json_option, print_json
from dcu.cli.scan_options import (
    channel_option,
    connected,
    panels_option,
    port_option,
    sim_option,
    string_name,
)
from dcu.cli.store_options import (
    check_store,
    keep,
    no_save_option,
    site_option,
    store_option,
    string_option,
)
from dcu.cli.swing_options import swing_options
from dcu.errors import DcuError
from dcu.store.records import Record
from dcu.swing.options import SwingOptions

Document = dict[str, Any]


@click.command()
@click.argument("file", required=False, type=click.Path(path_type=Path), metavar="[FILE]")
@port_option
@sim_option
@channel_option
@panels_option
@site_option
@string_option
@store_option
@no_save_option
@swing_options
@json_option
def transient(
    file: Path | None,
    port: str | None,
    sim: str | None,
    channel: int | None,
    panels: int | None,
    site: str,
    string: str,
    store: Path,
    no_save: bool,
    swing: SwingOptions,
    as_json: bool,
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
    if sum(source is not None for source in (file, port, sim)) != 1:
        raise DcuError("give one of FILE, --port URL and --sim NAME_OR_FILE; try `--sim lifetime`")
    if file is not None:
        for name in ("channel", "panels"):
            source = click.get_current_context().get_parameter_source(name)
            if source is not ParameterSource.DEFAULT:
                raise DcuError(f"--{name} is for a string, not for a FILE")
        document = _fit_file(file, swing)
    else:
        check_store(kept_in := None if no_save else store)
        from dcu.terminal.progress import show_progress
        from dcu.topology.cabling import Cabling
        from dcu.transient.diagnose import transient_record
        from dcu.transient.session import acquire_transients

        cabling, url = Cabling(panels), f"sim://{sim}" if port is None else port
        with connected(url, channel) as front_end, show_progress() as progress:
            readings = acquire_transients(front_end, progress)
        record = transient_record(site, string_name(string, channel), readings, cabling, swing)
        document = keep(record, kept_in)
    (print_json if as_json else print_transient)(document)
    sys.exit(EXIT_STATUS[document["status"]])


def print_transient(document: Document) -> None:
    from dcu.terminal.transient import print_document

    print_document(document)


def rediagnose_transient(record: Record) -> Document:
    from dcu.transient.diagnose import diagnose_again

    return diagnose_again(record)


def _fit_file(file: Path, options: SwingOptions) -> Document:
    from dcu.swing.file import read_swing
    from dcu.swing.fit import fit_swing
    from dcu.transient.result import TransientResult

    t, v, i, notes = read_swing(file, options)
    try:
        fit = fit_swing(t, v, i, options.method, generations=options.generations)
    except DcuError as error:
        raise DcuError(f"{file}: {error}") from None
    return TransientResult(fit=fit, warnings=(*notes, *fit.warnings)).to_json()
