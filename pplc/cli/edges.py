"""`pplc edges`: the edges of one channel of a capture."""

from pathlib import Path

import click

from pplc.captures.options import CaptureOptions
from pplc.cli.capture_options import capture_options
from pplc.cli.spool import print_list

_DIRECTIONS = ("falling", "rising")
_DECIMALS = 12  # A picosecond: finer than any sample, and coarser than a float's rounding.


@click.command()
@click.argument("file", type=click.Path(path_type=Path, allow_dash=True))
@capture_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
def edges(file: Path, capture: CaptureOptions, as_json: bool) -> None:
    """Print a capture's edges, one a line: seconds, then rising or falling.

    FILE is a sigrok session, a VCD file, a logic analyser's or an oscilloscope's
    CSV, or a list of times; - is standard input. In an analog channel the pulses
    are found without a threshold. `pplc decode` reads the output.

    \b
    Examples:
      pplc edges capture.sr --channel D0
      pplc edges trace.csv --channel v_dcu > edges.txt
      pplc edges scope.csv --channel CH1 --threshold 1.65
    """
    from pplc.captures.read import read_edges

    blocks = (
        zip(block.times.tolist(), block.rising.tolist(), strict=True)
        for block in read_edges(file, capture)
    )
    if as_json:
        items = (
            {"time_s": round(t, _DECIMALS), "edge": _DIRECTIONS[up]}
            for found in blocks
            for t, up in found
        )
        count = print_list('{"format": 1, "edges": ', items)
        click.echo("}")
    else:
        count = 0
        for found in blocks:
            lines = [f"{t:z.{_DECIMALS}f} {_DIRECTIONS[up]}" for t, up in found]
            click.echo("\n".join(lines))
            count += len(lines)
    if not count:
        click.echo(
            "No edges: the channel is steady, or nothing in it stands out of the noise.\n"
            "Try another --channel, or cut an analog one at a level with --threshold.",
            err=True,
        )
