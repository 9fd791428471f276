"""`dcu export`."""

import sys
from dataclasses import asdict
from pathlib import Path

import click

from dcu.cli.output import json_option, print_json
from dcu.cli.store_options import selection_options, store_option
from dcu.core.wording import counted
from dcu.exporting.tables import TABLES
from dcu.site.export import write_export
from dcu.store.records import Selection


@click.command()
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Ends in .csv, .xlsx, .json or .parquet.",
)
@click.option(
    "--table",
    type=click.Choice(list(TABLES), case_sensitive=False),
    default="points",
    show_default=True,
    help="A workbook holds them all, and opens at this one.",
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
    from rich.console import Console
    from rich.progress import Progress

    with Progress(
        console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task("Exporting", total=1)

        def show(doing: str, done: float) -> None:
            bar.update(task, description=doing, completed=done)

        written = write_export(output, store, selection, table, decimal_comma, show)
    if as_json:
        print_json({"file": str(output)} | asdict(written))
        return
    nouns = {name: name.removesuffix("s") for name in TABLES} | {"spectra": "spectrum point"}
    rows = ", ".join(counted(n, nouns[name]) for name, n in written.rows.items())
    click.echo(f"Wrote {click.format_filename(output)}: {rows} of {counted(written.scans, 'scan')}")
    for note in written.notes:
        click.echo(note, err=True)
