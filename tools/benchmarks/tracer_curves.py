"""`dcu analyze` on curves that pvlib makes from random CEC modules, as a tracer would take them."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from pvlib import pvsystem

from dcu.core.options import Reference
from dcu.methods.scan.diagnose.files import analyze_curves
from dcu.tables.file_curve import FileCurve
from pv_modules.diode import Floats

_PEERS = 4
_CEC = ["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]
MOST_FALSE, LEAST_FOUND = 0.03, 0.9


@dataclass(frozen=True)
class Case:
    module: str
    about: dict[str, Any]
    curves: list[FileCurve]
    truth: dict[str, float]
    """Of the first curve, which is the shaded one if any is."""


@cache
def _table() -> Any:
    return pvsystem.retrieve_sam("CECMod").T


def _panel(
    rng: np.random.Generator, row: Any, about: dict[str, Any], shade: float
) -> tuple[Floats, Floats]:
    """Rising voltages and their currents. Cells differ, and a second diode softens the knee."""
    light, dark, series, shunt, nnsvth = pvsystem.calcparams_cec(
        about["irradiance"], about["temperature"], *map(float, row[_CEC])
    )
    voc = nnsvth * np.log1p(light / dark)
    junction = np.append(np.linspace(1.1 * voc, 0, 500), -100 * voc)
    second = about["second_diode"]
    forward = (1 - second) * dark * np.expm1(junction / nnsvth)
    forward += second * light * np.expm1(junction / nnsvth / 2) / np.expm1(voc / nnsvth / 2)
    lost = forward + junction / shunt
    cells = int(row["N_s"]) // 3
    lights = light * rng.normal(1, 0.01) * rng.normal(1, about["mismatch"], (3, cells))
    lights[0] *= 1 - shade
    i = np.linspace(1.1 * light, -0.05 * light, 3000)
    each = np.interp(i - lights[..., None], -lost, junction) - i * series
    v = np.maximum(each.mean(axis=1) / 3, -0.45).sum(axis=0)
    return v[v > -1], i[v > -1]


def _traced(rng: np.random.Generator, v: Floats, i: Floats, about: dict[str, Any]) -> FileCurve:
    voc, isc, count = np.interp(0, -i, v), np.interp(0, v, i), about["points"]
    x = np.linspace(about["from"] * voc, np.interp(-about["to"] * isc, -i, v), count)
    y = np.interp(x, v, i)
    x = x + rng.normal(0, about["noise"] / 2 * voc, count)
    y = y + rng.normal(0, about["noise"] * isc, count)
    stray = rng.choice(count, about["glitches"], replace=False)
    y[stray] += isc * rng.choice([-1, 1], len(stray)) * rng.uniform(0.05, 0.4, len(stray))
    volts, amperes = 2 * voc / 2 ** about["bits"], 1.5e3 * isc / about["irradiance"]
    amperes /= 2 ** about["bits"]
    return FileCurve(name="curve", v=np.round(x / volts) * volts, i=np.round(y / amperes) * amperes)


def cases(count: int, shaded: bool, seed: int = 0) -> Iterator[Case]:
    technologies = _table().groupby("Technology").groups
    for number in range(count):
        rng = np.random.default_rng([seed, shaded, number])
        technology = sorted(technologies)[number % len(technologies)]
        module = str(rng.choice(technologies[technology]))
        points = int(8 * 625 ** rng.random())
        about = {
            "technology": technology,
            "irradiance": rng.uniform(100, 1100),
            "temperature": rng.uniform(10, 65),
            "points": points,
            "noise": rng.choice([0.0003, 0.001, 0.003, 0.006]),
            "bits": int(rng.choice([10, 12, 16])),
            "from": rng.choice([0, 0.03, 0.15]),
            "to": rng.choice([0, 0.02, 0.1]),
            "glitches": min(int(rng.choice([0, 0, 1, 3])), points // 20),
            "second_diode": rng.choice([0, 0.1, 0.3]),
            "mismatch": rng.uniform(0.01, 0.02),
            "shade": rng.uniform(0.2, 0.9) * shaded,
        }
        row = _table().loc[module]
        panels = [_panel(rng, row, about, about["shade"] * (k == 0)) for k in range(_PEERS)]
        v, i = panels[0]
        truth = {"voc": np.interp(0, -i, v), "isc": np.interp(0, v, i), "pmp": (v * i).max()}
        yield Case(module, about, [_traced(rng, *panel, about) for panel in panels], truth)


def analyses(case: Case) -> dict[str, Any]:
    known = Reference(case.module, case.about["irradiance"], case.about["temperature"])
    return {
        "alone": analyze_curves(case.curves[:1], Reference(), False),
        "--peers": analyze_curves(case.curves, Reference(), True),
        "--module": analyze_curves(case.curves[:1], known, False),
    }


def run(quick: bool) -> bool:
    good = True
    for shaded in (False, True):
        count = (100 if shaded else 200) // (20 if quick else 1)
        flagged: Counter[str] = Counter()
        false: Counter[tuple[str, str]] = Counter()
        errors = defaultdict(list)
        for case in cases(count, shaded, seed=1):
            results = analyses(case)
            for way, result in results.items():
                kinds = {finding.kind for finding in result.findings if finding.panel == 1}
                flagged[way] += bool(kinds & {"shading", "hot_spot"} if shaded else kinds)
                if kinds and not shaded:
                    false[case.about["technology"], way] += 1
            for name, true in case.truth.items():
                errors[name].append(
                    abs((getattr(results["alone"].panels[0], name) or 0) / true - 1)
                )
        print(f"Of {count} {'shaded' if shaded else 'healthy'} curves, flagged: {dict(flagged)}")
        for (technology, way), number in sorted(false.items()):
            print(f"  {technology}, {way}: {number}")
        for name, shares in errors.items():
            usual, high, worst = 100 * np.quantile(shares, [0.5, 0.95, 1])
            print(f"  {name}: median {usual:.2f} %, 95 in 100 {high:.2f} %, worst {worst:.1f} %")
        if shaded:
            good &= min(flagged.values()) >= LEAST_FOUND * count
        else:  # Alone, CIGS cannot be told from wafers that leak.
            good &= false.total() - false["CIGS", "alone"] <= MOST_FALSE * count * len(flagged)
    return good or quick
