"""The few calls that programs may rely on."""

from dcu.acquire.session import Progress, acquire
from dcu.diagnose import diagnose
from dcu.link.front_end import FrontEnd
from dcu.link.port import open_port
from dcu.result import Result
from dcu.topology.cabling import Cabling


def scan(port: str, *, cabling: Cabling | None = None, progress: Progress | None = None) -> Result:
    """Scan the string behind a serial port or a pyserial URL, such as `sim://paper`.

    Raises `DcuError` if the front end cannot be used. A string that cannot be measured is no
    error: its result is incomplete, and says why.
    """
    with open_port(port) as opened:
        measurement = acquire(FrontEnd(opened), progress or (lambda doing, done: None))
    return diagnose(measurement, cabling)
