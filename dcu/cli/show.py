"""`dcu show`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dcu.cli.cabling_options import cabling_options
from dcu.cli.given import is_given
from dcu.cli.keeping import stamped
from dcu.cli.methods import rediagnoser
from dcu.cli.output import finish, json_option
from dcu.cli.plot import plot_option
from dcu.cli.stc_options import stc_options
from dcu.cli.store_options import SCAN_NUMBER, store_option, string_filters
from dcu.core.errors import DcuError
from dcu.core.options import Reference
from dcu.methods.impedance import IMPEDANCE
from dcu.store.naming import with_layout
from dcu.store.records import Document, Record, Selection
from dcu.store.store import Store

if TYPE_CHECKING:
    from dcu.core.options import Cabling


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
    if plot and entry.method != IMPEDANCE:
        raise DcuError(f"--plot is for a spectrum; `dcu report --scan {entry.id}` draws this one")
    result = _diagnosed_again(record, stated) if rediagnose else record.result
    document = stamped(with_layout(result, layout), entry)
    if not as_json:
        click.echo(wrapped(title(entry)))
        if rediagnose:
            outcome = "the same" if _gist(result) == _gist(record.result) else "other"
            click.echo(f"Diagnosed again, with {outcome} findings. Nothing is saved.")
        click.echo()
    finish(entry.method, document, as_json, plot)


def _stated(reference: Reference, cabling: "Cabling") -> dict[str, Document]:
    cables = dict(vars(cabling))
    if not is_given("cross_section"):
        del cables["cross_section_mm2"]
    parts = {
        part: {name: value for name, value in options.items() if value not in (None, {})}
        for part, options in (("reference", vars(reference)), ("cabling", cables))
    }
    return {part: options for part, options in parts.items() if options}


def _diagnosed_again(record: Record, stated: dict[str, Document]) -> Document:
    entry, raw = record.entry, dict(record.raw)
    diagnose_again = rediagnoser(entry.method)
    for part, options in stated.items():
        if part not in raw:
            raise DcuError(f"`dcu {entry.method}` has no use for the {part} options that you gave")
        if "jumpers" in options:
            options = options | {"jumpers": raw[part].get("jumpers", {}) | options["jumpers"]}
        raw[part] = raw[part] | options
    try:
        return diagnose_again(replace(record, raw=raw))
    except (KeyError, TypeError) as error:
        raise DcuError(
            f"the raw readings of scan {entry.id}, from version {entry.version}, cannot be read "
            f"({error}); `dcu show {entry.id}` shows what was concluded then"
        ) from None


def _gist(document: Document) -> set[tuple[object, ...]]:
    return {(f.get("kind"), f.get("panel"), f.get("link")) for f in document.get("findings", [])}
