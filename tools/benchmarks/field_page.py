"""The field page on a store of 1,000 strings: each page's size, and its time over that for ten."""

import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks._report import report
from benchmarks.plant import copies, sample_scans
from dcu.store.records import Record
from dcu.store.store import Store
from dcu.web.app import create_app
from dcu.web.scanner import Scanner

_FEW, _STRINGS, _QUICK_STRINGS, _TRIES = 10, 1000, 100, 5
# A list reads every string's line and every open job, and must grow far less than the store does.
_LISTS, _OTHERS = 25.0, 2.0
_MOST_KILOBYTES = 100
_PAGES = {
    "sites": ("/", _LISTS),
    "a site": ("/site?site=Plant", _LISTS),
    "an answer": ("/scan/1", _OTHERS),
    "a panel": ("/scan/1/panel/7", _OTHERS),
    "a link": ("/scan/1/link/7", _OTHERS),
    "a job": ("/job/1", _OTHERS),
}


def run(quick: bool) -> bool:
    with tempfile.TemporaryDirectory() as name:
        scans = sample_scans(Path(name))
        few, many = (
            _measure(Path(name), scans, count)
            for count in (_FEW, _QUICK_STRINGS if quick else _STRINGS)
        )
    met = []
    for page, (_, most) in _PAGES.items():
        (seconds, size), ratio = many[page], many[page][0] / few[page][0]
        told = f"{page}, {1e3 * seconds:.0f} ms: over that for {_FEW} strings"
        met.append(report(told, f"{ratio:.1f}", f"< {most:g}", ratio < most))
        met.append(
            report("  its size, kB", f"{size:.0f}", f"< {_MOST_KILOBYTES}", size < _MOST_KILOBYTES)
        )
    return all(met)


def _measure(folder: Path, scans: Sequence[Record], strings: int) -> dict[str, tuple[float, float]]:
    """Each page's least CPU time in seconds, and its kilobytes."""
    with Store(folder / f"{strings}.db", create=True) as store:
        store.save_all(copies(scans, strings))
    client = create_app(Scanner("", store.path)).test_client()

    def fetched(url: str) -> tuple[float, float]:
        began = time.process_time()
        page = client.get(url)
        if page.status_code != 200:
            raise RuntimeError(f"{url} gave status {page.status_code}")
        return time.process_time() - began, len(page.data) / 1e3

    return {page: min(fetched(url) for _ in range(_TRIES)) for page, (url, _) in _PAGES.items()}
