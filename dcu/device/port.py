"""Opens whatever stands for the front end: a device, the one that is found, or a recording."""

import logging
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode

from dcu.core.errors import PortError, RecordingError
from dcu.device.exchange import Exchange
from dcu.device.front_end import FrontEnd
from dcu.device.recording import Recorder
from dcu.device.replay import Replay
from dcu.device.serial_port import open_device
from pplc import host

# As long as for a port that is named: a board that restarts as its port opens is deaf at first.
_PROBE_SECONDS = 3.0
_AT_ONCE = 32
_OTHERWISE = "or try a simulated string with `--sim paper`"

_log = logging.getLogger(__name__)
AUTO = "auto://"
REPLAY = "replay://"
_RECORD = "record://"


@dataclass(frozen=True)
class Listed:
    port: str
    description: str | None
    usb_id: str | None
    dcu: bool | None = None
    """`None` if it was not asked."""
    answer: str | None = None


def list_ports(probe: bool = True) -> list[Listed]:
    """Only USB ports are asked: a built-in or Bluetooth port may be a console, or slow to open."""
    from serial.tools.list_ports import comports

    ports = [
        Listed(
            each.device,
            None if each.description == "n/a" else each.description,
            None if each.vid is None else f"{each.vid:04x}:{each.pid or 0:04x}",
        )
        for each in sorted(comports())
    ]
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        return list(pool.map(lambda p: _probed(p) if probe and p.usb_id else p, ports))


def find_dcu() -> str:
    asked = [listed for listed in list_ports() if listed.dcu is not None]
    found = [listed.port for listed in asked if listed.dcu]
    if len(found) == 1:
        _log.warning("Found a DCU on %s.", found[0])
        return found[0]
    if found:
        raise PortError(
            f"several DCUs found: {', '.join(found)}; choose one with --port, {_OTHERWISE}"
        )
    remedy = f"plug it in, name its port with --port, {_OTHERWISE}"
    if not asked:
        raise PortError(f"no DCU found: there is no USB serial port; {remedy}")
    answers = "".join(f"\n  {listed.port}: {listed.answer}" for listed in asked)
    raise PortError(f"no DCU found; {remedy}{answers}")


def _probed(listed: Listed) -> Listed:
    """Nothing but HELLO, and that sparingly, since the device may be anything."""
    try:
        with open_device(listed.port) as port:
            info = Exchange(port, sparing=True).greet(_PROBE_SECONDS)
    except PortError as error:
        return replace(listed, dcu=False, answer=str(error).partition(f"{listed.port}: ")[2])
    if not isinstance(info, host.Info):
        return replace(listed, dcu=False, answer="it refuses HELLO; check its firmware")
    what = "a simulated DCU" if info.flags & host.SIMULATED else "a DCU"
    rated = f"{what}, rated {info.max_voltage:g} V and {info.max_current:g} A"
    return replace(listed, dcu=True, answer=rated)


def is_replay(url: str) -> bool:
    return url.lower().startswith(REPLAY)


def recorded(url: str, file: str | PathLike[str], command: str) -> str:
    """The URL of the same port, with its traffic saved. `command` is noted in the file."""
    if is_replay(url):
        raise RecordingError("a replay cannot be recorded; copy its file instead")
    fields = {"port": url, "file": fspath(file), "command": command}
    return _RECORD + urlencode(fields, errors="surrogateescape")


def open_port(url: str) -> Any:
    """To be used in a `with` statement."""
    if is_replay(url):
        return Replay(Path(url[len(REPLAY) :]).expanduser())
    if url.startswith(_RECORD):
        fields = dict(parse_qsl(url[len(_RECORD) :], errors="surrogateescape"))
        if not {"port", "file"} <= fields.keys():
            raise PortError("a recording needs a port and a file; give --port URL --record FILE")
        port = open_port(fields["port"])
        try:
            return Recorder(port, Path(fields["file"]).expanduser(), fields.get("command", ""))
        except BaseException:
            port.close()
            raise
    return open_device(find_dcu() if url == AUTO else url)


@contextmanager
def connect(url: str) -> Iterator[FrontEnd]:
    """The one way to a front end. The caller then selects a string."""
    with open_port(url) as port:
        yield FrontEnd(port)
