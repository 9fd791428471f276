"""The few calls that programs may rely on."""

from os import PathLike
from pathlib import Path

from dcu.acquire.session import Progress, acquire
from dcu.analysis import analyze_curves
from dcu.curve_files import ReadOptions, read_curves
from dcu.curves.reference import Reference
from dcu.diagnose import diagnose
from dcu.link.front_end import FrontEnd
from dcu.link.port import open_port
from dcu.result import Result
from dcu.topology.cabling import Cabling


def scan(
    port: str,
    *,
    cabling: Cabling | None = None,
    reference: Reference | None = None,
    progress: Progress | None = None,
) -> Result:
    """Scan the string behind a serial port or a pyserial URL, such as `sim://paper`.

    Raises `DcuError` if the front end cannot be used. A string that cannot be measured is no
    error: its result is incomplete, and says why.
    """
    with open_port(port) as opened:
        measurement = acquire(FrontEnd(opened), progress or (lambda doing, done: None))
    return diagnose(measurement, cabling, reference)


def analyze(
    *files: str | PathLike[str],
    reference: Reference | None = None,
    reading: ReadOptions | None = None,
    peers: bool = False,
) -> Result:
    """Diagnose the curves in files. `peers` says that they are of like panels in the same light.

    Raises `DcuError` if a file cannot be read.
    """
    curves = [c for file in files for c in read_curves(Path(file), reading or ReadOptions())]
    return analyze_curves(curves, reference or Reference(), peers)
