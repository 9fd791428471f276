import json

import numpy as np
import pytest
from click.testing import CliRunner
from pvlib.pvsystem import i_from_v, singlediode

import dcu
from benchmarks._methods import diagnose
from benchmarks._scans import sweep_only
from benchmarks.panels import trial
from dcu.cli import main
from pvm_sim.truth import truth
from scans import fault, found, scan, string

PERC = dcu.Reference(module="perc-550")


def swept(*faults, reference=None, **keys):
    return diagnose(sweep_only(string(*faults, **keys)), None, reference)


@pytest.mark.parametrize(
    ("kind", "keys", "evidence"),
    [
        ("shading", {"substrings": [1, 3], "fraction": 0.25}, {"substrings": 2, "fraction": 0.25}),
        ("shading", {"substrings": [2], "fraction": 1.0}, {"substrings": 1, "fraction": 1}),
        ("soiling", {"fraction": 0.3}, {"fraction": 0.3}),
        ("shorted_bypass", {"substring": 2}, {"substrings": 1, "lost_fraction": 1 / 3}),
        ("series_resistance", {"resistance": 0.25}, {"added_ohm": 0.25}),
        ("series_resistance", {"resistance": 10}, {"added_ohm": 10}),
        ("shunt", {"resistance": 25}, {"resistance_ohm": 25}),
        ("shunt", {"resistance": 2}, {}),
        ("hot_spot", {"fraction": 0.25, "resistance": 2.4}, {"resistance_ohm": 2.4}),
        # The other 23 cells and the diode put about 15 V on it: 7 A + 15 V/5 Ω flow.
        ("hot_spot", {"fraction": 0.5, "resistance": 5}, {"cell_w": 150, "resistance_ohm": 5}),
    ],
)
def test_one_cause_gives_one_finding_with_its_size(kind, keys, evidence):
    result = swept(fault(kind, panel=2, **keys))
    assert found(result) == {(kind, 2)}
    (finding,) = result.findings
    assert {name: finding.evidence[name] for name in evidence} == pytest.approx(evidence, rel=0.08)
    healthy, sick = (
        truth(s)["panels"][1]["pmp"] for s in (string(), string(fault(kind, panel=2, **keys)))
    )
    assert finding.lost_watts == pytest.approx(healthy - sick, abs=0.04 * healthy)


def test_two_faults_in_one_panel_are_both_named():
    result = swept(fault("soiling", panel=2, fraction=0.3), fault("series_resistance", panel=2))
    assert found(result) == {("soiling", 2), ("series_resistance", 2)}


def test_soiling_offers_shading_even_when_most_panels_are_soiled():
    result = swept(*(fault("soiling", panel=k) for k in range(1, 5)))
    assert found(result) == {("soiling", k) for k in range(1, 5)}
    assert [other.kind for other in result.findings[0].alternatives] == ["shading"]


@pytest.mark.parametrize("kind", ["soiling", "shorted_bypass", "series_resistance", "shunt"])
def test_module_model_catches_a_string_that_is_bad_throughout(kind):
    result = swept(*(fault(kind, panel=k) for k in range(1, 7)), reference=PERC)
    assert found(result) == {(kind, k) for k in range(1, 7)}


def test_wrong_module_is_a_warning_and_no_fault():
    result = swept(module="cdte-450", reference=PERC)
    assert not result.findings
    assert "too high for perc-550" in result.warnings[0]


def test_low_light_is_a_warning_and_stc_meets_the_nameplate():
    result = swept(conditions={"irradiance": 300, "temperature": 10}, reference=PERC)
    assert not result.findings
    assert any("400 W/m²" in warning for warning in result.warnings)
    assert [p.stc.performance for p in result.panels] == pytest.approx([1] * 6, abs=0.06)


def test_loose_cable_beside_a_dead_pvm_is_not_blamed_on_the_panel():
    scenario = string(fault("dead_pvm", panel=3), fault("loose_cable", link=2, resistance=0.4))
    result = scan(scenario)
    assert found(result) == {("dead_pvm", 3), ("loose_cable", 2)}
    assert result.panels[2].pmp == pytest.approx(truth(scenario)["panels"][2]["pmp"], rel=0.02)


def write_curve(path, light=9.0, series=0.3, shunt=300.0, seed=0):
    parameters = light, 2e-10, series, shunt, 1.55
    v = np.linspace(0, singlediode(*parameters)["v_oc"], 150)
    i = i_from_v(v, *parameters) + np.random.default_rng(seed).normal(0, 0.01, len(v))
    np.savetxt(path, np.column_stack([v, i]), delimiter=",", header="V,I", comments="")
    return path


def test_lone_curve_shows_gross_resistances_but_not_soiling(tmp_path):
    files = [
        write_curve(tmp_path / "a.csv"),
        write_curve(tmp_path / "b.csv", light=7),
        write_curve(tmp_path / "c.csv", series=1.2),
        write_curve(tmp_path / "d.csv", shunt=20),
    ]
    gross = {("series_resistance", 3), ("shunt", 4)}
    assert found(dcu.analyze(*files)) == gross
    assert found(dcu.analyze(*files, peers=True)) == gross | {("soiling", 2)}


def test_noisy_healthy_curves_stay_quiet(tmp_path):
    files = [write_curve(tmp_path / f"{n}.csv", light=1 + n, seed=n) for n in range(10)]
    assert not dcu.analyze(*files).findings


def test_only_the_stepped_real_curves_are_flagged(shared):
    files = sorted(path for path in (shared / "data/curves").rglob("*.*"))
    result = dcu.analyze(*files)
    flagged = {(result.panels[f.panel - 1].name, f.kind) for f in result.findings}
    assert flagged == {("stepped.csv", "shading"), ("cell-shaded.csv", "shading")}
    at_stc = [p.stc.pmp for p in result.panels if p.stc and p.irradiance >= 398]
    assert at_stc == pytest.approx([np.mean(at_stc)] * 10, rel=0.03)


def test_scan_json_reads_back_through_analyze(tmp_path):
    scanned = swept(fault("shorted_bypass", panel=4))
    (file := tmp_path / "scan.json").write_text(json.dumps(scanned.to_json()))
    run = CliRunner().invoke(main, ["analyze", str(file), "--json"])
    document = json.loads(run.stdout)
    assert run.exit_code == 1
    assert [(f["kind"], f["panel"]) for f in document["findings"]] == [("shorted_bypass", 4)]
    assert [p["pmp"] for p in document["panels"]] == [p.pmp for p in scanned.panels]
    assert {p["source"] for p in document["panels"]} == {"file"}
    assert document["panels"][0]["fit"]["nnsvth"] == pytest.approx(1.9, rel=0.02)


def test_stepped_curve_that_ends_on_its_knee_makes_no_peer_look_soiled():
    conditions = {"irradiance": 843, "temperature": 30}
    keys = {"panels": 3, "module": "hjt-600", "seed": 1405, "conditions": conditions}
    assert found(scan(string(fault("hot_spot", panel=3), **keys))) == {("hot_spot", 3)}


@pytest.mark.parametrize("task", [(3, 29), (4, 22)])
def test_peak_on_the_corner_of_a_step_is_not_smoothed(task):
    assert trial(task)[1] < 0.015
