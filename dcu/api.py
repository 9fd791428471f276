"""The few calls that programs may rely on.

Each raises `DcuError` if a port, a file or the store cannot be used. A string that cannot be
measured is no error: its result is incomplete, and says why.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, datetime
from os import PathLike
from pathlib import Path
from typing import Any

from dcu.core.errors import DcuError
from dcu.core.faults import Kind, Severity  # noqa: F401  `dcu` offers them.
from dcu.core.options import Cabling, Reference
from dcu.device.port import AUTO, recorded
from dcu.device.session import Progress
from dcu.methods.impedance.baselines import measure_against, named_baseline
from dcu.methods.impedance.diagnose.assess import assess
from dcu.methods.impedance.files import read_spectrum
from dcu.methods.impedance.options import Plan, SpectrumOptions
from dcu.methods.impedance.readings import Baseline
from dcu.methods.impedance.result import ImpedanceResult
from dcu.methods.measuring import Destination, Measuring
from dcu.methods.registry import Stored, load
from dcu.methods.scan.diagnose.files import analyze_curves
from dcu.methods.scan.method import METHOD as SCAN
from dcu.methods.scan.readings import ScanOptions
from dcu.methods.scan.result import Result
from dcu.methods.track.diagnose import diagnose_file as diagnose_points
from dcu.methods.track.files import read_points
from dcu.methods.track.method import METHOD as TRACK
from dcu.methods.track.readings import TrackOptions
from dcu.methods.track.result import TrackResult
from dcu.methods.transient.diagnose import diagnose_file as diagnose_swing
from dcu.methods.transient.files import read_swing
from dcu.methods.transient.method import METHOD as TRANSIENT
from dcu.methods.transient.options import SwingOptions
from dcu.methods.transient.readings import Fitting, TransientOptions
from dcu.methods.transient.result import TransientResult
from dcu.site import editing
from dcu.site.export import Exported, write_export
from dcu.site.importing import Imported, Stated, import_files
from dcu.site.jobs import keep
from dcu.site.jobs.job import StoredJob
from dcu.store.file import store_path
from dcu.store.records import DEFAULT_SITE, Selection
from dcu.store.store import Store
from dcu.tables.load import read_files
from dcu.tables.options import ReadOptions

File = str | PathLike[str]


def scan(
    port: str | None = None,
    *,
    channel: int = 1,
    cabling: Cabling | None = None,
    reference: Reference | None = None,
    progress: Progress | None = None,
    record: File | None = None,
    save: Destination | None = None,
) -> Result:
    """Measure every panel's I-V curve and every link's resistance, and diagnose them.

    Parameters
    ----------
    port : str, optional
        A serial port, or a URL such as `socket://HOST:PORT`, `sim://paper` or `replay://FILE`.
        By default the DCU is looked for on the USB serial ports.
    channel : int
        The string's relay, from 1.
    cabling, reference : optional
        What is known of the cables, and of the panels and their conditions.
    progress : callable, optional
        Gets what is being done, and the share of it that is done.
    record : path, optional
        A file to save the serial traffic in, which `replay://FILE` plays back.
    save : Destination, optional
        Where to store the measurement. By default it is not stored.

    References
    ----------
    Sirinamaratana and Leelarasmee (2015), Engineering Journal 19(5).
    """
    options = ScanOptions(cabling or Cabling(), reference or Reference())
    return _measuring("scan", port, channel, progress, record, save).measure(SCAN, options).result


def analyze(
    *files: File,
    reference: Reference | None = None,
    reading: ReadOptions | None = None,
    peers: bool = False,
    panels: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Diagnose the I-V curves in files, folders and zips.

    Parameters
    ----------
    reference : Reference, optional
        What is known of the panels and their conditions.
    reading : ReadOptions, optional
        What the files leave open, such as units.
    peers : bool
        Whether the curves are of like panels in the same light, or of like strings.
    panels : int, optional
        Each curve is of a string of so many. By default its Voc tells whether it is a string's.
    progress : callable, optional
        As for `scan`. It is called only if there are many curves.
    """
    read = read_files(map(Path, files), reading or ReadOptions())
    result = analyze_curves(
        read.curves, reference or Reference(), peers, len(files) == 1, panels, progress
    )
    return replace(result, warnings=(*read.skipped, *result.warnings))


def transient(
    port: str | None = None,
    *,
    file: File | None = None,
    channel: int = 1,
    cabling: Cabling | None = None,
    swing: SwingOptions | None = None,
    progress: Progress | None = None,
    record: File | None = None,
    save: Destination | None = None,
) -> TransientResult:
    """Measure each panel's transit time in seconds, or fit one swing in a file.

    Parameters
    ----------
    file : path, optional
        Columns of time, voltage and current, to be read in place of measuring.
    swing : SwingOptions, optional
        How a swing is read and fitted. The other parameters are those of `scan`.

    References
    ----------
    Garaj et al. (2020), for the six parameters of a swing.
    """
    swing = swing or SwingOptions()
    if file is not None:
        path = _alone(file, port, record, save)
        return diagnose_swing(path, read_swing(path, swing), swing)
    options = TransientOptions(cabling or Cabling(), Fitting(swing.method, swing.generations))
    measuring = _measuring("transient", port, channel, progress, record, save)
    return measuring.measure(TRANSIENT, options).result


def track(
    port: str | None = None,
    *,
    file: File | None = None,
    channel: int = 1,
    panel: int = 1,
    substring: int | None = None,
    periods: int = 30,
    reference: Reference | None = None,
    ideality: float | None = None,
    reading: ReadOptions | None = None,
    record: File | None = None,
    save: Destination | None = None,
) -> TrackResult:
    """Find one panel's series and shunt resistance in ohms from a few points, and track its peak.

    Parameters
    ----------
    file : path, optional
        Four or more pairs of voltage and current, to be read in place of measuring.
    panel, substring : int
        From 1. Without a substring, the whole panel.
    periods : int
        Of perturb-and-observe, 10 ms each.
    ideality : float, optional
        Of a cell's diode. It needs `reference.cells`. The rest are as for `scan` and `analyze`.

    References
    ----------
    Ahmad et al. (2019).
    """
    options = TrackOptions(panel, substring, periods, reference or Reference(), ideality)
    if file is not None:
        points = read_points(_alone(file, port, record, save), reading or ReadOptions())
        return diagnose_points(points, options.reference, ideality)
    return _measuring("track", port, channel, None, record, save).measure(TRACK, options).result


def impedance(
    port: str | None = None,
    *,
    file: File | None = None,
    channel: int = 1,
    plan: Plan | None = None,
    baseline: ImpedanceResult | File | None = None,
    reading: SpectrumOptions | None = None,
    progress: Progress | None = None,
    record: File | None = None,
    save: Destination | None = None,
) -> ImpedanceResult:
    """Measure an impedance spectrum in hertz and ohms, or read one, and fit Rs + sL + Rp‖Cp.

    Parameters
    ----------
    file : path, optional
        A spectrum, to be read in place of measuring.
    plan : Plan, optional
        What to measure, and at which frequencies.
    baseline : ImpedanceResult or path, optional
        An earlier spectrum of the same panel or string. Faults show only against one. With
        `save`, the default is that panel's first sound one in the store.
    reading : SpectrumOptions, optional
        What a file leaves open. The other parameters are those of `scan`.

    References
    ----------
    Panchal (2022).
    """
    reading, against = reading or SpectrumOptions(), None
    if isinstance(baseline, ImpedanceResult):
        against = Baseline(baseline.measured, "an earlier spectrum")
    elif baseline is not None:
        against = named_baseline(Path(baseline), store_path(), reading, shared=file is not None)
    if file is not None:
        return assess(read_spectrum(_alone(file, port, record, save), reading), against)
    measuring = _measuring("impedance", port, channel, progress, record, save)
    return measure_against(measuring, plan or Plan(), against, bool(save and not against)).result


def import_curves(
    *files: File,
    site: str = DEFAULT_SITE,
    string: str | None = None,
    panels: int | None = None,
    time: datetime | str | None = None,
    store: File | None = None,
    reference: Reference | None = None,
    reading: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Imported:
    """Keep the I-V curves in files, folders and zips in the store. None is kept twice.

    Parameters
    ----------
    string : str, optional
        For all the curves. By default a curve's own name in its file, or else the file's stem.
    panels : int, optional
        Each curve is of a string of so many panels.
    time : datetime or str, optional
        For curves that have none, as in "2026-06-21T12:30". By default, when their file was last
        changed. The other parameters are those of `analyze`, `scan` and `stored`.

    Returns
    -------
    Imported
        The numbers `added`, how many were `known`, `strings`, `skipped` files, and `notes`.
    """
    try:
        when = None if time is None else datetime.fromisoformat(str(time))
    except ValueError:
        raise DcuError(f"{time!r} is not a time. Write it as 2026-06-21T12:30") from None
    stated = Stated(site, string, when, Cabling(panels), reference or Reference())
    paths, told = list(map(Path, files)), progress or (lambda doing, done: None)
    return import_files(paths, store_path(store), stated, reading or ReadOptions(), told)


def stored(
    store: File | None = None,
    *,
    site: str | None = None,
    string: str | None = None,
    scan: int | Iterable[int] | None = None,
    since: date | str | None = None,
    until: date | str | None = None,
    method: str | None = None,
) -> Iterator[Stored[Any]]:
    """Read stored results one at a time, the oldest first.

    Parameters
    ----------
    store : path, optional
        By default `DCU_STORE`, or the file in the user's data folder.
    site, string, scan, method : optional
        Only those of that site, that string, those numbers, or that command.
    since, until : date or str, optional
        The first and the last day, as in "2026-06-21", in each scan's own time zone.
    """
    selection = replace(_selection(site, string, scan, since, until), method=method)
    with Store(store_path(store)) as opened:
        yield from load(opened, opened.entries(selection))


def jobs(
    store: File | None = None,
    *,
    site: str | None = None,
    string: str | None = None,
    all: bool = False,
) -> list[StoredJob]:
    """The faults that are still open, the worst first.

    Parameters
    ----------
    store, site, string : optional
        As for `stored`.
    all : bool
        Whether the accepted and the fixed follow them.
    """
    with Store(store_path(store)) as opened:
        return keep.jobs(opened, site, all, string)


def relabel(
    scan: int | Iterable[int],
    *,
    site: str | None = None,
    string: str | None = None,
    simulated: bool | None = None,
    store: File | None = None,
) -> editing.Edited:
    """Give saved scans another site or string. Their jobs and notes go with them.

    Parameters
    ----------
    scan : int or iterable of int
        Their numbers. If one is unknown, none is changed.
    site, string : str, optional
        The new names.
    simulated : bool, optional
        True marks practice that was saved without its mark, and False takes that back.
    store : path, optional
        As for `stored`.
    """
    with Store(store_path(store)) as opened:
        return editing.relabel(opened, _numbers(scan), site, string, simulated)


def remove(scan: int | Iterable[int], *, store: File | None = None) -> editing.Edited:
    """Take saved scans out of lists, jobs, history, exports and reports, until `restore`.

    Parameters
    ----------
    scan, store
        As for `relabel`.
    """
    with Store(store_path(store)) as opened:
        return editing.set_removed(opened, _numbers(scan), True)


def restore(scan: int | Iterable[int], *, store: File | None = None) -> editing.Edited:
    """Bring removed scans back, with their jobs and notes.

    Parameters
    ----------
    scan, store
        As for `relabel`.
    """
    with Store(store_path(store)) as opened:
        return editing.set_removed(opened, _numbers(scan), False)


def export(
    file: File,
    *,
    table: str = "points",
    store: File | None = None,
    site: str | None = None,
    string: str | None = None,
    scan: int | Iterable[int] | None = None,
    since: date | str | None = None,
    until: date | str | None = None,
    decimal_comma: bool = False,
) -> Exported:
    """Write stored scans to a .csv, .xlsx, .json or .parquet file. On failure an old file stays.

    Parameters
    ----------
    table : str
        As for `dcu export --table`.
    decimal_comma : bool
        CSV with 12,5 and semicolons. The other parameters are those of `stored`.
    """
    selection = _selection(site, string, scan, since, until)
    return write_export(Path(file), store_path(store), selection, table, decimal_comma)


def _measuring(
    command: str,
    port: str | None,
    channel: int,
    progress: Progress | None,
    record: File | None,
    save: Destination | None,
) -> Measuring:
    url = AUTO if port is None else port
    if record is not None:
        url = recorded(url, record, f"dcu {command} --channel {channel}")
    measuring = Measuring(
        url, channel, save or Destination(), save is not None, saved=keep.after_save
    )
    return replace(measuring, progress=progress) if progress else measuring


def _alone(file: File, *for_measuring: object) -> Path:
    if any(each is not None for each in for_measuring):
        raise DcuError("`port`, `record` and `save` are for measuring, not for a file")
    return Path(file)


def _selection(
    site: str | None,
    string: str | None,
    scan: int | Iterable[int] | None,
    since: date | str | None,
    until: date | str | None,
) -> Selection:
    ids = () if scan is None else _numbers(scan)
    if scan is not None and not ids:
        raise DcuError("the list of scans is empty. Leave `scan` out to take them all")
    return Selection(site, string, ids, _day(since), _day(until))


def _numbers(scan: int | Iterable[int]) -> tuple[int, ...]:
    """The text "12" is scan 12, not scans 1 and 2."""
    given = list(scan) if isinstance(scan, Iterable) and not isinstance(scan, str) else [scan]
    try:
        if any(isinstance(each, bool) or float(each) != int(each) for each in given):
            raise ValueError
        return tuple(map(int, given))
    except (TypeError, ValueError, OverflowError):
        raise DcuError(f"{scan!r} is not a scan's number; `dcu list` shows them") from None


def _day(day: date | str | None) -> str | None:
    try:
        return None if day is None else f"{date.fromisoformat(str(day)[:10])}"
    except ValueError:
        raise DcuError(f"{day!r} is not a date. Write it as 2026-06-21") from None
