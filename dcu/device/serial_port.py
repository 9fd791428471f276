"""Opens a serial port or a pyserial URL, and names the cause if that fails."""

import errno
import os
import socket
from typing import Any

import serial
from serial.urlhandler import protocol_socket

from dcu.core.errors import PortError
from pplc.host import BAUD_RATE

CHUNK = 65536
# Named and never imported: pyserial loads it for `sim://`, and we see only its bytes.
_SIMULATOR = "pvm_sim"
# Three times the 16 ms for which a USB adapter may hold bytes back, so an empty read is a pause.
_POLL_SECONDS = 0.05
# The longest request takes 0.2 s at the link's baud rate.
_WRITE_SECONDS = 1.0
_NO_PORT = "no such port; check that the DCU is plugged in, and see `dcu ports`"
_NO_PERMISSION = "no permission; on Linux, join the group that owns it (often dialout)"
_IN_USE = "in use; close the other program that has it open"
_REMEDIES = {
    errno.ENOENT: _NO_PORT,
    errno.ENODEV: _NO_PORT,
    errno.ENXIO: _NO_PORT,
    errno.EACCES: _NO_PERMISSION,
    errno.EPERM: _NO_PERMISSION,
    errno.EBUSY: _IN_USE,
    errno.EAGAIN: _IN_USE,
    errno.ECONNREFUSED: "nothing listens there; check the address, or start `pvm-sim serve`",
}
# On Windows pyserial keeps only the error's repr, and a port that is open elsewhere is "denied".
_REMEDIES_BY_TEXT = {
    "FileNotFoundError(": _NO_PORT,
    "PermissionError(": _IN_USE,
    "Could not configure": "it is not a serial port; see `dcu ports`",
}


class _Socket(protocol_socket.Serial):  # type: ignore[misc]
    """pyserial's own reports at most one byte waiting, which costs three system calls a byte."""

    def open(self) -> None:
        super().open()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    @property
    def in_waiting(self) -> int:
        return len(self._socket.recv(CHUNK, socket.MSG_PEEK)) if super().in_waiting else 0

    def reset_input_buffer(self) -> None:
        """pyserial's would not return while a peer babbles. Stale bytes are skipped later."""


def open_device(url: str) -> Any:
    if _SIMULATOR not in serial.protocol_handler_packages:
        serial.protocol_handler_packages.append(_SIMULATOR)
    opener = _Socket if url.lower().startswith("socket://") else serial.serial_for_url
    try:
        return opener(
            url, BAUD_RATE, timeout=_POLL_SECONDS, write_timeout=_WRITE_SECONDS, exclusive=True
        )
    except Exception as error:  # pyserial lets termios.error and its URL parsers' errors through.
        if not url.lower().startswith("sim://"):
            raise PortError(f"cannot open {url}: {_cause(error)}") from None
        if isinstance(error, OSError | ValueError | TypeError):
            raise PortError(str(error)) from None
        raise


def may_be_simulated(name: str) -> bool:
    """A socket or a pty, which is where `pvm-sim serve` is found."""
    return "://" in name or os.path.realpath(name).startswith(("/dev/pts/", "/dev/ttys"))


def _cause(error: Exception) -> str:
    """pyserial keeps the system's error number only on the exception that it replaced."""
    if isinstance(error.__context__, TimeoutError | socket.gaierror):
        return "the host cannot be reached; check its name and the network"
    number = getattr(error, "errno", None) or getattr(error.__context__, "errno", None)
    if number in _REMEDIES:
        return _REMEDIES[number]
    for text, remedy in _REMEDIES_BY_TEXT.items():
        if text in str(error):
            return remedy
    if number and number > 0:
        return os.strerror(number)
    # Without a port number, pyserial trips over a None, which tells the user nothing.
    detail = "" if isinstance(error.__context__, TypeError) else f" ({error})"
    return f"not a port, or a URL such as socket://HOST:PORT{detail}"
