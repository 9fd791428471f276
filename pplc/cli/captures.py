"""`pplc edges`, `pplc decode` and `pplc install-decoder`, the commands for captures."""

import functools
import json
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from pplc.captures.options import TIME_UNITS, CaptureOptions
from pplc.commands import NUMBER
from pplc.errors import InputError

_OPTIONS = {
    "channel": click.option(
        "--channel", metavar="NAME", help="The channel to read, if the file has several."
    ),
    "polarity": click.option(
        "--polarity",
        type=click.Choice(["auto", "low", "high"]),
        default="auto",
        help="The level during a pulse. By default it is found from the signal.",
    ),
    "threshold": click.option(
        "--threshold",
        type=NUMBER,
        metavar="VOLTS",
        help="Cut an analog channel at this level, instead of searching it for pulses.",
    ),
    "sample_rate": click.option(
        "--sample-rate", type=NUMBER, metavar="HZ", help="For samples that have no times."
    ),
    "time_unit": click.option(
        "--time-unit",
        type=click.Choice(list(TIME_UNITS)),
        help="Of the times in a CSV file or a list. By default the header's.",
    ),
}
_DIRECTIONS = ("falling", "rising")
_DECIMALS = 12  # A picosecond: finer than any sample, and coarser than a float's rounding.
_BAD_FRAME = 1
_NO_FRAME = 3
# Half the widest step: a capture coarser than this holds no symbol.
_COARSEST_MICROSECONDS = 125


def _capture_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options, and pass them to the command as `capture: CaptureOptions`."""

    @functools.wraps(command)
    def gathered(*args: Any, **kwargs: Any) -> Any:
        capture = CaptureOptions(**{name: kwargs.pop(name) for name in _OPTIONS})
        return command(*args, capture=capture, **kwargs)

    for option in reversed(_OPTIONS.values()):
        gathered = option(gathered)
    return gathered


@click.command()
@click.argument("file", type=click.Path(path_type=Path, allow_dash=True))
@_capture_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
def edges(file: Path, capture: CaptureOptions, as_json: bool) -> None:
    """Print a capture's edges, one a line: seconds, then rising or falling.

    FILE is any output of sigrok, a VCD or WAV file, a logic analyser's or an
    oscilloscope's CSV, or a list of times; - is standard input. In an analog channel
    the pulses are found without a threshold. `pplc decode` reads the output.

    \b
    Examples:
      pplc edges capture.sr --channel D0
      pplc edges trace.csv --channel v_dcu > edges.txt
      pplc edges scope.csv --channel CH1 --threshold 1.65
    """
    from pplc.captures.read import read_edges

    blocks = (
        zip(block.times.tolist(), block.rising.tolist(), strict=True)
        for block in read_edges(file, capture, _warn)
    )
    if as_json:
        items = (
            {"time_s": round(t, _DECIMALS), "edge": _DIRECTIONS[up]}
            for found in blocks
            for t, up in found
        )
        count = _print_list('{"format": 1, "edges": ', items)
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


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@_capture_options
@click.option(
    "--resolution",
    type=NUMBER,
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
    from pplc.explain.items import Verdict

    summary = Summary()
    seconds, period = _sampling(file, capture) if resolution is None else (resolution * 1e-6, 0.0)

    def listed() -> Iterable[Item]:
        for item in explain(read_pulses(file, capture, _warn), seconds, period=period, gate=gate):
            summary.add(item)
            if not only_bad or (isinstance(item, FrameReport) and item.faults):
                yield item

    if as_json:
        _print_list('{"schema": 1, "items": ', map(output.item_data, listed()))
        click.echo(f', "summary": {json.dumps(output.summary_data(summary))}}}')
    else:
        gap = ""
        for item in listed():
            click.echo("\n".join(output.item_lines(item)))
            gap = "\n"
        click.echo(gap + "\n".join(output.summary_lines(summary)))
    if not summary.frames:
        sys.exit(_NO_FRAME)
    if summary.verdicts[Verdict.GOOD] < summary.frames:
        sys.exit(_BAD_FRAME)


@click.command("install-decoder")
@click.argument("folder", required=False, type=click.Path(file_okay=False, path_type=Path))
def install_decoder(folder: Path | None) -> None:
    """Show frames and their fields in PulseView and sigrok-cli.

    It copies the decoder into FOLDER, by default where sigrok looks for the
    user's own. Run it again after an upgrade.

    \b
    Examples:
      pplc install-decoder
      pplc install-decoder my-decoders
    """
    from pplc.pulseview.install import install, users_decoders

    click.echo(f"Wrote {install(folder or users_decoders())}.")
    if folder:
        click.echo(f"If sigrok does not look there, set SIGROKDECODE_DIR to {folder.resolve()}.")
    click.echo("Restart PulseView and add the decoder PPLC, or run:")
    click.echo("  sigrok-cli -i capture.sr -P pplc:line=D0 -A pplc=frames:fields:faults")


def _warn(note: str) -> None:
    click.echo(f"Warning: {note}", err=True)


def _sampling(file: Path, capture: CaptureOptions) -> tuple[float | None, float]:
    """An analog capture's resolution, since its edges lie on no grid, and a logic one's period."""
    import numpy as np

    from pplc.captures.blocks import usual_step
    from pplc.captures.read import open_signal
    from pplc.explain.timing import FINEST_RESOLUTION

    if not file.is_file():  # A pipe can be read only once.
        return None, 0.0
    with open_signal(file, capture) as signal:
        for block in signal.blocks() if signal.kind == "analog" else ():
            if len(block.times) > 1:
                # The rows of a list of changes are no samples.
                if len(np.unique(block.values)) == 2 and usual_step(block.times) is None:
                    break
                return max(float(np.median(np.diff(block.times))), FINEST_RESOLUTION), 0.0
        return None, signal.period


def _print_list(opening: str, items: Iterable[object]) -> int:
    """A JSON list, by way of a file: it may outgrow memory, or its capture prove unreadable."""
    count = 0
    with tempfile.TemporaryFile("w+", encoding="ascii") as spool:
        for count, item in enumerate(items, 1):
            spool.write(",\n" * (count > 1) + json.dumps(item))
        spool.seek(0)
        sys.stdout.write(opening + "[\n")
        shutil.copyfileobj(spool, sys.stdout)
        sys.stdout.write("\n]")
        sys.stdout.flush()
    return count
