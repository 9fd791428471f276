import json
from xml.etree import ElementTree

import numpy as np
import pytest
from click.testing import CliRunner

from dcu.cli import main
from dcu.methods.impedance.files import read_spectrum
from dcu.methods.impedance.options import SpectrumOptions

F = np.geomspace(50, 90e3, 40)


def run(*args):
    return CliRunner().invoke(main, [*map(str, args)], catch_exceptions=False)


def document(*args):
    return json.loads(run(*args, "--json").stdout)


def written(path, rs=0.4):
    z = rs + 2j * np.pi * F * 2e-6 + 4 / (1 + 2j * np.pi * F * 8e-5)
    np.savetxt(path, np.column_stack([F, z.real, z.imag]), delimiter=",", header="f,re,im")
    return path


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Panel 1, panel 2, and panel 1 twice more."""
    store = tmp_path_factory.mktemp("spectra") / "store.db"
    options = ("impedance", "--sim", "paper", "--count", 30, "--store", store, "--json")
    return store, [run(*options, "--panel", panel) for panel in (1, 2, 1, 1)]


def test_a_file_is_fitted_and_drawn(tmp_path):
    found = document("impedance", written(tmp_path / "a.csv"), "--plot", tmp_path / "a.svg")
    assert found["frequency"] == pytest.approx(F)
    assert found["fit"]["capacitance"] == pytest.approx(20e-6)
    assert (found["status"], found["panel"], found["baseline"]) == ("healthy", None, None)
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")


def test_a_spectrum_that_determines_nothing_is_incomplete(tmp_path):
    (path := tmp_path / "a.csv").write_text("f,re,im,sd\n50,9,-1,30\n60,8,-1,30\n70,8,-2,30\n")
    result = run("impedance", path)
    assert result.exit_code == 3
    assert result.stdout.count("undetermined") == 4


def test_added_resistance_shows_against_a_baseline_file(tmp_path):
    now, before = written(tmp_path / "now.csv", 0.7), written(tmp_path / "new.csv")
    result = run("impedance", now, "--baseline", before)
    assert result.exit_code == 1
    assert "700.0" in result.stdout
    assert "new.csv" in result.stdout.splitlines()[-1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--sim", "paper"], "one of FILE"),
        (["--panel", 2], "--panel is for"),
        (["--baseline", 1, "--no-baseline"], "not both"),
        (["--baseline", "missing.csv"], "cannot be read"),
        (["--baseline", 7], "no store"),
        (["--plot", "a.txt"], ".png"),
        (["--plot", "missing/a.png"], "no folder"),
    ],
)
def test_bad_options_are_refused(tmp_path, options, cause):
    store = tmp_path / "store.db"
    result = run("impedance", written(tmp_path / "a.csv"), "--store", store, *options)
    assert result.exit_code == 2
    assert cause in result.stderr


def test_the_baseline_is_the_panels_earliest_spectrum(stored):
    store, results = stored
    baselines = [json.loads(result.stdout)["baseline"] for result in results]
    assert [each and each["scan"] for each in baselines] == [None, None, 1, 1]
    assert ["now serves" in result.stderr for result in results] == [True, True, False, False]
    again = ("impedance", "--sim", "paper", "--count", 30, "--store", store, "--no-save")
    assert document(*again)["baseline"]["scan"] == 1
    assert document(*again, "--whole-string")["baseline"] is None
    assert document(*again, "--baseline", 3)["baseline"]["scan"] == 3
    assert document(*again, "--no-baseline")["baseline"] is None
    assert document(*again, "--site", "Barn")["baseline"] is None


def test_unnamed_strings_are_each_compared_with_their_own_kind(tmp_path):
    def measure(scenario, *names):
        store = tmp_path / "store.db"
        found = document("impedance", "--sim", scenario, "--count", 30, "--store", store, *names)
        return found["status"], found["baseline"] and found["baseline"]["scan"]

    (sick := tmp_path / "sick.toml").write_text('[[fault]]\nkind = "shorted_bypass"\npanel = 1')
    for scenario in ("paper", "thesis", "perc"):
        assert measure(scenario) == ("healthy", None)
    assert measure("thesis") == ("healthy", 2)
    assert measure(sick) == ("findings", 3)
    assert measure("perc", "--string", "1")[1] == 1


def test_a_stored_spectrum_is_diagnosed_again_alike(stored):
    store, results = stored
    assert document("show", 3, "--rediagnose", "--store", store) == json.loads(results[2].stdout)
    assert "scan 1 of" in run("show", 3, "--store", store).stdout


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json", "parquet", "result"])
def test_our_own_files_read_back_whole(stored, tmp_path, suffix):
    store, results = stored
    path, saved = tmp_path / f"out.{suffix}", json.loads(results[1].stdout)
    if suffix == "result":
        path.write_text(results[1].stdout)
    else:
        run("export", "-o", path, "--table", "spectra", "--store", store)
    back = read_spectrum(path, SpectrumOptions(spectrum=None if suffix == "result" else 2))
    for part in ("frequency", "real", "imaginary", "uncertainty"):
        assert getattr(back.spectrum, part) == pytest.approx(saved[part], rel=1e-12)
        assert getattr(back.capacitor, part) == pytest.approx(saved["capacitor"][part], rel=1e-12)
    assert (back.panel, back.voltage) == (2, pytest.approx(saved["voltage"]))


def test_the_report_draws_each_panels_latest_spectrum(stored, tmp_path):
    for name in ("report.html", "report.pdf"):
        assert run("report", "-o", tmp_path / name, "--store", stored[0]).exit_code == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count('aria-label="Nyquist plot"') == 2
    assert "1 spectrum had no baseline" in page
    assert page.count("Dashed: the baseline") == 1
