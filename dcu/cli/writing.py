"""The commands that write what is stored to a file: `export` and `report`."""

import sys
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

import click

from dcu.cli.options import (
    json_option,
    name_option,
    option,
    price_options,
    selection_options,
    store_option,
)
from dcu.cli.output import ProgressBar, print_json
from dcu.core.errors import DcuError
from dcu.core.wording import counted
from dcu.output.destination import replacing
from dcu.site.pricing import Prices
from dcu.store.records import Selection
from dcu.store.store import Store

_SUFFIXES = (".html", ".htm", ".pdf")
_output_option = partial(
    click.option, "-o", "--output", required=True, metavar="FILE", type=click.Path(path_type=Path)
)


class _TableName(click.Choice[str]):
    """The methods, which name their tables, are loaded only when a name is needed."""

    def __init__(self) -> None:
        self.case_sensitive = False

    @property
    def choices(self) -> Sequence[str]:  # type: ignore[override]
        from dcu.site.export import tables

        return tuple(tables())

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        from dcu.site.export import tables

        return value if value in tables(value) else super().convert(value, param, ctx)


@click.command()
@_output_option(help="Ends in .csv, .xlsx, .json or .parquet.")
@option(
    "--table", _TableName(), None, "A workbook holds them all, and opens at this one.", "points"
)
@click.option("--decimal-comma", is_flag=True, help="CSV with 12,5 and semicolons.")
@selection_options
@store_option
@json_option
def export(
    output: Path, table: str, decimal_comma: bool, selection: Selection, store: Path, as_json: bool
) -> None:
    """Write stored scans as CSV, xlsx, JSON or Parquet.

    Without a filter, every scan is written. The default table has a row for each I-V point.

    \b
    Examples:
      dcu export -o curves.csv --scan 12
      dcu export -o barn.xlsx --site Barn --since 2026-01-01
      dcu export -o panels.csv --table panels --decimal-comma
    """
    from dcu.site.export import tables, write_export

    with ProgressBar() as bar:
        progress = bar if sys.stderr.isatty() else lambda doing, done: None
        written = write_export(output, store, selection, table, decimal_comma, progress)
    if as_json:
        print_json({"file": str(output)} | asdict(written))
        return
    rows = ", ".join(counted(n, tables(name)[name].row_noun) for name, n in written.rows.items())
    click.echo(f"Wrote {click.format_filename(output)}: {rows} of {counted(written.scans, 'scan')}")
    for note in written.notes:
        click.echo(note, err=True)


@click.command()
@_output_option(help="Ends in .html or .pdf.")
@selection_options
@price_options
@name_option("--tester", "Who made the tests, for the table of results.")
@name_option("--instrument", "The DCU's model and serial number, for that table.")
@store_option
def report(
    output: Path,
    selection: Selection,
    prices: Prices | None,
    tester: str | None,
    instrument: str | None,
    store: Path,
) -> None:
    """Write a report for the site's owner: the open jobs, and each string's latest scan.

    The page is one file, and works offline, on a phone and on paper. The exit status is 0 once
    it is written, whatever it says.

    \b
    Examples:
      dcu report -o report.html
      dcu report --site Barn --until 2026-06-30 -o barn.pdf
      dcu report -o depot.pdf --yield 1100 --tariff 0.12 --currency EUR
    """
    if output.suffix.lower() not in _SUFFIXES:
        raise DcuError(f"cannot tell the format of {output}; end its name in .html or .pdf")
    from dcu.site.report.compose import compose

    if output.suffix.lower() == ".pdf":
        from dcu.output.pdf import UNSHAPED, is_miswritten
        from dcu.output.pdf import render_pdf as render
    else:
        from dcu.output.html import render_html as render
    with replacing(output) as file, Store(store) as opened:
        file.write(render(composed := compose(opened, selection, prices, tester, instrument)))
    click.echo(f"Wrote {click.format_filename(output)}")
    if output.suffix.lower() == ".pdf" and is_miswritten(composed):
        click.echo(UNSHAPED, err=True)
