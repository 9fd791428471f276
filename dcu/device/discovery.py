"""Lists the serial ports, and finds the one with a DCU."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from dcu.core.errors import PortError
from dcu.device.exchange import Exchange
from dcu.device.serial_port import open_device
from pplc import host

_PROBE_SECONDS = 2.0
_AT_ONCE = 32
_OTHERWISE = "or try a simulated string with `--sim paper`"

_log = logging.getLogger(__name__)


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
    """A single HELLO, since the device may be anything."""
    try:
        with open_device(listed.port) as port:
            info = Exchange(port).greet(_PROBE_SECONDS, resend=False)
    except PortError as error:
        return replace(listed, dcu=False, answer=str(error).partition(f"{listed.port}: ")[2])
    if not isinstance(info, host.Info):
        return replace(listed, dcu=False, answer="it refuses HELLO; check its firmware")
    rated = f"a DCU, rated {info.max_voltage:g} V and {info.max_current:g} A"
    return replace(listed, dcu=True, answer=rated)
