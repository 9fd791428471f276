"""Whole scans of 20 panels that ring against the earth, or pick up an inverter's stray edges."""

from functools import partial

import numpy as np

from benchmarks._report import report
from benchmarks._scans import in_parallel
from benchmarks._strings import Document
from benchmarks.noise import Outcome, judge

_PANELS = 20
_DRY = {"earth_capacitance": 5e-9, "earth_damping": 8.0}
_WET = {"earth_capacitance": 40e-9, "earth_damping": 12.0}
# The keys of `[string]`, and stray edges a second.
_LINES: dict[str, tuple[Document, float]] = {
    "5 nF, 8 Ω": (_DRY, 0),
    "40 nF, 12 Ω": (_WET, 0),
    "100 strays a second": ({}, 100),
    "40 nF, 12 Ω and 100 strays": (_WET, 100),
    "100 nF, 2 Ω": ({"earth_capacitance": 100e-9, "earth_damping": 2.0}, 0),
    "300 strays a second": ({}, 300),
}
_LINE_TIME = 40.0


def trial(name: str, seed: int) -> Outcome:
    rng = np.random.default_rng(seed)
    earth, strays = _LINES[name]
    string = {"module": ("perc-550", "topcon-580", "hjt-600")[seed % 3], "panels": _PANELS, **earth}
    if earth:
        string["home_run_inductance"] = rng.uniform(3e-6, 60e-6)
    link = int(rng.integers(1, _PANELS))
    return judge(
        {
            "seed": seed,
            "conditions": {"irradiance": rng.uniform(700, 1000), "temperature": 40},
            "string": string | {"mismatch": 0.01},
            "noise": {"spurious_pulses": strays},
            "fault": [{"kind": "loose_cable", "link": link, "resistance": 0.08}],
        }
    )


def run(quick: bool) -> bool:
    met = []
    for name in _LINES:
        scans = in_parallel(partial(trial, name), range(3 if quick else 12))
        right = sum(scan.right and scan.complete for scan in scans)
        times = [scan.line_time for scan in scans]
        pvm, dcu = np.max([(scan.pvm_heat, scan.dcu_heat) for scan in scans], axis=0)
        figures = (
            f"{right} of {len(scans)}; median {np.median(times):.1f} s, most {max(times):.1f} s; "
            f"{pvm:.1f} J, {dcu:.0f} J"
        )
        good = right == len(scans) and max(times) < _LINE_TIME and pvm < 10 and dcu < 1000
        met.append(report(name, figures, f"all, < {_LINE_TIME:g} s", bool(good)))
    return all(met)
