"""The fit's error and speed beside scipy's, and the accuracy of the translation to STC."""

import timeit
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks._report import report
from dcu.core.curves import Panel, Stc
from dcu.core.options import Reference
from dcu.fitting.curve.fit import fit_diode
from dcu.fitting.curve.key_points import with_key_points
from dcu.fitting.curve.stc import to_stc
from pv_modules.catalog import BUILT_IN
from pv_modules.diode import Floats

CURVES = Path(__file__).resolve().parents[3] / "shared" / "data" / "curves"
BEST_RMSE = {"rtc_france": 7.73006e-4, "pwp201": 2.05296e-3}
SANDIA_KNOWN = {
    "nothing": Reference(),
    "cells": Reference(cells=36),
    "alpha, beta": Reference(alpha_sc=0.004621, beta_voc=-0.07387),
}


def read(path: Path) -> tuple[Floats, Floats]:
    v, i = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    return v, i


def scipy_rmse(v: Floats, i: Floats) -> float:
    """From pvlib's own estimate, with scaled steps, and logarithms for the wide parameters."""
    from pvlib.ivtools.sde import fit_sandia_simple
    from pvlib.pvsystem import i_from_v
    from scipy.optimize import least_squares

    def residual(x: Floats) -> Floats:
        return np.asarray(i_from_v(v, x[0], np.exp(x[1]), x[2], np.exp(x[3]), x[4]) - i)

    light, saturation, series, shunt, nnsvth = fit_sandia_simple(v, i)
    start = [light, np.log(saturation), max(series, 0), np.log(abs(shunt)), nnsvth]
    lower = [0, -np.inf, 0, -np.inf, 0]
    found = least_squares(residual, start, bounds=(lower, np.inf), x_scale="jac", ftol=1e-6)
    return float(np.sqrt(np.mean(found.fun**2)))


def translate(v: Floats, i: Floats, light: float, heat: float, reference: Reference) -> Stc:
    panel = with_key_points(Panel(1, None, "file", v, i))
    stc = to_stc(
        v,
        i,
        voc=panel.voc,
        isc=panel.isc,
        fit=fit_diode(v, i),
        irradiance=light,
        temperature=heat,
        reference=reference,
    )
    assert stc is not None
    return stc


def sandia_spread(reference: Reference) -> float:
    """The farthest STC Pmp from the mean of the ten curves from 398 W/m² up."""
    powers = []
    for path in (CURVES / "sandia").glob("*.csv"):
        light, heat = (float(part[1:]) for part in path.stem.split("_")[1:])
        if light >= 398:
            powers.append(translate(*read(path), light, heat, reference).pmp)
    return float(np.abs(np.array(powers) / np.mean(powers) - 1).max())


def model_error(name: str, reference: Reference) -> float:
    """The worst STC Pmp of a built-in module, from 400 to 1,100 W/m² and 0 to 70 °C."""
    module, errors = BUILT_IN[name], []
    for light, heat in product((400, 700, 1100), (0, 25, 45, 70)):
        model = module.at(light, heat)
        v = np.linspace(0, model.voc, 100)
        stc = translate(v, model.current(v), light, heat, reference)
        errors.append(abs(stc.pmp / module.reference.pmp - 1))
    return max(errors)


def _speedup(ours: Callable[[], object], theirs: Callable[[], object], rounds: int) -> float:
    """Turn about, and the best of each, so that other load on the machine cancels."""
    times = [
        [timeit.timeit(each, number=1) for each in (ours, ours, theirs)] for _ in range(rounds)
    ]
    least = np.min(times, axis=0)
    return float(least[2] / least[:2].min())


def _measured(quick: bool) -> bool:
    met = True
    for name, best in BEST_RMSE.items():
        curve = read(CURVES / f"{name}.csv")
        for who, rmse in (("our", fit_diode(*curve).rmse), ("scipy's", scipy_rmse(*curve))):
            figure = f"{rmse:.5e} A"
            met &= report(f"{name}: {who} rmse", figure, "best + 0.1%", rmse <= 1.001 * best)
        ratio = _speedup(
            partial(fit_diode, *curve), partial(scipy_rmse, *curve), 5 if quick else 60
        )
        met &= report(f"{name}: faster than scipy", f"{ratio:.1f}x", ">= 10x", ratio >= 10)
    for (known, reference), procedure in product(SANDIA_KNOWN.items(), (None, 1, 2, 4)):
        spread = sandia_spread(replace(reference, procedure=procedure))
        name = f"Sandia, {known} given, procedure {procedure or 'default'}"
        met &= report(name, f"{spread:.2%}", "<= 3%", spread <= 0.03)
    return met


def run(quick: bool) -> bool:
    met = _measured(quick) if CURVES.is_dir() else report("curves", "absent", "../shared", False)
    for name in BUILT_IN:
        error = model_error(name, Reference(module=name))
        met &= report(f"{name}, named: worst Pmp", f"{error:.2%}", "<= 3%", error <= 0.03)
        for procedure in (1, 4):
            error = model_error(name, Reference(module=name, procedure=procedure))
            report(f"{name}, named, procedure {procedure}: worst Pmp", f"{error:.2%}", "none", True)
        report(f"{name}, unnamed: worst Pmp", f"{model_error(name, Reference()):.2%}", "none", True)
    return met
