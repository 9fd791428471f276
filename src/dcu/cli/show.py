"""`dcu show`."""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click
from click.core import ParameterSource

from dcu.cli.impedance import plot_option, print_impedance, rediagnose_impedance, write_plot
from dcu.cli.output import EXIT_STATUS, json_option, print_json, print_scan
from dcu.cli.scan_options import cabling_options
from dcu.cli.stc_options import stc_options
from dcu.cli.store_options import SCAN_NUMBER, stamped, store_option, string_filters
from dcu.cli.track import print_track, rediagnose_track
from dcu.cli.transient import print_transient, rediagnose_transient
from dcu.curves.reference import Reference
from dcu.errors import DcuError
from dcu.store.naming import with_layout
from dcu.store.records import SCAN, Record, Selection
from dcu.store.store import Store

if TYPE_CHECKING:
    from dcu.topology.cabling import Cabling

Document = dict[str, Any]


class Method(NamedTuple):
    """Each function imports what is heavy when it is called."""

    printer: Callable[[Document], None]
    rediagnoser: Callable[[Record], Document] | None = None
    """The user's options are already in the record's `raw["reference"]` and `raw["cabling"]`."""


def _rediagnose_scan(record: Record) -> Document:
    from dcu.store.scans import diagnose_again

    return diagnose_again(record).to_json()


def _print_unknown(document: Document) -> None:
    for finding in document.get("findings", []):
        click.echo(finding.get("message"))
    click.echo(f"Status: {document['status']}. This version can show the rest only with --json.")


METHODS = {
    SCAN: Method(print_scan, _rediagnose_scan),
    "transient": Method(print_transient, rediagnose_transient),
    "impedance": Method(print_impedance, rediagnose_impedance),
    "track": Method(print_track, rediagnose_track),
}


@click.command()
@click.argument("number", type=SCAN_NUMBER, required=False, metavar="[N]")
@string_filters
@click.option(
    "--rediagnose",
    is_flag=True,
    help="Diagnose the raw readings again. The options below then override the scan's own.",
)
@cabling_options
@stc_options
@plot_option
@store_option
@json_option
def show(
    number: int | None,
    site: str | None,
    string: str | None,
    rediagnose: bool,
    cabling: "Cabling",
    reference: Reference,
    plot: Path | None,
    store: Path,
    as_json: bool,
) -> None:
    """Show saved scan N, or the latest. What is stored never changes.

    The exit status is that of the scan.

    \b
    Examples:
      dcu show
      dcu show 12 --json
      dcu show 12 --rediagnose --module perc-550 --jumper 7:20
    """
    from dcu.terminal.stored import title, wrapped

    stated = _stated(reference, cabling)
    if stated and not rediagnose:
        raise DcuError("options on the panels, conditions or cables need --rediagnose")
    with Store(store) as opened:
        entry = opened.entry(number) if number else opened.latest(Selection(site, string))
        record, layout = opened.record(entry), opened.layout(entry.site)
    if plot and entry.method != "impedance":
        raise DcuError(f"--plot is for a spectrum; `dcu report --scan {entry.id}` draws this one")
    result = _diagnosed_again(record, stated) if rediagnose else record.result
    document = stamped(with_layout(result, layout), entry)
    if as_json:
        print_json(document)
    else:
        click.echo(wrapped(title(entry)))
        if rediagnose:
            outcome = "the same" if _gist(result) == _gist(record.result) else "other"
            click.echo(f"Diagnosed again, with {outcome} findings. Nothing is saved.")
        click.echo()
        METHODS.get(entry.method, Method(_print_unknown)).printer(document)
    if plot:
        write_plot(document, plot)
    sys.exit(EXIT_STATUS.get(document["status"], 0))


def _stated(reference: Reference, cabling: "Cabling") -> dict[str, Document]:
    cables = dict(vars(cabling))
    source = click.get_current_context().get_parameter_source("cross_section")
    if source is ParameterSource.DEFAULT:
        del cables["cross_section_mm2"]
    parts = {
        part: {name: value for name, value in options.items() if value not in (None, {})}
        for part, options in (("reference", vars(reference)), ("cabling", cables))
    }
    return {part: options for part, options in parts.items() if options}


def _diagnosed_again(record: Record, stated: dict[str, Document]) -> Document:
    entry, raw = record.entry, dict(record.raw)
    method = METHODS.get(entry.method)
    if not method or not method.rediagnoser:
        raise DcuError(f"this version cannot diagnose a record of `dcu {entry.method}` again")
    for part, options in stated.items():
        if part not in raw:
            raise DcuError(f"`dcu {entry.method}` has no use for the {part} options that you gave")
        if "jumpers" in options:
            options = options | {"jumpers": raw[part].get("jumpers", {}) | options["jumpers"]}
        raw[part] = raw[part] | options
    try:
        return method.rediagnoser(replace(record, raw=raw))
    except (KeyError, TypeError) as error:
        raise DcuError(
            f"the raw readings of scan {entry.id}, from version {entry.version}, cannot be read "
            f"({error}); `dcu show {entry.id}` shows what was concluded then"
        ) from None


def _gist(document: Document) -> set[tuple[object, ...]]:
    return {(f.get("kind"), f.get("panel"), f.get("link")) for f in document.get("findings", [])}
