"""A store of 100,000 panel curves: peak memory and growth of its export, and time to list it."""

import json
import sys
import tempfile
import time
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from benchmarks._stopwatch import Cost, cost_of
from dcu.store.records import Record
from dcu.store.store import Store

_CURVES, _QUICK_CURVES = 100_000, 4_000
_MOST_MEGABYTES = 500
_SMALLER = 5
# The time for a curve in the large store over that in the small: 1 if linear, 5 if quadratic.
_MOST_GROWTH = 1.5
# Listing the large store over listing a store of one scan, start-up included.
_MOST_LISTING = 3.0


def run(quick: bool) -> bool:
    """Ratios are of CPU time, which other load changes least."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        one, small, large = (folder / f"{size}.db" for size in ("one", "small", "large"))
        _dcu(one, "scan", "--sim", "sick-panels")
        with Store(one) as store:
            record = store.record(store.entry(1))
        scans = (_QUICK_CURVES if quick else _CURVES) // record.entry.panels
        _fill(small, record, scans // _SMALLER)
        _fill(large, record, scans)
        points = scans * sum(len(panel["v"]) for panel in record.result["panels"])
        print(f"{scans * record.entry.panels:,} curves, {points:,} points, in {scans:,} scans")
        met = [
            _export(folder / f"points.{suffix}", (one, small, large), points)
            for suffix in ("parquet", "csv")
        ]
        return all([*met, _list(one, large)])


def _fill(path: Path, record: Record, scans: int) -> None:
    first = record.entry
    entries = (
        replace(first, key=f"copy{k}", string=f"S{k % 50}", time=first.time - timedelta(hours=k))
        for k in range(scans)
    )
    with Store(path, create=True) as store:
        # An export never reads the raw readings, and packing them is most of the time to fill.
        store.save_all(Record(entry, record.result, {}) for entry in entries)


def _export(file: Path, stores: tuple[Path, Path, Path], points: int) -> bool:
    runs = [_dcu(store, "export", "-o", str(file), "--json") for store in stores]
    start_up, few, many = (cost.cpu_time for cost in runs)
    _, least, megabytes = (cost.megabytes for cost in runs)
    growth = (many - start_up) / max(few - start_up, 1e-3) / _SMALLER
    print(f"{file.suffix[1:]}: {file.stat().st_size / 1e6:.0f} MB in {many:.1f} s of CPU")
    print(
        f"  peak memory     {megabytes:5.0f} MB (target: below {_MOST_MEGABYTES}); "
        f"{least:.0f} MB for 1/{_SMALLER} of the store"
    )
    print(
        f"  time per curve  {growth:5.2f} of that for 1/{_SMALLER} (target: below {_MOST_GROWTH})"
    )
    whole = json.loads(runs[-1].output)["rows"]["points"] == points == _rows_in(file)
    if not whole:
        print("  points are missing")
    # In a quick run the time is mostly start-up, and the ratio mostly noise.
    return whole and megabytes < _MOST_MEGABYTES and (growth < _MOST_GROWTH or few < 2 * start_up)


def _rows_in(file: Path) -> int:
    if file.suffix == ".parquet":
        import pyarrow.parquet

        return pyarrow.parquet.read_metadata(file).num_rows
    with file.open("rb") as lines:
        return sum(1 for _ in lines) - 1


def _list(one: Path, large: Path) -> bool:
    least, most = (min(_dcu(store, "list").cpu_time for _ in range(3)) for store in (one, large))
    began = time.process_time()
    with Store(large) as store:
        store.entries()
    print(f"every entry read in {time.process_time() - began:.3f} s of CPU")
    print(
        f"dcu list: {most:.2f} s of CPU, {most / least:.2f} of that for one scan "
        f"(target: below {_MOST_LISTING})"
    )
    return most / least < _MOST_LISTING


def _dcu(store: Path, *arguments: str) -> Cost:
    command = [sys.executable, "-m", "dcu", *arguments, "--store", str(store)]
    return cost_of(command, timeout=1800, worst_status=1)
