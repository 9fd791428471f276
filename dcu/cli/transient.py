"""`dcu transient`."""

from pathlib import Path

import click

from dcu.cli.cabling_options import panels_option
from dcu.cli.given import NOT_FOR_A_FILE, refuse_given
from dcu.cli.keeping import Keeping, check_store, keep, keeping_options
from dcu.cli.output import finish, json_option
from dcu.cli.port_options import channel_option, connected, port_options
from dcu.cli.swing_options import swing_options
from dcu.core.errors import DcuError
from dcu.methods.transient import TRANSIENT
from dcu.methods.transient.options import SwingOptions
from dcu.store.records import Document


@click.command()
@click.argument("file", required=False, type=click.Path(path_type=Path), metavar="[FILE]")
@port_options
@channel_option
@panels_option
@keeping_options
@swing_options
@json_option
def transient(
    file: Path | None,
    url: str,
    channel: int | None,
    panels: int | None,
    keeping: Keeping,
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
    if file is not None:
        refuse_given(("channel", "panels"), NOT_FOR_A_FILE)
        document = _fit_file(file, swing)
    else:
        check_store(keeping.kept_in)
        from dcu.cli.progress import show_progress
        from dcu.core.options import Cabling
        from dcu.methods.transient.acquire.session import acquire_transients
        from dcu.methods.transient.diagnose import transient_record

        cabling = Cabling(panels)
        with connected(url, channel) as front_end, show_progress() as progress:
            readings = acquire_transients(front_end, progress)
        record = transient_record(keeping.site, keeping.string, readings, cabling, swing)
        document = keep(record, keeping.kept_in)
    finish(TRANSIENT, document, as_json)


def _fit_file(file: Path, options: SwingOptions) -> Document:
    from dcu.fitting.swing.fit import fit_swing
    from dcu.methods.transient.files import read_swing
    from dcu.methods.transient.result import TransientResult

    t, v, i, notes = read_swing(file, options)
    try:
        fit = fit_swing(t, v, i, options.method, generations=options.generations)
    except DcuError as error:
        raise DcuError(f"{file}: {error}") from None
    return TransientResult(fit=fit, warnings=(*notes, *fit.warnings)).to_json()
