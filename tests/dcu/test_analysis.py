"""Curves as real tracers take them, against pvlib."""

import numpy as np
import pytest
from click.testing import CliRunner
from pvlib.pvsystem import i_from_v, singlediode

from benchmarks.tracer_curves import analyses, cases
from dcu.cli import main
from dcu.core.options import Reference
from dcu.methods.scan.diagnose.files import analyze_curves
from dcu.tables.file_curve import FileCurve

WAFERS, THIN_FILM = (9.0, 2e-10, 0.3, 400.0, 1.6), (1.8, 1e-12, 9.0, 250.0, 3.1)


def traced(diode, points):
    truth = singlediode(*diode)
    v = np.linspace(0, truth["v_oc"], points)
    return v, i_from_v(v, *diode), truth


def analyzed(v, i):
    return analyze_curves([FileCurve(v, i, "curve")], Reference(), False)


@pytest.mark.parametrize("at", [0, 1, 30, 78])
@pytest.mark.parametrize("leap", [-2.0, 2.0])
def test_a_stray_point_is_named_and_changes_nothing(at, leap):
    v, i, truth = traced(WAFERS, 100)
    i[at] += leap
    result = analyzed(v, i)
    assert not result.findings and "left out 1 stray point" in result.warnings[0]
    panel = result.panels[0]
    assert (panel.isc, panel.pmp) == pytest.approx((truth["i_sc"], truth["p_mp"]), rel=0.002)


@pytest.mark.parametrize(("points", "noise"), [(9, 0.0), (5000, 0.05)])
def test_the_peak_is_right_between_few_points_and_among_many_noisy_ones(points, noise):
    v, i, truth = traced(WAFERS, points)
    i += np.random.default_rng(0).normal(0, noise, points)
    assert analyzed(v, i).panels[0].pmp == pytest.approx(truth["p_mp"], rel=0.003)


def test_thin_film_is_not_judged_as_wafers_are():
    assert not analyzed(*traced(THIN_FILM, 100)[:2]).findings


@pytest.mark.parametrize("shaded", [False, True])
def test_random_modules_have_a_finding_only_if_shaded(shaded):
    for case in cases(4, shaded):
        assert [bool(result.findings) for result in analyses(case).values()] == [shaded] * 3


def test_a_few_curves_show_their_fits_and_no_sum_of_watts(tmp_path):
    files = [str(tmp_path / name) for name in ("a.csv", "b.csv")]
    for file, diode in zip(files, (WAFERS, THIN_FILM), strict=True):
        np.savetxt(file, np.transpose(traced(diode, 50)[:2]), delimiter=",", header="V,I")
    lines = CliRunner().invoke(main, ["analyze", *files]).stdout.splitlines()
    top = next(k for k, line in enumerate(lines) if "Rsh" in line)
    shown = [float(cell) for cell in lines[top + 1].split()[1:6]]
    assert shown == pytest.approx([9.0, 2e-10, 1.6, 0.3, 400.0], rel=0.01)
    assert lines[-1] == "Healthy: 2 curves, no fault found."
