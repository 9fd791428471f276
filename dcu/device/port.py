"""Opens whatever stands for the front end: a device, the one that is found, or a recording."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike, fspath
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode

from dcu.core.errors import PortError, RecordingError
from dcu.device.discovery import find_dcu
from dcu.device.front_end import FrontEnd
from dcu.device.recording import Recorder
from dcu.device.replay import Replay
from dcu.device.serial_port import open_device

AUTO = "auto://"
REPLAY = "replay://"
_RECORD = "record://"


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
