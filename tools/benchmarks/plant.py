"""A plant of 1,000 strings: the size, memory and growth of its report, and time to list jobs."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import count
from pathlib import Path

from benchmarks._report import report
from benchmarks._stopwatch import Cost, cost_of
from dcu.store.records import Record
from dcu.store.store import Store

_STRINGS, _MORE = 1000, 3
_QUICK_STRINGS = 50
_MOST_MEGABYTES, _MOST_PAGE = 400, 8.0
# The cost of a string in the large plant over that in the small: 1 if linear.
_MOST_GROWTH = 1.5
# Listing the plant's jobs over listing those of one string, start-up included.
_MOST_LISTING = 3.0
_STRING = '[conditions]\nirradiance = 850\n[string]\npanels = 24\nmodule = "perc-550"\n'
_FAULTS = (
    'kind = "loose_cable"\nlink = 7\nresistance = 0.15',
    'kind = "shorted_bypass"\npanel = 7\nsubstring = 2\n'
    '[[fault]]\nkind = "soiling"\npanel = 10\nfraction = 0.15',
    'kind = "hot_spot"\npanel = 16\nfraction = 0.5\nresistance = 5',
)
# `find` is the browser's own search, which passes over text that is hidden.
_SEARCH = """<iframe src="plant.html" style="width: 1280px; height: 800px"></iframe><script>
onload = () => {
    const found = NAMES.filter(name => frames[0].find(name, true, false, true));
    document.body.textContent = found.length;
}</script>"""


@dataclass(frozen=True)
class _Figures:
    report: Cost
    page: float
    jobs: Cost
    first_jobs: Cost


def run(quick: bool) -> bool:
    """Ratios are of CPU time, which other load changes least."""
    strings = _QUICK_STRINGS if quick else _STRINGS
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scans = sample_scans(folder)
        one = _measure(folder, scans, 1)
        large = _measure(folder, scans, strings * _MORE)
        plant = _measure(folder, scans, strings)
        found = _found_in_chromium(folder, strings)
    for size, each in ((strings, plant), (strings * _MORE, large)):
        print(
            f"{size:,} strings: {each.page:.1f} MB in {each.report.cpu_time:.1f} s and "
            f"{each.report.megabytes:.0f} MB; {len(json.loads(each.jobs.output)['jobs'])} jobs in "
            f"{each.jobs.cpu_time:.2f} s, and {each.first_jobs.cpu_time:.1f} s the first time"
        )

    def growth(least: float, some: float, most: float) -> float:
        """A difference of under a fifth of the start-up is noise."""
        return (most - least) / max(some - least, least / 5) / _MORE

    runs = one, plant, large
    figures = {
        "HTML report, MB": (plant.page, _MOST_PAGE),
        "its peak memory, MB": (plant.report.megabytes, _MOST_MEGABYTES),
        "dcu jobs, over that for one string": (
            plant.jobs.cpu_time / one.jobs.cpu_time,
            _MOST_LISTING,
        ),
    } | {
        f"{what} per string, at {_MORE} times the size": (growth(*values), _MOST_GROWTH)
        for what, values in {
            "report's size": [each.page for each in runs],
            "report's time": [each.report.cpu_time for each in runs],
            "report's memory": [each.report.megabytes for each in runs],
            "time of dcu jobs": [each.jobs.cpu_time for each in runs],
        }.items()
    }
    met = [report(k, f"{v:.2f}", f"< {most:g}", v < most) for k, (v, most) in figures.items()]
    return report("names that Chromium finds", str(found), str(strings), found == strings) & all(
        met
    )


def sample_scans(folder: Path) -> list[Record]:
    """A sound string, and then the faulty ones."""
    path = folder / "scans.db"
    for faults in ("", *(f"[[fault]]\n{each}" for each in _FAULTS)):
        (scenario := folder / "string.toml").write_text(_STRING + faults)
        _dcu(path, "scan", "--sim", str(scenario), "--module", "perc-550", "--site", "Plant")
    with Store(path) as store:
        return [store.record(entry) for entry in store.entries()]


def _name(number: int) -> str:
    """None is the start of another."""
    return f"INV{number // 20 + 1:03}-{number % 20 + 1:02}"


def copies(scans: Sequence[Record], strings: int) -> Iterator[Record]:
    """Every tenth is faulty, and each has UIDs of its own."""
    texts = [json.dumps([scan.result, scan.raw]) for scan in scans]
    uids = count(0x10000000)
    for k in range(strings):
        which = 0 if k % 10 else 1 + k // 10 % (len(scans) - 1)
        scan, text = scans[which], texts[which]
        for panel in scan.result["panels"]:
            text = text.replace(panel["uid"], f"{next(uids):08x}")
        time = scan.entry.time - timedelta(seconds=20 * (strings - k))
        yield Record(
            replace(scan.entry, key=f"copy{k}", string=_name(k), time=time), *json.loads(text)
        )


def _measure(folder: Path, scans: Sequence[Record], strings: int) -> _Figures:
    path, page = folder / f"{strings}.db", folder / "plant.html"
    with Store(path, create=True) as store:
        store.save_all(copies(scans, strings))
    first, *listed = (_dcu(path, "jobs", "--json") for _ in range(4))
    made = _dcu(path, "report", "-o", str(page), "--yield", "1100", "--tariff", "0.12")
    quickest = min(listed, key=lambda cost: cost.cpu_time)
    return _Figures(made, page.stat().st_size / 1e6, quickest, first)


def _found_in_chromium(folder: Path, strings: int) -> int | None:
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        print("Chromium is not installed")
        return None
    names = json.dumps([_name(k) for k in range(strings)])
    (frame := folder / "search.html").write_text(_SEARCH.replace("NAMES", names))
    flags = "headless no-sandbox allow-file-access-from-files disable-background-networking"
    flags += " dump-dom"
    command = [chromium, *(f"--{flag}" for flag in flags.split())]
    command += [f"--user-data-dir={folder / 'profile'}", frame.as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=600).stdout.decode()
    counted = re.search(r"<body>\s*(\d+)\s*</body>", dom)
    return int(counted[1]) if counted else None


def _dcu(store: Path, *arguments: str) -> Cost:
    command = [sys.executable, "-m", "dcu", *arguments, "--store", str(store)]
    return cost_of(command, timeout=1800, worst_status=1)
