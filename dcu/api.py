"""The few calls that programs may rely on."""

from collections.abc import Iterable
from datetime import date
from os import PathLike
from pathlib import Path

from dcu.core.errors import DcuError
from dcu.core.options import Cabling, Reference
from dcu.core.results import Result
from dcu.device.front_end import FrontEnd
from dcu.device.port import AUTO, open_port, recorded
from dcu.device.session import Progress, acquire
from dcu.methods.scan.diagnose.curves import analyze_curves
from dcu.methods.scan.diagnose.sweep import diagnose
from dcu.methods.scan.files.read import read_curves
from dcu.site.export import Exported, write_export
from dcu.store.file import store_path
from dcu.store.records import Selection
from dcu.tables.options import ReadOptions


def scan(
    port: str | None = None,
    *,
    channel: int = 1,
    cabling: Cabling | None = None,
    reference: Reference | None = None,
    progress: Progress | None = None,
    record: str | PathLike[str] | None = None,
) -> Result:
    """Scan the string behind a serial port or a pyserial URL, such as `sim://paper`.

    Without a `port`, the DCU is looked for on the USB serial ports. `record` is a file to save the
    traffic in, which the port `replay://FILE` plays back.

    Raises `DcuError` if the front end cannot be used. A string that cannot be measured is no
    error: its result is incomplete, and says why.
    """
    url = AUTO if port is None else port
    if record is not None:
        url = recorded(url, record, f"dcu scan --channel {channel}")
    with open_port(url) as opened:
        front_end = FrontEnd(opened)
        front_end.select(channel)
        measurement = acquire(front_end, progress or (lambda doing, done: None))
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


def export(
    file: str | PathLike[str],
    *,
    table: str = "points",
    store: str | PathLike[str] | None = None,
    site: str | None = None,
    string: str | None = None,
    scan: int | Iterable[int] | None = None,
    since: date | str | None = None,
    until: date | str | None = None,
    decimal_comma: bool = False,
) -> Exported:
    """Write stored scans to a .csv, .xlsx, .json or .parquet file, as `dcu export` does.

    Raises `DcuError` if no scan matches or the file cannot be written; an old file then stays.
    """
    ids = () if scan is None else tuple(map(int, scan if isinstance(scan, Iterable) else [scan]))
    if scan is not None and not ids:
        raise DcuError("the list of scans is empty. Leave `scan` out to export them all")
    selection = Selection(site, string, ids, _day(since), _day(until))
    return write_export(Path(file), store_path(store), selection, table, decimal_comma)


def _day(day: date | str | None) -> str | None:
    try:
        return None if day is None else f"{date.fromisoformat(str(day)[:10])}"
    except ValueError:
        raise DcuError(f"{day!r} is not a date. Write it as 2026-06-21") from None
