import json

import numpy as np
import pytest
from click.testing import CliRunner
from pvlib.pvsystem import i_from_v, v_from_i

from dcu.cli import main
from dcu.core.errors import DcuError
from dcu.core.options import Reference
from dcu.fitting.few_points.estimate import Points
from dcu.fitting.few_points.paper import by_paper
from dcu.methods.registry import diagnose_again, method
from dcu.methods.track.files import read_points
from dcu.output.blocks import Figures, Table
from dcu.output.formats.table import ORIGIN
from dcu.store.store import Store
from dcu.tables.options import ReadOptions

SUBMODULE = (4.1, 9.5e-8, 0.3, 48.0, 0.668)
PERC = (13.8, 6.3e-11, 0.2, 400.0, 1.9)
FIVE = (0.08, 0.25, 0.75, 0.9, 0.94)


def run(*args):
    result = CliRunner().invoke(main, ["track", *map(str, args), "--json"], catch_exceptions=False)
    return json.loads(result.stdout) | {"exit": result.exit_code}


def simulate(tmp_path, fault, *args):
    path = tmp_path / "scenario.toml"
    path.write_text(f"[string]\npanels = 3\n[[fault]]\npanel = 2\n{fault}")
    return run("--sim", path, "--panel", 2, "--no-save", "--periods", 2, *args)


def points(model, shares):
    v = np.array(shares) * v_from_i(0, *model)
    return v, i_from_v(v, *model)


def written(tmp_path, v, i):
    np.savetxt(path := tmp_path / "points.csv", np.c_[v, i], "%.9g", ",", header="V,I", comments="")
    return path


@pytest.mark.parametrize("name", ["submodule", "submodule-hot"])
def test_the_papers_submodule_is_measured_in_time_and_tracked(name):
    result = run("--sim", name, "--no-save")
    assert result["exit"] == 0
    assert result["series_resistance"] == pytest.approx(0.3, rel=0.01)
    assert result["shunt_resistance"] == pytest.approx(48, rel=0.01)
    assert result["line_time_s"] + 0.016 * (result["exchanges"] - 1) <= 0.05
    assert result["slope"]["series_resistance"] > 0.4
    assert result["tracking"]["efficiency"] == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize(
    ("name", "series"), [("paper", 2.82), ("cdte", 4.5), ("perc", 0.165), ("hjt", 0.15)]
)
def test_sound_panels_of_any_kind_are_healthy(name, series):
    result = run("--sim", name, "--panel", 2, "--no-save", "--periods", 0)
    assert result["status"] == "healthy"
    assert result["series_resistance"] == pytest.approx(series, rel=0.02)


@pytest.mark.parametrize(
    ("kind", "ohms", "key", "value"),
    [("series_resistance", 0.5, "series_resistance", 0.665), ("shunt", 20, "shunt_resistance", 20)],
)
def test_a_gross_resistance_is_a_finding(tmp_path, kind, ohms, key, value):
    result = simulate(tmp_path, f'kind = "{kind}"\nresistance = {ohms}')
    assert [(f["kind"], f["panel"]) for f in result["findings"]] == [(kind, 2)]
    assert (result["exit"], result[key]) == (1, pytest.approx(value, rel=0.01))


@pytest.mark.parametrize("fraction", [0.1, 0.5, 0.95])
def test_a_stepped_curve_voids_the_estimate(tmp_path, fraction):
    result = simulate(tmp_path, f'kind = "shading"\nfraction = {fraction}')
    assert (result["exit"], result["series_resistance"], result["fit"]) == (3, None, None)
    assert "stepped" in result["stopped"]


def test_a_shaded_substring_alone_has_no_step(tmp_path):
    result = simulate(tmp_path, 'kind = "shading"\nsubstrings = [3]', "--substring", 3)
    assert result["fit"]["photocurrent"] == pytest.approx(7, rel=0.01)
    assert result["series_resistance"] == pytest.approx(0.055, rel=0.02)


def test_a_dark_panel_is_incomplete():
    assert run("--sim", "too-dark", "--no-save")["exit"] == 3


def test_a_stored_run_is_diagnosed_again_reported_and_exported(tmp_path):
    result = run("--sim", "submodule", "--store", tmp_path / "store", "--periods", 4)
    with Store(tmp_path / "store") as store:
        record = store.record(store.entry(result["scan"]))
    assert diagnose_again(record) == record.result
    how = method("track")
    typed = how.result.from_json(record.result)
    assert {Table, Figures} <= set(map(type, how.section(typed, Reference(), [])))
    (row,) = how.tables[0].rows(typed)
    assert {*ORIGIN, "status", *row} == set(how.tables[0].columns)
    assert row["shunt_resistance_ohm"] == result["shunt_resistance"]


@pytest.mark.parametrize("model", [SUBMODULE, PERC])
def test_five_points_of_pvlib_need_no_options(tmp_path, model):
    result = run(written(tmp_path, *points(model, FIVE)))
    assert [result["series_resistance"], result["shunt_resistance"]] == pytest.approx(
        model[2:4], rel=1e-3
    )


def test_four_points_lean_on_the_ideality_and_say_so(tmp_path):
    path = written(tmp_path, *points(SUBMODULE, (0.08, 0.25, 0.88, 0.97)))
    loose, told = run(path), run(path, "--cells", 20, "--ideality", 1.3, "--temperature", 25)
    assert "nnsvth" in " ".join(loose["assumed"])
    assert abs(loose["series_resistance"] - 0.3) < 2 * loose["series_uncertainty"]
    assert told["series_resistance"] == pytest.approx(0.3, rel=0.01)


def test_the_papers_equation_is_exact_without_a_shunt():
    model = (4.1, 9.5e-8, 0.3, 1e9, 0.668)
    found = by_paper(Points(*points(model, FIVE)), 0.668, float(v_from_i(0, *model)))
    assert found.series_resistance == pytest.approx(0.3, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("words\n", "no table"),
        ("V,I\n1,8\n9,4\n10,2\n", "only 3"),
        ("V,I\n1,1\n2,2\n3,3\n4,4\n", "does not fall"),
    ],
)
def test_a_useless_file_is_refused_with_the_cause(tmp_path, text, cause):
    (path := tmp_path / "points.csv").write_text(text)
    with pytest.raises(DcuError, match=cause):
        read_points(path, ReadOptions())


def test_a_neighbour_without_its_substrings_is_no_yardstick(tmp_path):
    shorted = 'kind = "shorted_bypass"\nsubstring = '
    fault = f"{shorted}1\n[[fault]]\npanel = 2\n{shorted}2"
    assert simulate(tmp_path, fault)["findings"][0]["kind"] == "shorted_bypass"
    assert simulate(tmp_path, fault, "--panel", 1)["status"] == "healthy"
    assert "no power" in simulate(tmp_path, fault, "--substring", 1)["stopped"]
