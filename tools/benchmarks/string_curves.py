"""`dcu analyze` on whole strings of PVMismatch's cells, as a hand-held tracer would take them."""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks._pvmismatch import MODULES, Curves, Panel, solve
from benchmarks._report import report
from benchmarks._roofs import ROOFS, seeds
from benchmarks._stopwatch import cost_of
from benchmarks.pvmismatch_strings import sound_panels
from dcu.core.options import Reference
from dcu.core.results import Finding
from dcu.methods.scan.diagnose.files import analyze_curves
from dcu.tables.file_curve import FileCurve
from pv_modules.diode import Floats

FAULTS = {
    "shaded panels": "shading",
    "shaded substring": "shading",
    "missing panel": "missing_panels",
    "shorted diodes": "shorted_bypass",
    "soiling": "soiling",
    "connector": "series_resistance",
}
"""The finding that names each."""
_SHOWN_ALONE = ("shaded panels", "shaded substring")
_PEERS = 3


@dataclass(frozen=True)
class Case:
    panels: int
    curves: list[FileCurve]
    """The first has the fault."""
    count: int
    """Of the panels or substrings that have it."""
    lost: float
    """As a share of the string's power."""


@cache
def _roof(module: str, roof: str) -> tuple[float, list[Panel], list[Curves]]:
    """Its light in suns, and the panels from which its strings are drawn."""
    rng = np.random.default_rng([seeds(1)[0], list(MODULES).index(module), ROOFS.index(roof)])
    suns = rng.uniform(0.2, 0.4) if roof == "dim" else rng.uniform(0.6, 1.1)
    panels = sound_panels(MODULES[module], roof, rng)
    return suns, panels, [solve(panel, suns) for panel in panels]


def _traced(rng: np.random.Generator, v: Floats, i: Floats, name: str, suns: float) -> FileCurve:
    """At even steps of voltage. The irradiance sensor repeats to 1 %."""
    points, noise = int(rng.choice([100, 200, 500])), rng.choice([0.0005, 0.001, 0.003])
    x = np.linspace(0.02 * v[0], v[0], points)
    y = np.interp(x, v[::-1], i[::-1])
    x, y = x + rng.normal(0, noise / 2 * v[0], points), y + rng.normal(0, noise * y[0], points)
    return FileCurve(x, y, name, irradiance=1000 * suns * rng.normal(1, 0.01))


def case(seed: int, fault: str | None) -> Case:
    rng = np.random.default_rng([seed, [None, *FAULTS].index(fault)])
    module, roof = list(MODULES)[seed % len(MODULES)], ROOFS[seed % len(ROOFS)]
    suns, panels, solved = _roof(module, roof)
    # Only in a short string are two substrings more than the 5 % that strings may differ by.
    n, i = int(rng.integers(6, 9 if fault == "shorted diodes" else 31)), solved[0].current
    drawn = rng.integers(len(panels), size=(1 + _PEERS, n))
    # Home runs of 20 to 200 m in all.
    strings = [sum(solved[k].voltage for k in row) - rng.uniform(0.1, 1.1) * i for row in drawn]
    v, count = strings[0], 1

    def shaded(k: int, left: float, substring: int | None = None) -> Floats:
        panel = deepcopy(panels[k])
        panel.light[:, slice(None) if substring is None else panel.columns(substring)] *= left
        return solve(panel, suns).voltage - solved[k].voltage

    first, amperes = drawn[0], i
    match fault:
        case "shaded panels":
            count, left = int(rng.integers(1, n // 2 + 1)), rng.uniform(0.2, 0.7)
            # One panel stands for the others, as solving each takes long.
            v = v + count * (shaded(first[0], left) + solved[first[0]].voltage)
            v = v - sum(solved[k].voltage for k in first[:count])
        case "shaded substring":
            v = v + shaded(first[0], rng.uniform(0.2, 0.7), 0)
        case "missing panel":
            v = v - solved[first[0]].voltage
        case "shorted diodes":
            count = 2
            share = MODULES[module].columns[0] / sum(MODULES[module].columns)
            v = v - count * share * solved[first[0]].voltage
        case "soiling":
            amperes = i * rng.uniform(0.7, 0.9)
        case "connector":  # It takes 8 to 15 % of Voc at Isc.
            v = v - rng.uniform(0.08, 0.15) * v[0] / np.interp(0, -v, i) * i
    lost = 1 - float((v * amperes).max() / (strings[0] * i).max())
    curves = [_traced(rng, v, amperes, "first", suns)]
    curves += [_traced(rng, peer, i, f"peer {k}", suns) for k, peer in enumerate(strings[1:], 1)]
    return Case(n, curves, count, lost)


def analyses(case: Case) -> Iterator[tuple[str, list[Finding]]]:
    """The findings on the first string, for each way of asking."""
    for way, curves, panels in (
        ("alone", case.curves[:1], None),
        ("--panels", case.curves[:1], case.panels),
        ("--peers", case.curves, case.panels),
    ):
        result = analyze_curves(curves, Reference(), len(curves) > 1, panels=panels)
        yield way, [finding for finding in result.findings if finding.panel == 1]


def _counted(finding: Finding, fault: str) -> float:
    return finding.number("panels" if "panel" in fault else "substrings")


def _grows_linearly(most: int) -> bool:
    """Through the command, on a folder of sound strings that are peers."""
    suns, _, solved = _roof("full", "new")
    v, rng, costs = 12 * solved[0].voltage, np.random.default_rng(0), []
    with TemporaryDirectory() as folder:
        for first, last in ((0, most // 10), (most // 10, most)):
            for k in range(first, last):
                curve = _traced(rng, v, solved[0].current, "", suns)
                points = np.column_stack([curve.v, curve.i])
                np.savetxt(f"{folder}/{k}.csv", points, "%.4f", ",", header="V,I", comments="")
            command = [sys.executable, "-m", "dcu", "analyze", "--peers", folder]
            costs.append(cost_of(command, timeout=3600, worst_status=1))
            cost = costs[-1]
            lines = len(cost.output.splitlines())
            print(f"{last} curves: {cost.cpu_time:.0f} s, {cost.megabytes:.0f} MB, {lines} lines")
    ratio = max(costs[1].cpu_time / costs[0].cpu_time, costs[1].megabytes / costs[0].megabytes)
    return report("time or memory for ten times the curves", f"{ratio:.1f}x", "<= 12x", ratio <= 12)


def run(quick: bool) -> bool:
    if not find_spec("pvmismatch"):
        print("Skipped: PVMismatch is not installed.")
        return True
    sound, faulty = (3, 1) if quick else (150, 20)
    false: Counter[str] = Counter()
    for seed in seeds(sound):
        for way, found in analyses(case(seed, None)):
            false[way] += bool(found)
            for finding in found:
                print(f"  {ROOFS[seed % len(ROOFS)]}, {way}: {finding.message}")
    good = True
    for way, count in false.items():
        name, figure = f"sound strings with a finding, {way}", f"{count} of {sound}"
        good &= report(name, figure, "<= 2%", count <= 0.02 * sound)
    for fault, kind in FAULTS.items():
        named: Counter[str] = Counter()
        errors = defaultdict(list)
        for seed in seeds(faulty):
            each = case(seed, fault)
            for way, found in analyses(each):
                if way == "--peers" or fault in _SHOWN_ALONE:
                    right = [finding.kind for finding in found] == [kind]
                    named[way] += right
                    if right and way == "--peers":
                        errors["loss"].append(abs(found[0].number("lost_fraction") - each.lost))
                        if fault not in ("soiling", "connector"):
                            errors["count"].append(round(_counted(found[0], fault)) != each.count)
        for way, count in named.items():
            figure, least = f"{count} of {faulty}", 0.6 if fault == "shaded substring" else 0.85
            good &= report(f"{fault}, {way}", figure, f">= {least:.0%}", count >= least * faulty)
        if errors:
            print(
                f"  loss off by {100 * max(errors['loss']):.1f} points at most; "
                f"miscounted: {sum(errors['count'])}"
            )
    return (_grows_linearly(20 if quick else 10_000) and good) or quick
