"""Any capture, recognised by its content, as a stream of edges or of pulses."""

import logging
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from pplc.captures import sigrok, text, time_list, vcd
from pplc.captures.blocks import EdgeBlock, PulseBlock, SampleBlock, Signal
from pplc.captures.logic import level_changes, to_pulses
from pplc.captures.options import CaptureOptions
from pplc.errors import InputError

LATEST_TIME = 1e12  # Seconds. It leaves room for Unix time.
_LOG = logging.getLogger(__name__)


def read_edges(
    path: Path | str, options: CaptureOptions, tell: Callable[[str], None] = _LOG.warning
) -> Iterator[EdgeBlock]:
    """Every change of level, in blocks that are never empty. `tell` hears of dropped rows."""
    with open_signal(path, options) as signal:
        yield from (block for block in _edges(signal, options) if len(block.times))
        for note in signal.notes():
            tell(note)


def read_pulses(
    path: Path | str, options: CaptureOptions, tell: Callable[[str], None] = _LOG.warning
) -> Iterator[PulseBlock]:
    """Every pulse, in blocks that are never empty. `tell` hears of dropped rows."""
    with open_signal(path, options) as signal:
        if signal.kind == "analog":
            from pplc.captures.analog import analog_pulses

            yield from analog_pulses(signal, options)
        else:
            yield from to_pulses(_edges(signal, options), options.polarity)
        for note in signal.notes():
            tell(note)


@contextmanager
def open_signal(path: Path | str, options: CaptureOptions) -> Iterator[Signal]:
    """The chosen channel of a file, or of standard input for `-`. Errors name the file."""
    name = "standard input" if str(path) == "-" else path
    try:
        with _rereadable(Path(path)) as file:
            signal = _recognised(file, options)
            yield replace(signal, blocks=partial(_in_order, signal.blocks))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}.") from None


@contextmanager
def _rereadable(path: Path) -> Iterator[Path]:
    """A pipe is copied to disk, since a capture is read more than once."""
    if path.is_dir():
        raise InputError("it is a folder. Name a capture file in it.")
    piped = str(path) == "-"
    if not piped and not path.is_fifo():
        yield path
        return
    with tempfile.TemporaryDirectory() as folder, ExitStack() as files:
        copy = Path(folder) / "capture"
        with copy.open("wb") as file:
            source = sys.stdin.buffer if piped else files.enter_context(path.open("rb"))
            shutil.copyfileobj(source, file)
        yield copy


def _recognised(path: Path, options: CaptureOptions) -> Signal:
    if sigrok.recognises(path):
        return sigrok.open_session(path, options)
    head = text.head(path)
    if not any(line.strip() for line in head):
        raise InputError("it is empty.")
    if vcd.recognises(head):
        return vcd.open_vcd(path, options)
    if time_list.recognises(head) and not options.sample_rate:
        return time_list.open_list(path, head, options)
    from pplc.captures.dialects import open_table

    return open_table(path, head, options)


def _in_order(blocks: Callable[[], Iterator[SampleBlock]]) -> Iterator[SampleBlock]:
    times = np.empty(0)
    for block in blocks():
        times = np.append(times[-1:], block.times)
        if len(wild := times[~(np.abs(times) < LATEST_TIME)]):
            raise InputError(f"one of its times is missing or impossible ({wild[0]:g} s).")
        if len(back := np.flatnonzero(np.diff(times) < 0)):
            raise InputError(
                f"its times go back from {times[back[0]]:.12g} s to {times[back[0] + 1]:.12g} s. "
                "It must hold one recording, in order. If these are samples without times, "
                "give --sample-rate."
            )
        yield block


def _edges(signal: Signal, options: CaptureOptions) -> Iterator[EdgeBlock]:
    if signal.kind == "analog":
        from pplc.captures.analog import analog_edges

        return analog_edges(signal, options)
    if signal.kind == "logic":
        return level_changes(signal.blocks())
    return (EdgeBlock(block.times, block.values > 0.5) for block in signal.blocks())
