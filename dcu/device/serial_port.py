"""Opens a serial port or a pyserial URL, and names the cause if that fails."""

import errno
import os
import re
import socket
from typing import Any

import serial
from serial.urlhandler import protocol_socket

from dcu.core.errors import PortError
from pplc.host import BAUD_RATE
from pplc.slip import MAX_PENDING

CHUNK = 65536
# Named and never imported: pyserial loads it for `sim://`, and we see only its bytes.
_SIMULATOR = "pvm_sim"
# Three times the 16 ms for which a USB adapter may hold bytes back, so an empty read is a pause.
_POLL_SECONDS = 0.05
# The longest request takes 0.2 s at the link's baud rate.
_WRITE_SECONDS = 1.0
# A pty has no speed, and on macOS it refuses any that POSIX does not list.
_PTY_BAUD_RATE = 38400
_NO_PORT = "no such port; check that the DCU is plugged in, and see `dcu ports`"
_NO_PERMISSION = "no permission; on Linux, join the group that owns it (often dialout)"
_IN_USE = "in use; close the other program that has it open"
_NOT_SERIAL = "it is not a serial port; see `dcu ports`"
_NO_SETTINGS = f"it refuses the link's settings; use an adapter that runs at {BAUD_RATE} baud"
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
# On Windows pyserial keeps only the error's repr, which ends in its number. The words are in the
# user's language, and the class is the same for causes that have nothing in common.
_WINDOWS_NUMBER = re.compile(r"Error\(\d+, .*, None, (\d+)\)$")
_WINDOWS_REMEDIES = {
    1: _NOT_SERIAL,  # ERROR_INVALID_FUNCTION
    2: _NO_PORT,  # ERROR_FILE_NOT_FOUND
    3: _NO_PORT,  # ERROR_PATH_NOT_FOUND
    5: _IN_USE,  # ERROR_ACCESS_DENIED
    6: _NOT_SERIAL,  # ERROR_INVALID_HANDLE
    31: "its driver has failed; plug it in again, or reinstall the driver",  # ERROR_GEN_FAILURE
    32: _IN_USE,  # ERROR_SHARING_VIOLATION
    87: _NO_SETTINGS,  # ERROR_INVALID_PARAMETER
    121: "the adapter timed out; plug it in again, or bring it in range",  # ERROR_SEM_TIMEOUT
    123: _NO_PORT,  # ERROR_INVALID_NAME
    433: _NO_PORT,  # ERROR_NO_SUCH_DEVICE
    1167: _NO_PORT,  # ERROR_DEVICE_NOT_CONNECTED
}
_REMEDIES_BY_TEXT = {
    "Could not configure": _NOT_SERIAL,
    "Failed to set custom baud rate": _NO_SETTINGS,
    "remote rejected value": _NO_SETTINGS,
    "does not accept parameter change": _NO_SETTINGS,
    "does not seem to support RFC2217": "it does not speak RFC 2217; try socket://HOST:PORT",
    "waiting for option 'control'": "it confirms no control line; end the URL in ?ign_set_control",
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
    # pyserial refuses one there. Its socket gives up after 5 s.
    write_timeout = None if url.lower().startswith("rfc2217://") else _WRITE_SECONDS
    try:
        speed = _PTY_BAUD_RATE if _is_pty(url) else BAUD_RATE
        port = opener(
            url, speed, timeout=_POLL_SECONDS, write_timeout=write_timeout, exclusive=True
        )
    except Exception as error:  # pyserial lets termios.error and its URL parsers' errors through.
        if not url.lower().startswith("sim://"):
            raise PortError(f"cannot open {url}: {_cause(error)}") from None
        if isinstance(error, OSError | ValueError | TypeError):
            raise PortError(str(error)) from None
        raise
    if hasattr(port, "set_buffer_size"):  # Windows, where 4 KiB fill in 44 ms.
        port.set_buffer_size(rx_size=MAX_PENDING)
    return port


def may_be_simulated(name: str) -> bool:
    """A socket or a pty, which is where `pvm-sim serve` is found."""
    return "://" in name or _is_pty(name)


def _is_pty(name: str) -> bool:
    return os.path.realpath(name).startswith(("/dev/pts/", "/dev/ttys"))


def _cause(error: Exception) -> str:
    """pyserial keeps the system's error number only on the exception that it replaced."""
    if windows := _WINDOWS_NUMBER.search(str(error)):
        return _WINDOWS_REMEDIES.get(int(windows[1]), f"Windows error {windows[1]} ({error})")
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
