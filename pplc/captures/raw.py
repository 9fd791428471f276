"""Samples as bytes: WAV files, and sigrok's `binary` and `chronovu-la8`, which have no header."""

import re
import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from pplc.captures import sigrok, text
from pplc.captures.blocks import SampleBlock, Signal
from pplc.captures.options import CaptureOptions, choose_bit, choose_channel
from pplc.errors import InputError

_UNIT_SIZES = (1, 2, 3, 4, 8)
# Logic samples mostly repeat the one before. The bytes of other files do not.
_MOST_CHANGES = 0.25
_LA8_CLOCK, _LA8_HEADER = 100e6, 5
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WAV_TYPES = {
    (_PCM, 8): "u1",
    (_PCM, 16): "<i2",
    (_PCM, 32): "<i4",
    (_FLOAT, 32): "<f4",
    (_FLOAT, 64): "<f8",
}


def open_raw(path: Path, options: CaptureOptions) -> Signal | None:
    """None if it is neither."""
    with path.open("rb") as file:
        start = file.read(text.HEAD_BYTES)
    if start[:4] == b"RIFF" and start[8:12] == b"WAVE":
        return _open_wav(path, start, options)
    meta = start.partition(b"\n")[0] + b"\n" if start.startswith(b"META samplerate:") else b""
    data = np.frombuffer(start[len(meta) :], np.uint8)
    if len(data) <= 2 * max(_UNIT_SIZES) or _is_text(start[len(meta) :]):
        return None
    changes = {size: np.mean(data[size:] != data[:-size]) for size in _UNIT_SIZES}
    size = min(changes, key=changes.__getitem__)
    if changes[size] > _MOST_CHANGES or not (options.sample_rate or meta):
        return None
    rate = sigrok.sample_rate(meta.partition(b":")[2].decode("latin-1"), options)
    skip = len(meta)
    if data[0] == round(_LA8_CLOCK / rate) - 1 != data[_LA8_HEADER]:
        skip += _LA8_HEADER

    def blocks(bit: int) -> Iterator[SampleBlock]:
        return sigrok.logic(_units(path, skip, size), size, bit, rate)

    bit = choose_bit(8 * size, options.channel, blocks)
    return Signal("raw logic", str(bit), "logic", partial(blocks, bit), period=1 / rate)


def _is_text(start: bytes) -> bool:
    lines_or_words = re.search(rb"[\r\n]|[a-z]{5}", start) and re.search(rb"[0-9]", start)
    return bool(lines_or_words) and not re.search(rb"[\x01-\x08]", start)


def _units(path: Path, skip: int, size: int, length: int = 1 << 62) -> Iterator[bytes]:
    with path.open("rb") as file:
        file.seek(skip)
        while len(data := file.read(min(length, size * (sigrok.READ_BYTES // size + 1)))) >= size:
            length -= len(data)
            yield data[: len(data) - len(data) % size]


def _open_wav(path: Path, start: bytes, options: CaptureOptions) -> Signal:
    """Not by a library: sigrok streams its files, and so leaves their lengths at the largest."""
    chunks, at = {}, 12
    while b"data" not in chunks and at + 8 <= len(start):
        name, length = struct.unpack_from("<4sI", start, at)
        chunks[name] = at + 8, length
        at += 8 + length + length % 2
    if b"data" not in chunks or chunks.get(b"fmt ", (0, 0))[1] < 16:
        raise InputError("its WAV header is damaged or cut short.")
    form = start[chunks[b"fmt "][0] :]
    code, count, stated, _, _, bits = struct.unpack_from("<HHIIHH", form)
    kind = _WAV_TYPES.get(
        (int.from_bytes(form[24:26], "little") if code == _EXTENSIBLE else code, bits)
    )
    if kind is None:
        raise InputError("its samples are not 8, 16 or 32-bit PCM, or floats. Save it as those.")
    names = [f"CH{n + 1}" for n in range(count)]
    channel, rate = choose_channel(names, options.channel), sigrok.sample_rate(str(stated), options)
    skip, length = chunks[b"data"]

    def blocks() -> Iterator[SampleBlock]:
        units = _units(path, skip, count * bits // 8, 1 << 62 if length == 0xFFFFFFFF else length)
        return sigrok.analog((np.frombuffer(data, kind)[channel::count] for data in units), rate)

    return Signal("WAV", names[channel], "analog", blocks)
