"""Opens a serial port or a pyserial URL."""

import errno
import os
from typing import Any

import serial

from dcu.errors import PortError
from pplc.host import BAUD_RATE

# Named and never imported: pyserial loads it for `sim://`, and we see only its bytes.
_SIMULATOR = "pvm_sim"
_POLL_SECONDS = 0.05
_WRITE_SECONDS = 5.0
_REMEDIES = {
    errno.ENOENT: "no such port; check its name, and that the DCU is plugged in",
    errno.EACCES: "no permission; on Linux, join the group that owns it (often dialout)",
    errno.EBUSY: "in use; close the other program that has it open",
    errno.EAGAIN: "in use; close the other program that has it open",
    errno.ECONNREFUSED: "nothing listens there; check the address, or start `pvm-sim serve`",
}


def open_port(url: str) -> Any:
    if _SIMULATOR not in serial.protocol_handler_packages:
        serial.protocol_handler_packages.append(_SIMULATOR)
    try:
        return serial.serial_for_url(
            url, BAUD_RATE, timeout=_POLL_SECONDS, write_timeout=_WRITE_SECONDS, exclusive=True
        )
    except (OSError, ValueError, TypeError) as error:
        if url.lower().startswith("sim://"):
            raise PortError(str(error)) from None
        raise PortError(f"cannot open {url}: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    """pyserial keeps the system's error number only on the exception that it replaced."""
    number = getattr(error, "errno", None) or getattr(error.__context__, "errno", None)
    if number in _REMEDIES:
        return _REMEDIES[number]
    if str(error).startswith("Could not configure"):
        return "it is not a serial port"
    if number and number > 0:
        return os.strerror(number)
    return f"not a port, or a URL such as socket://HOST:PORT ({error})"
