"""Any capture, recognised by its content, as a stream of edges or of pulses."""

from collections.abc import Iterator
from pathlib import Path

from pplc.captures import plain, text, vcd
from pplc.captures.blocks import EdgeBlock, PulseBlock
from pplc.captures.logic import level_changes, to_pulses
from pplc.captures.options import CaptureOptions
from pplc.errors import InputError

__all__ = ["CaptureOptions", "EdgeBlock", "PulseBlock", "read_edges", "read_pulses"]


def read_edges(path: Path | str, options: CaptureOptions) -> Iterator[EdgeBlock]:
    path = Path(path)
    try:
        head = text.head(path)
        if vcd.recognises(head):
            yield from level_changes(vcd.open_vcd(path, options).blocks())
        elif plain.recognises(head):
            for block in plain.open_list(path, head, options).blocks():
                yield EdgeBlock(block.times, block.values > 0.5)
        else:
            raise InputError("it is in no known format.")
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {error}") from None


def read_pulses(path: Path | str, options: CaptureOptions) -> Iterator[PulseBlock]:
    return to_pulses(read_edges(path, options), options.polarity)
