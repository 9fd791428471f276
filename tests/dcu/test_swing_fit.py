"""The fit, on swings from scipy's Radau integrator and from ngspice."""

import subprocess
from functools import cache

import numpy as np
import pytest

from benchmarks._swing import MODERN, PAPER, TIMES, deviations, digitise, errors, swing
from dcu.core.errors import DcuError
from dcu.fitting.swing.fit import fit_swing
from dcu.fitting.swing.predictor import mean_square_error
from dcu.fitting.swing.search import pso, rjgga

PANELS = PAPER | MODERN
TABLE_1 = PAPER["table-1"]


@cache
def samples(name="table-1", drive="voltage", shape="sine"):
    return swing(PANELS[name], drive, shape)


@pytest.mark.parametrize(
    "case",
    [
        ("table-1", "voltage", "sine"),
        ("table-1", "current", "square"),
        ("p3-25", "source", "square"),
        ("p2-80", "exciter", "sine"),
        ("p6-750", "voltage", "triangle"),
        ("perc", "current", "triangle"),
        ("topcon", "current", "triangle"),
    ],
    ids="-".join,
)
def test_clean_swing_gives_all_six_within_a_quarter_percent(case):
    fit, panel = fit_swing(*samples(*case)), PANELS[case[0]]
    assert np.abs(errors(fit, panel)).max() < 0.0025
    assert (fit.transit_time or 0) == pytest.approx(panel.transit_time, rel=0.0025)
    assert not fit.undetermined
    assert not fit.warnings


def test_uneven_steps_cost_no_accuracy():
    t = TIMES + np.random.default_rng(1).uniform(0, 8e-6, len(TIMES))
    assert np.abs(errors(fit_swing(*swing(TABLE_1, "current", "sine", t)), TABLE_1)).max() < 0.0025


def test_swing_from_ngspice(ngspice, tmp_path):
    (tmp_path / "swing.cir").write_text(
        "swing\nB1 0 u I=1-1e-5*(exp(v(u)/6)-1)\nR1 u 0 350\nC1 u 0 0.35u\nR2 u p 4\n"
        "V1 p 0 SIN(40 26 1k)\n.options reltol=1e-7\n.control\nset numdgt=12\n"
        "tran 10u 5m 0 0.2u\nlinearize\nwrdata out.txt v(p) i(V1)\nquit\n.endc\n.end\n"
    )
    subprocess.run([ngspice, "-b", "swing.cir"], cwd=tmp_path, capture_output=True, timeout=60)
    t, v, _, i = np.loadtxt(tmp_path / "out.txt", unpack=True)
    assert np.abs(errors(fit_swing(t, v, i), TABLE_1)).max() < 0.0025


def test_stated_uncertainty_matches_the_scatter_under_noise():
    fits = [fit_swing(*digitise(samples(), 10, seed)) for seed in range(16)]
    scores = np.array([deviations(fit, TABLE_1) for fit in fits])
    assert 0.6 < np.sqrt(np.mean(scores**2)) < 1.4
    assert np.abs(scores.mean(axis=0)).max() < 0.9
    assert not any(fit.transit_time or fit.warnings for fit in fits)


def test_transit_time_is_found_through_noise():
    fit = fit_swing(*digitise(samples("perc", "current", "triangle"), 10, 0))
    assert fit.transit_time == pytest.approx(150e-6, abs=4 * fit.uncertainty["transit_time"])


def test_square_voltage_is_said_to_show_too_little():
    fit = fit_swing(*samples(shape="square"))
    assert len(fit.undetermined) >= 6
    assert "too little" in fit.warnings[-1]


def test_step_in_the_curve_is_a_misfit():
    t, v, i = samples()
    assert "misses" in fit_swing(t, v, i - 0.1 * np.tanh((v - 35) / 3)).warnings[0]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t, v, i: (t[:9], v[:9], i[:9]), "30 samples"),
        (lambda t, v, i: (t, v[1:], i), "one length"),
        (lambda t, v, i: (t, v * np.nan, i), "not a number"),
        (lambda t, v, i: (t, v, i * 0), "current does not change"),
        (lambda t, v, i: (t, -v, i), "bypass"),
    ],
)
def test_unusable_swing_is_refused(spoil, message):
    with pytest.raises(DcuError, match=message):
        fit_swing(*spoil(*samples()))


def test_the_papers_predictor_follows_the_integrator():
    genes = np.array([TABLE_1[:6], TABLE_1._replace(capacitance=0.4e-6)[:6]])
    right, wrong = np.sqrt(mean_square_error(genes, *samples(), 50))
    assert right < 1e-4
    assert wrong > 3e-3


@pytest.mark.parametrize("search", [rjgga, pso])
def test_search_finds_the_bottom_of_a_bowl(search):
    bottom = np.linspace(0.1, 0.9, 6)
    best = search(lambda x: 1e-30 + ((x - bottom) ** 2).sum(axis=1), np.random.default_rng(0), 300)
    assert best == pytest.approx(bottom, abs=1e-3)


@pytest.mark.parametrize("method", ["rjgga", "pso"])
def test_short_search_repeats_and_owns_up_to_its_error(method):
    fit, again = (fit_swing(*samples(), method=method, seed=3, generations=100) for _ in range(2))
    assert fit == again
    assert fit.rmse < 0.05
    assert np.abs(deviations(fit, TABLE_1)).max() < 1.1
