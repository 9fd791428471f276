"""sigrok's other text outputs: `bits`, `hex`, `ascii`, `analog`, `ols` and `wavedrom`."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from pplc.captures import sigrok, text
from pplc.captures.blocks import SampleBlock, Signal
from pplc.captures.options import CaptureOptions, choose_bit, choose_channel
from pplc.errors import InputError

ANALOG_LINE = re.compile(
    r"^([^:\n]+): (-?(?:\d+(?:\.\d+)?|inf|nan)) ?([pnµumkM]?)[VA]?(?: [A-Z]+)* ?(?:\n|\Z)", re.M
)
_PREFIXES = {"p": 1e-12, "n": 1e-9, "µ": 1e-6, "u": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6}
_ROW = re.compile(r"^([^:\n]+):(.+)", re.MULTILINE)
_HEX = re.compile(r"(?:[0-9a-f]{2} )+")
_OLS_ROW = re.compile(r"([0-9a-fA-F]+)@(\d{1,18})")
_WAVE = re.compile(r'"name":\s*"([^"]*)",\s*"wave":\s*"([^"]*)"')
# The `charset` of `ascii` is not in the file. An edge's sign stands for the level after it.
_LOW, _HIGH = "0._\\Llv", "1\"/-^'Hh#*~"
_LEVELS = str.maketrans(_LOW + _HIGH, "0" * len(_LOW) + "1" * len(_HIGH), " ")


def open_text(path: Path, head: list[str], options: CaptureOptions) -> Signal | None:
    """None if it is none of these."""
    lines = [line for line in head[:20] if not line.startswith(("META ", "FRAME-"))] or [""]
    opening = "\n".join(head[:20])
    meta = opening.partition("META samplerate:")[2]
    if re.match(r";(Rate|Size|Channels): ", lines[0]) and any(map(_OLS_ROW.match, lines)):
        return _open_ols(path, lines, options)
    if re.match(r'\s*\{\s*"signal"', lines[0]):
        return _open_wavedrom(path, sigrok.sample_rate(meta, options), options)
    if re.match(r"libsigrok \S+\nAcquisition with ", "\n".join(lines[:2])):
        rate = sigrok.sample_rate(lines[1].partition(" at ")[2] or meta, options)
        return _open_rows(path, rate, options)
    if all(ANALOG_LINE.match(line) for line in lines[:-1] or lines):
        return _open_rows(path, sigrok.sample_rate(meta, options), options)
    return None


def _open_rows(path: Path, rate: float, options: CaptureOptions) -> Signal:
    """Each line is a channel's name and more of its samples."""
    analog: dict[str, bool] = {}
    in_hex = True
    for _, piece in text.pieces(path, longest=None):
        for row in _ROW.finditer(piece):
            if not row[0].startswith("META ") and not re.fullmatch(r"T: *\^ \d+", row[0]):
                if row[1] not in analog:
                    analog[row[1]] = bool(ANALOG_LINE.match(row[0]))
                in_hex = in_hex and (analog[row[1]] or bool(_HEX.fullmatch(row[2])))
    name = list(analog)[choose_channel(list(analog), options.channel)]
    if analog[name]:
        return Signal("sigrok text", name, "analog", partial(_values, path, name, rate))
    digits = partial(_hex_digits if in_hex else _drawn_digits, path, name)
    return Signal("sigrok text", name, "logic", partial(_levels, digits, rate), period=1 / rate)


def _values(path: Path, name: str, rate: float) -> Iterator[SampleBlock]:
    done = 0
    for _, piece in text.pieces(path):
        found = ANALOG_LINE.findall(piece)
        values = [float(v) * _PREFIXES.get(prefix, 1) for n, v, prefix in found if n == name]
        if len(values) != f"\n{piece}".count(f"\n{name}:"):
            raise InputError(f"a line of channel {name!r} holds no voltage or current.")
        yield SampleBlock((done + np.arange(len(values))) / rate, np.array(values))
        done += len(values)


def _own_rows(path: Path, name: str) -> Iterator[str]:
    for _, piece in text.pieces(path, longest=None):
        yield "".join(row for title, row in _ROW.findall(piece) if title == name)


def _drawn_digits(path: Path, name: str) -> Iterator[str]:
    return (row.translate(_LEVELS) for row in _own_rows(path, name))


def _hex_digits(path: Path, name: str) -> Iterator[str]:
    """Zeros fill the last byte, and are no samples."""
    last = ""
    for row in _own_rows(path, name):
        digits = last + "".join(f"{byte:08b}" for byte in bytes.fromhex(row))
        last = digits[-7:]
        yield digits[:-7]
    yield last.rstrip("0")


def _levels(digits: Callable[[], Iterable[str]], rate: float) -> Iterator[SampleBlock]:
    done = 0
    for run in digits():
        if odd := run.strip("01"):
            raise InputError(
                f"{odd[0]!r} is no known level. Export it again with sigrok's usual characters."
            )
        if run:
            yield sigrok.changes(np.frombuffer(run.encode(), np.uint8) & 1, done, rate)
            done += len(run)


def _open_wavedrom(path: Path, rate: float, options: CaptureOptions) -> Signal:
    waves = _WAVE.findall("".join(piece for _, piece in text.pieces(path, longest=None)))
    name, wave = waves[choose_channel([name for name, _ in waves], options.channel)]
    digits = re.sub(r"([01])\.+", lambda run: run[1] * len(run[0]), wave)
    return Signal(
        "WaveDrom", name, "logic", partial(_levels, lambda: [digits], rate), period=1 / rate
    )


def _open_ols(path: Path, lines: list[str], options: CaptureOptions) -> Signal:
    """A row is all channels in hex, `@`, and the sample's number."""
    rate = sigrok.sample_rate("\n".join(lines).partition(";Rate:")[2], options)
    width = 4 * len(next(filter(None, map(_OLS_ROW.match, lines)))[1])

    def blocks(bit: int) -> Iterator[SampleBlock]:
        for start, piece in text.pieces(path):
            numbers, levels = [], []
            for index, line in enumerate(piece.split("\n"), start):
                if row := _OLS_ROW.fullmatch(line.strip()):
                    numbers.append(int(row[2]))
                    levels.append(int(row[1], 16) >> bit & 1)
                elif line.strip() and not line.startswith((";", "META ")):
                    raise InputError(f"line {index} should be a sample, but is {line[:40]!r}.")
            yield SampleBlock(np.array(numbers) / rate, np.array(levels, float))

    bit = choose_bit(width, options.channel, blocks)
    return Signal("OLS", str(bit), "logic", partial(blocks, bit), period=1 / rate)
