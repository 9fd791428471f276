"""sigrok sessions (`.sr`): a ZIP of an INI file and raw samples, logic or analog."""

import configparser
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pplc.captures.blocks import SampleBlock, Signal
from pplc.captures.options import CaptureOptions, choose_channel, told_apart
from pplc.errors import InputError

READ_BYTES = 1 << 21
LARGEST_METADATA = 1 << 20
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


def recognises(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def sample_rate(written: str, options: CaptureOptions) -> float:
    """The user's rate, or else one written as sigrok does: `100 kHz`."""
    if options.sample_rate:
        return options.sample_rate
    match = re.match(r"\s*(\d{1,15}(?:\.\d{1,9})?)\s*([kmg]?)(hz)?(?![\w.])", written.lower())
    if not match or not float(match[1]):
        raise InputError("it does not state its sample rate. Give it with --sample-rate.")
    return float(match[1]) * _PREFIXES[match[2]]


def open_session(path: Path, options: CaptureOptions) -> Signal:
    device = _device(path)
    keys = [key for key in device if re.fullmatch(r"(probe|analog)[1-9]\d{0,3}", key)]
    key = keys[choose_channel(told_apart([device[key] for key in keys]), options.channel)]
    rate = sample_rate(device.get("samplerate", ""), options)
    if key.startswith("analog"):
        stem = f"analog-1-{key.removeprefix('analog')}"

        def volts() -> Iterator[SampleBlock]:
            return analog((np.frombuffer(data, "<f4") for data in _units(path, stem, 4)), rate)

        return Signal("sigrok session", device[key], "analog", volts)
    bit = int(key.removeprefix("probe")) - 1
    size = device.get("unitsize", "1")
    if not re.fullmatch(r"\d{1,4}", size) or bit >= 8 * int(size):
        raise InputError(f"its unitsize {size[:20]!r} has no room for channel {device[key]!r}.")

    def levels() -> Iterator[SampleBlock]:
        units = _units(path, device.get("capturefile", "logic-1"), int(size))
        return logic(units, int(size), bit, rate)

    return Signal("sigrok session", device[key], "logic", levels, period=1 / rate)


@contextmanager
def _archive(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise InputError(f"the ZIP archive is damaged or cut short ({error}).") from None


def _device(path: Path) -> dict[str, str]:
    with _archive(path) as archive:
        if "metadata" not in archive.namelist():
            raise InputError(
                "it is a ZIP archive but no sigrok session. From Saleae Logic or a spreadsheet, "
                "export the data as CSV."
            )
        with archive.open("metadata") as file:
            written = file.read(LARGEST_METADATA).decode("utf-8-sig", "replace")
    metadata = configparser.ConfigParser(interpolation=None, strict=False)
    try:
        metadata.read_string(written)
        return dict(metadata["device 1"])
    except (configparser.Error, KeyError):
        raise InputError("its sigrok metadata describes no device.") from None


def _units(path: Path, stem: str, size: int) -> Iterator[bytes]:
    """Whole samples from the members `stem-1`, `stem-2`…, or in version 1 from `stem` alone."""
    with _archive(path) as archive:
        pattern = re.compile(re.escape(stem) + r"(?:-(\d{1,9}))?")
        found = filter(None, map(pattern.fullmatch, archive.namelist()))
        members = sorted((int(match[1] or 1), match[0]) for match in found)
        if not members or [number for number, _ in members] != list(range(1, len(members) + 1)):
            raise InputError(f"samples are missing from its {stem[:40]!r} members.")
        rest = b""
        for _, name in members:
            with archive.open(name) as file:
                while read := file.read(READ_BYTES):
                    data = rest + read
                    whole = len(data) - len(data) % size
                    rest = data[whole:]
                    if whole:
                        yield data[:whole]


def logic(units: Iterable[bytes], size: int, bit: int, rate: float) -> Iterator[SampleBlock]:
    """From runs of whole samples, each of `size` bytes with the lowest channels first."""
    done = 0
    for data in units:
        levels = np.frombuffer(data, np.uint8)[bit // 8 :: size] >> bit % 8 & 1
        yield changes(levels, done, rate)
        done += len(levels)


def changes(levels: NDArray[Any], done: int, rate: float) -> SampleBlock:
    """Sessions run to billions of samples, so only the changes are given times."""
    kept = np.append(0, np.flatnonzero(levels[1:] != levels[:-1]) + 1)
    return SampleBlock((done + kept) / rate, levels[kept].astype(float))


def analog(runs: Iterable[NDArray[Any]], rate: float) -> Iterator[SampleBlock]:
    done = 0
    for run in runs:
        with np.errstate(invalid="ignore"):
            values = run.astype(float)
        yield SampleBlock((done + np.arange(len(values))) / rate, values)
        done += len(values)
