"""Any capture, recognised by its content, as a stream of edges or of pulses."""

import logging
import math
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from pplc.captures import raw, sigrok, sigrok_text, text, time_list, vcd
from pplc.captures.blocks import EdgeBlock, PulseBlock, SampleBlock, Signal, joined
from pplc.captures.logic import level_changes, to_pulses
from pplc.captures.options import CaptureOptions
from pplc.errors import InputError

LATEST_TIME = 1e12  # Seconds. It leaves room for Unix time.
# Times without a unit are seconds only if their finest step fits this line in seconds. Samples and
# a pulse's edges are at most the first of these apart, and pulses at most the second.
FINE_STEP, COARSE_STEP = 25e-6, 0.999e-3
UNIT_ROWS = 1000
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
        with ExitStack() as stack:

            def scratch() -> Path:
                return Path(stack.enter_context(tempfile.TemporaryDirectory())) / "capture"

            signal = _recognised(_rereadable(Path(path), scratch), options, scratch)
            signal = replace(signal, blocks=partial(_in_order, signal.blocks))
            yield _in_seconds(signal) if signal.guessed else signal
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}.") from None


def _rereadable(path: Path, scratch: Callable[[], Path]) -> Path:
    """A pipe is copied to disk, since a capture is read more than once."""
    if path.is_dir():
        raise InputError("it is a folder. Name a capture file in it.")
    piped = str(path) == "-"
    if not piped and not path.is_fifo():
        return path
    with (copy := scratch()).open("wb") as file, ExitStack() as files:
        source = sys.stdin.buffer if piped else files.enter_context(path.open("rb"))
        shutil.copyfileobj(source, file)
    return copy


def _recognised(path: Path, options: CaptureOptions, scratch: Callable[[], Path]) -> Signal:
    if sigrok.recognises(path):
        return sigrok.open_session(path, options)
    if signal := raw.open_raw(path, options):
        return signal
    head = text.head(path)
    if not any(line.strip() for line in head):
        raise InputError("it is empty.")
    if vcd.recognises(head):
        return vcd.open_vcd(path, head, options)
    if signal := sigrok_text.open_text(path, head, options):
        return signal
    if time_list.recognises(head) and not options.sample_rate:
        return time_list.open_list(path, head, options)
    from pplc.captures import dialects, sigrok_csv

    tidy = sigrok_csv.tidied(path, head, scratch)
    return dialects.open_table(tidy, head if tidy == path else text.head(tidy), options)


def _in_seconds(signal: Signal) -> Signal:
    """For times without a unit. No block is given until seconds are seen to fit."""
    doubts: list[str] = []

    def blocks() -> Iterator[SampleBlock]:
        rest = signal.blocks()
        held = [SampleBlock(np.empty(0), np.empty(0))]
        finest = math.inf
        for block in rest:
            steps = np.diff(np.append(joined(held).times[-1:], block.times))
            finest = min(finest, steps[steps > 0].min(initial=math.inf))
            held.append(block)
            if finest <= FINE_STEP or sum(len(each.times) for each in held) > UNIT_ROWS:
                break
        unitless = f"times have no unit, and lie {finest:.3g} or more apart"
        if COARSE_STEP < finest < math.inf:
            raise InputError(
                f"its {unitless}. Give --time-unit, or --sample-rate if they are samples "
                "or their numbers."
            )
        if FINE_STEP < finest < math.inf and signal.kind != "edges":
            doubts[:] = [f"The {unitless}. If they are not seconds, give --time-unit."]
        yield from chain(held[1:], rest)

    return replace(signal, blocks=blocks, notes=lambda: doubts + signal.notes())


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
