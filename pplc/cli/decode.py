"""`pplc decode`."""

import json
import sys
from collections.abc import Iterable
from pathlib import Path

import click

from pplc.captures.options import CaptureOptions
from pplc.cli.capture_options import capture_options
from pplc.cli.spool import print_list
from pplc.errors import InputError

_BAD_FRAME = 1
_NO_FRAME = 3
# Half the widest step: a capture coarser than this holds no symbol.
_COARSEST_MICROSECONDS = 125


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@capture_options
@click.option(
    "--resolution",
    type=float,
    metavar="MICROSECONDS",
    help="How far the capture may have an interval wrong.  [default: from its times]",
)
@click.option("--gate", is_flag=True, help="The channel drives the switch: check pulse widths.")
@click.option("--bad", "only_bad", is_flag=True, help="List only the frames that break a rule.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
def decode(
    *,
    file: Path,
    capture: CaptureOptions,
    resolution: float | None,
    gate: bool,
    only_bad: bool,
    as_json: bool,
) -> None:
    """Print the frames in a capture, and for a bad one the pulse and the rule.

    Exit status: 0 every frame is good, 1 one is bad, 2 bad input, 3 there is no frame.

    \b
    Examples:
      pplc decode capture.sr --channel D0 --gate
      pplc decode scope.csv --bad --resolution 2
      pplc decode scan.vcd --json | jq .summary
    """
    if resolution is not None and not 0 <= resolution <= _COARSEST_MICROSECONDS:
        raise InputError(
            f"--resolution must be 0 to {_COARSEST_MICROSECONDS} µs, not {resolution:g}"
        )
    from pplc.captures.read import read_pulses
    from pplc.explain import FrameReport, Item, Summary, explain, output

    summary = Summary()
    seconds = _analog_resolution(file, capture) if resolution is None else resolution * 1e-6

    def listed() -> Iterable[Item]:
        for item in explain(read_pulses(file, capture), seconds, gate=gate):
            summary.add(item)
            if not only_bad or (isinstance(item, FrameReport) and item.faults):
                yield item

    if as_json:
        print_list('{"schema": 1, "items": ', map(output.item_data, listed()))
        click.echo(f', "summary": {json.dumps(output.summary_data(summary))}}}')
    else:
        gap = ""
        for item in listed():
            click.echo("\n".join(output.item_lines(item)))
            gap = "\n"
        click.echo(gap + "\n".join(output.summary_lines(summary)))
    if not summary.frames:
        sys.exit(_NO_FRAME)
    if summary.verdicts["good"] < summary.frames:
        sys.exit(_BAD_FRAME)


def _analog_resolution(file: Path, capture: CaptureOptions) -> float | None:
    """The sample period. Edges found between analog samples lie on no grid that would show it."""
    import numpy as np

    from pplc.captures.read import open_signal
    from pplc.explain.timing import FINEST_RESOLUTION

    if not file.is_file():  # A pipe can be read only once.
        return None
    with open_signal(file, capture) as signal:
        for block in signal.blocks() if signal.kind == "analog" else ():
            if len(block.times) > 1:
                return max(float(np.median(np.diff(block.times))), FINEST_RESOLUTION)
    return None
