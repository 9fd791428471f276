"""`dcu analyze`."""

from pathlib import Path

import click

from dcu.cli.output import finish, json_option
from dcu.cli.read_options import read_options
from dcu.cli.stc_options import stc_options
from dcu.core.options import Reference
from dcu.store.records import SCAN
from dcu.tables.options import ReadOptions


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--peers", is_flag=True, help="The curves are of like panels in the same light.")
@stc_options
@read_options
@json_option
def analyze(
    files: tuple[Path, ...], peers: bool, reference: Reference, reading: ReadOptions, as_json: bool
) -> None:
    """Diagnose the I-V curves in any tracer's files, or in our own exports.

    \b
    Examples:
      dcu analyze curve.csv
      dcu analyze curve.csv --module perc-550 --irradiance 850 --temperature 40
      dcu analyze --peers row3/*.csv
    """
    from dcu import api

    result = api.analyze(*files, reference=reference, reading=reading, peers=peers)
    finish(SCAN, result.to_json(), as_json)
