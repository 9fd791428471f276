import math
from dataclasses import astuple

import numpy as np
import pytest
from pvlib.pvsystem import i_from_v

from benchmarks._methods import diagnose
from benchmarks._scans import sweep_only
from benchmarks.fit import BEST_RMSE, read, scipy_rmse
from dcu.core.errors import DcuError
from dcu.fitting.curve.fit import fit_diode
from dcu.fitting.diode import PARAMETERS
from pv_modules.diode import Diode
from scans import string

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:dcu")

PERC = Diode(14.0, 6.4e-11, 1.9, 0.165, 400)


def pvlib_current(diode, v):
    light, saturation, nnsvth, series, shunt = astuple(diode)[:5]
    return i_from_v(v, light, saturation, series, shunt, nnsvth)


def random_diode(rng):
    """From one cell to 1,500 V, and from 1 mA to 30 A."""
    voc, isc, steepness = 10 ** rng.uniform(-0.3, 3.17), 10 ** rng.uniform(-3, 1.47), 12
    steepness += rng.uniform(0, 18)
    series, shunt = voc / isc * rng.uniform(0.005, 0.3), voc / isc * 10 ** rng.uniform(0.5, 3)
    return Diode(isc, isc * math.exp(-steepness), voc / steepness, series, shunt)


@pytest.mark.parametrize("series", [0, 1e-9, 0.165, 20])
def test_current_is_pvlibs(series):
    diode, v = Diode(14.0, 6.4e-11, 1.9, series, 400), np.linspace(-20, 55, 200)
    assert diode.current(v) == pytest.approx(pvlib_current(diode, v), abs=1e-9)


@pytest.mark.parametrize("name", BEST_RMSE)
def test_benchmarks_reach_the_best_known_error(shared, name):
    v, i = read(shared / "data" / "curves" / f"{name}.csv")
    fit = fit_diode(v, i)
    assert fit.rmse == pytest.approx(BEST_RMSE[name], rel=1e-4)
    assert fit.rmse == pytest.approx(np.sqrt(np.mean((pvlib_current(fit, v) - i) ** 2)), rel=1e-6)
    assert fit.undetermined == ()


def test_no_worse_than_scipy_on_measured_modules(shared):
    for path in (shared / "data" / "curves" / "sandia").glob("*.csv"):
        assert fit_diode(*read(path)).rmse <= 1.0001 * scipy_rmse(*read(path))


def test_exact_curves_give_their_parameters_back_at_any_scale():
    rng = np.random.default_rng(1)
    for _ in range(100):
        diode = random_diode(rng)
        v = np.linspace(0, diode.voc, 60)
        fit = fit_diode(v, pvlib_current(diode, v))
        assert astuple(fit)[:5] == pytest.approx(astuple(diode), rel=1e-3, abs=0)


def test_noisy_curves_fit_at_least_as_well_as_the_truth():
    rng = np.random.default_rng(2)
    for _ in range(200):
        diode = random_diode(rng)
        v = rng.uniform(rng.choice([0, 0.6]), 1, rng.integers(12, 200)) * diode.voc
        noise = rng.normal(0, diode.photocurrent * 10 ** rng.uniform(-4, -2), len(v))
        assert fit_diode(v, diode.current(v) + noise).rmse <= np.sqrt(np.mean(noise**2))


def test_order_of_the_points_does_not_matter():
    rng = np.random.default_rng(3)
    v = np.repeat(np.linspace(0, PERC.voc, 30), 2)
    i, order = PERC.current(v) + rng.normal(0, 0.01, 60), rng.permutation(60)
    assert fit_diode(v[order], i[order]) == fit_diode(v, i)


def odd_curves(rng):
    for count in (3, 4, 7, 50):
        x, same = np.linspace(0, 1, count), np.ones(count)
        steps = np.where(x < 0.4, 1, 0.3) * (1 - x**20)
        shapes = (x, 1 - x, -x, same, 0 * x, steps, x == 0, *rng.normal(size=(3, count)))
        yield from ((v * 40.0, i * 9.0) for v in shapes for i in shapes)


def test_any_curve_gets_finite_physical_numbers():
    for v, i in odd_curves(np.random.default_rng(4)):
        fit = fit_diode(v, i)
        assert np.isfinite([*astuple(fit)[:6], *fit.uncertainty.values(), fit.voc]).all()
        assert min(fit.photocurrent, fit.saturation_current, fit.nnsvth, fit.shunt_resistance) > 0
        assert fit.series_resistance >= 0
        error = np.sqrt(np.mean((fit.current(v) - i) ** 2))
        assert fit.rmse == pytest.approx(error, rel=1e-4, abs=1e-5)


def test_what_the_data_leaves_open_is_marked():
    rng = np.random.default_rng(5)

    def undetermined(v):
        return set(fit_diode(v, PERC.current(v) + rng.normal(0, 0.01, len(v))).undetermined)

    assert undetermined(np.linspace(0, PERC.voc, 80)) == set()
    assert undetermined(np.linspace(0, PERC.voc, 4)) == set(PARAMETERS)
    assert undetermined(np.linspace(0, 25, 80)) >= {"nnsvth", "series_resistance"}
    assert "shunt_resistance" in undetermined(np.linspace(42, PERC.voc, 80))


def test_uncertainty_matches_the_scatter_when_the_voltage_is_noisy():
    rng = np.random.default_rng(6)
    v = np.append(np.linspace(20, 38, 15), np.linspace(38.2, PERC.voc, 55))
    fits = [fit_diode(v + rng.normal(0, 0.01, 70), PERC.current(v)) for _ in range(200)]
    for name in PARAMETERS:
        stated = np.median([fit.uncertainty[name] for fit in fits])
        assert 0.7 < stated / np.std([getattr(fit, name) for fit in fits]) < 1.5, name


def test_scanned_panels_give_the_simulated_parameters():
    scenario = string()
    for panel in diagnose(sweep_only(scenario)).panels:
        fit = fit_diode(panel.v, panel.i)
        assert fit.series_resistance == pytest.approx(scenario.module.series_resistance, rel=0.1)
        assert fit.nnsvth == pytest.approx(scenario.module.nnsvth, rel=0.05)


def test_two_points_are_refused():
    with pytest.raises(DcuError, match="at least 3 points"):
        fit_diode([0, 1, math.nan], [1, 0, 0])
