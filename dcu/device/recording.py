"""Writes and reads the file of a port's traffic. docs/reference/ports.md has the format."""

import codecs
import io
import json
import logging
import re
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from enum import Enum
from pathlib import Path
from typing import Any

from dcu.core.errors import DcuError, PortError, RecordingError
from dcu.device.quality import TACTICS

VERSION = 1
TACTICS_NOTE = ", tactics "
"""In the program's line, before the number of the tactics that it used on the line."""
_MAGIC = "dcu-recording"
# A scan takes well under a megabyte, so this holds a site of 255 strings.
_MAX_BYTES = 1 << 29
# In hex, 90 s of bytes without a pause at the link's baud rate.
_LONGEST_LINE = 1 << 24
_MOST_BLANK_LINES = 10_000
_FIRST_LINE = re.compile(rf"{_MAGIC} (\d{{1,9}})")
_INTERRUPTED = "the recorded run was interrupted here"

_log = logging.getLogger(__name__)


class Kind(Enum):
    PORT = "port"
    COMMAND = "command"
    PROGRAM = "program"
    DATE = "date"
    SENT = ">"
    RECEIVED = "<"
    LOST = "lost"
    ERROR = "error"
    END = "end"


@dataclass(frozen=True)
class Event:
    line: int
    kind: Kind
    data: bytes = b""
    text: str = ""


class Recorder:
    """A port that writes down its traffic. Each line is flushed, so a kill loses none."""

    def __init__(self, port: Any, path: Path, command: str) -> None:
        self._port, self._path, self.name = port, path, port.name
        self._began, self._crc, self._interrupted = time.monotonic(), 0, False
        self._received = bytearray()
        try:
            _spare_other_files(path)
            self._file = path.open("w", encoding="ascii", newline="\n")
            print(_MAGIC, VERSION, file=self._file, flush=True)
        except OSError as error:
            raise RecordingError(f"cannot record to {path}: {error.strerror or error}") from None
        self._note(Kind.PORT, self.name)
        self._note(Kind.COMMAND, command)
        version = "unknown"
        from importlib import metadata

        with suppress(metadata.PackageNotFoundError):
            version = metadata.version("pulse-plc")
        self._note(Kind.PROGRAM, f"{version}{TACTICS_NOTE}{TACTICS}")
        self._note(Kind.DATE, datetime.now().astimezone().isoformat(timespec="seconds"))

    def __enter__(self) -> "Recorder":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._note_interruption()
        self._note(Kind.END, "")
        with suppress(OSError):
            self._file.close()
        self._port.close()

    @property
    def is_open(self) -> bool:
        return bool(self._port.is_open)

    @property
    def in_waiting(self) -> int:
        if not (waiting := int(self._port.in_waiting)):
            self._flush_received()
        return waiting

    def read(self, size: int) -> bytes:
        data: bytes = self._port.read(size)
        self._received += data
        return data

    def write(self, data: bytes) -> None:
        self._note_interruption()
        self._flush_received()
        self._line(Kind.SENT, data.hex())
        self._port.write(data)

    def failed(self, error: DcuError) -> None:
        """The last request got no reply. A replay ends it in the same words, without the wait."""
        self._note(Kind.LOST if isinstance(error, PortError) else Kind.ERROR, str(error))

    def _note_interruption(self) -> None:
        """What is sent while Ctrl-C is being handled is a shutdown that no replay will ask for."""
        if not self._interrupted and isinstance(sys.exc_info()[1], KeyboardInterrupt):
            self._interrupted = True
            self._note(Kind.END, _INTERRUPTED)

    def _note(self, kind: Kind, text: str) -> None:
        self._flush_received()
        self._line(kind, json.dumps(text))

    def _flush_received(self) -> None:
        data, self._received = self._received, bytearray()
        if data:
            self._line(Kind.RECEIVED, data.hex())

    def _line(self, kind: Kind, value: str) -> None:
        if self._file.closed:
            return
        text = f"{time.monotonic() - self._began:.4f} {kind.value} {value}"
        self._crc = zlib.crc32(text.encode(), self._crc)
        try:
            self._file.write(f"{text} {self._crc:08x}\n")
            self._file.flush()
        except OSError as error:  # A full disk must not cost the scan.
            _log.warning("The recording %s stops here: %s.", self._path, error.strerror or error)
            with suppress(OSError):
                self._file.close()


def _spare_other_files(path: Path) -> None:
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(len(_MAGIC))
        if start not in (b"", _MAGIC.encode()):
            raise RecordingError(
                f"cannot record to {path}: it exists and is not a recording; choose another name"
            )


def read_events(path: Path) -> Iterator[Event]:
    """Up to the first END, which a recording that was cut short lacks."""
    lines = _lines(path)
    first = _FIRST_LINE.fullmatch(next(lines, (0, ""))[1])
    if not first:
        raise RecordingError(f"cannot replay {path}: it is not a recording; --record makes one")
    if int(first[1]) != VERSION:
        raise RecordingError(
            f"cannot replay {path}: it has recording format {first[1]} and this program reads "
            f"format {VERSION}; use the program that recorded it"
        )
    crc = 0
    for number, line in lines:
        text, _, check = line.rpartition(" ")
        crc = zlib.crc32(text.encode(), crc)
        if check != f"{crc:08x}" or not (event := _event(number, text)):
            raise RecordingError(
                f"cannot replay {path}: the recording is damaged at line {number}; get a new "
                "copy, or delete the lines from there on to replay the part before"
            )
        yield event
        if event.kind is Kind.END:
            return


def _event(number: int, text: str) -> Event | None:
    with suppress(ValueError):
        _, word, value = text.split(" ", 2)
        if (kind := Kind(word)) in (Kind.SENT, Kind.RECEIVED):
            return Event(number, kind, data=bytes.fromhex(value))
        if value.startswith('"'):
            # It may come from anyone, and ends up on a terminal.
            said = "".join(c if c.isprintable() else "?" for c in json.loads(value))
            return Event(number, kind, text=said)
    return None


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """A mail program or an editor may have changed the encoding and the line ends."""
    try:
        if path.exists() and not path.is_file():
            raise RecordingError(f"cannot replay {path}: it is not a file")
        if path.stat().st_size > _MAX_BYTES:
            raise RecordingError(f"cannot replay {path}: it is over {_MAX_BYTES >> 20} MB")
        with path.open("rb") as file:
            wide = file.peek(2).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            with io.TextIOWrapper(file, "utf-16" if wide else "utf-8-sig", "replace", "") as text:
                yield from _numbered(text)
    except OSError as error:
        raise RecordingError(f"cannot replay {path}: {error.strerror or error}") from None


def _numbered(text: io.TextIOWrapper) -> Iterator[tuple[int, str]]:
    """Blank lines are left out, unless there is no end to them."""
    number, blank, last = 0, 0, ""
    while line := text.readline(_LONGEST_LINE):
        # Converted twice, a line ends in CR CR LF.
        number += not (last.endswith("\r") and line in ("\r", "\r\n"))
        blank, last = blank + 1 if line.isspace() else 0, line
        if not 0 < blank <= _MOST_BLANK_LINES:
            yield number, line.strip()
