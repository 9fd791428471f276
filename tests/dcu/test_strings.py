"""Curves of whole strings, summed from pvlib's panels."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from pvlib import pvsystem

import dcu
from dcu.cli import main
from dcu.core.options import Reference
from dcu.methods.scan.diagnose.files import analyze_curves
from dcu.tables.file_curve import FileCurve

DATA = Path(__file__).parent / "data" / "strings"
MODULE = "Canadian_Solar_Inc__CS6K_275M"
CEC = ["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]


@cache
def datasheet():
    return pvsystem.retrieve_sam("CECMod")[MODULE]


def string(panels, shade=(), shorted=0, ohms=0.5, dirt=0.0, at=(900, 45), uneven=0.01, seed=0):
    """`shade` is the light that each of the first substrings loses."""
    rng = np.random.default_rng(seed)
    light, dark, series, shunt, nnsvth = pvsystem.calcparams_cec(*at, *map(float, datasheet()[CEC]))
    lights = np.repeat(light * (1 - dirt) * rng.normal(1, uneven, panels), 3)
    lights[: len(shade)] *= 1 - np.array(shade)
    i = np.linspace(1.2 * light, 0, 1500)
    each = pvsystem.v_from_i(i, lights[shorted:, None], dark, series, shunt, nnsvth) / 3
    v = np.maximum(each, -0.45).sum(axis=0) - ohms * i
    x = np.linspace(0, v[-1], 150)
    y = np.interp(x, v, i) + rng.normal(0, 0.001 * light, len(x))
    return FileCurve(x + rng.normal(0, 0.0003 * v[-1], len(x)), y, f"string {seed}", *at)


def analyzed(*curves, panels=None, **known):
    return analyze_curves(curves, Reference(**known), len(curves) > 1, panels=panels)


def among_peers(curve, count, **options):
    return analyzed(*(string(count, seed=k) for k in (1, 2, 3)), curve, **options)


def only(result, kind):
    assert [finding.kind for finding in result.findings] == [kind]
    return result.findings[0]


def test_a_tenth_of_a_string_is_shaded_and_no_cell_is_blamed():
    result = dcu.analyze(DATA / "whole-string.csv")
    finding = only(result, "shading")
    assert finding.evidence["share"] == pytest.approx(0.1, abs=0.01)
    assert finding.evidence["fraction"] == pytest.approx(0.3, abs=0.03)
    assert "cell" not in finding.message
    assert "taken as about" in result.warnings[0]
    counted = only(dcu.analyze(DATA / "whole-string.csv", panels=30), "shading")
    assert "3 of 30 panels" in counted.message


def test_a_string_is_rated_against_as_many_modules():
    command = ["analyze", str(DATA / "string-of-12.csv"), "--module", "perc-550", "--json"]
    done = CliRunner().invoke(main, command)
    (curve,) = json.loads(done.stdout)["panels"]
    assert (done.exit_code, curve["in_series"]) == (0, 12)
    assert curve["stc"]["performance"] == pytest.approx(1, abs=0.02)
    assert curve["stc"]["pmp"] == pytest.approx(12 * 550, rel=0.02)


def test_a_shorter_string_among_peers_misses_a_panel():
    result = dcu.analyze(*[DATA / "string-of-12.csv"] * 3, DATA / "string-of-11.csv", peers=True)
    finding = only(result, "missing_panels")
    assert (finding.panel, finding.evidence["panels"]) == (4, 1)
    assert finding.lost_watts == pytest.approx(result.panels[0].pmp / 12, rel=0.02)


@pytest.mark.parametrize(("panels", "substrings"), [(None, 4), (4, 1)])
def test_two_of_four_small_modules_are_shaded(panels, substrings):
    known = Reference(substrings=substrings)
    result = dcu.analyze(DATA / "two-shaded-modules.csv", reference=known, panels=panels)
    evidence = only(result, "shading").evidence
    assert (evidence["substrings"], evidence["of"]) == (2, 4)


@pytest.mark.parametrize("panels", [6, 14, 30])
@pytest.mark.parametrize("known", [{}, {"module": MODULE}])
def test_the_rounded_knee_of_uneven_panels_is_no_fault(panels, known):
    curve = string(panels, uneven=0.03, seed=panels)
    assert analyzed(curve, panels=panels, **known).findings == ()


def test_a_string_keeps_its_own_volts():
    result = analyzed(curve := string(20, uneven=0), module=MODULE)
    (seen,) = result.panels
    assert seen.in_series == 20
    assert seen.pmp == pytest.approx((curve.v * curve.i).max(), rel=0.005)
    assert seen.fit.current(curve.v) == pytest.approx(curve.i, abs=0.1)
    assert seen.stc.voc == pytest.approx(20 * datasheet()["V_oc_ref"], rel=0.01)


@pytest.mark.parametrize(
    ("panels", "substrings", "said"),
    [
        (8, 1, "1 of 24 substrings"),
        (24, 1, "1 of 72 substrings"),
        (20, 12, "4 of 20 panels"),
        (10, 27, "9 of 10 panels"),
    ],
)
def test_shade_is_counted_and_priced(panels, substrings, said):
    curve, sound = string(panels, [0.6] * substrings), string(panels)
    finding = only(among_peers(curve, panels, panels=panels, module=MODULE), "shading")
    assert said in finding.message
    lost = (sound.v * sound.i).max() - (curve.v * curve.i).max()
    assert finding.lost_watts == pytest.approx(lost, rel=0.25)


def test_deep_shade_lowers_voc_and_is_still_one_finding():
    only(among_peers(string(12, [0.95] * 21), 12, panels=12), "shading")


@pytest.mark.parametrize(
    ("fault", "kind", "name", "size"),
    [
        ({"shorted": 2}, "shorted_bypass", "substrings", 2),
        ({"shorted": 6}, "missing_panels", "panels", 2),
        ({"dirt": 0.12}, "soiling", "fraction", 0.12),
        ({"ohms": 5.5}, "series_resistance", "added_ohm", 5),
    ],
)
def test_even_faults_show_against_peers_and_against_the_module(fault, kind, name, size):
    curve = string(10, **fault)
    for result in (among_peers(curve, 10, panels=10), analyzed(curve, panels=10, module=MODULE)):
        assert only(result, kind).evidence[name] == pytest.approx(size, rel=0.2)


def test_one_panel_of_a_long_string_is_less_than_five_percent():
    assert only(among_peers(string(23), 24, panels=24), "missing_panels").evidence["panels"] == 1
    alone = analyzed(string(23), panels=24, module=MODULE)
    assert alone.findings == ()
    assert any("panels, not 24" in said for said in alone.warnings)


@pytest.mark.parametrize(("dirt", "kinds"), [(0.04, []), (0.06, ["soiling"])])
def test_peers_may_differ_by_five_percent(dirt, kinds):
    curves = [string(12, uneven=0, dirt=each) for each in (0, 0, dirt)]
    assert [finding.kind for finding in analyzed(*curves).findings] == kinds


def test_peers_are_compared_in_the_same_conditions():
    day = [(500, 25), (750, 42), (1000, 60)]
    peers = [string(16, at=at, seed=k) for k, at in enumerate(day)]
    assert analyzed(*peers).findings == ()
    # Cold, 15 panels have more voltage than 16 hot ones.
    peers.append(string(15, at=(900, 22)))
    assert only(analyzed(*peers, module=MODULE), "missing_panels").panel == 4
    assert any("--beta" in said for said in analyzed(*peers).warnings)


def test_a_longer_string_is_remarked_on_and_its_peers_are_not_blamed():
    result = among_peers(string(13), 12)
    assert result.findings == ()
    assert any("above its peers'" in said for said in result.warnings)


def test_a_thin_film_panel_is_no_string():
    diode = 2.6, 1e-12, 6.0, 3000.0, 7.7
    v = np.linspace(0, pvsystem.v_from_i(0, *diode), 100)
    i = pvsystem.i_from_v(v, *diode)
    assert v[-1] > 200
    assert analyzed(FileCurve(v, i, "panel")).panels[0].in_series is None
    assert analyzed(FileCurve(5 * v, i, "string")).panels[0].in_series > 1


def test_a_nameplate_rates_a_string_only_if_it_is_known_of_what():
    curve = string(12)
    whole = analyzed(curve, nameplate=12 * 275.0, cells=720).panels[0].stc
    each = analyzed(curve, nameplate=275.0, cells=60, panels=12).panels[0].stc
    assert (whole.performance, each.performance) == pytest.approx((1, 1), abs=0.03)
    assert analyzed(curve, nameplate=275.0).panels[0].stc.performance is None


@pytest.mark.parametrize("panels", ["0", "-3", "1000", "2.5"])
def test_an_impossible_count_is_refused(panels):
    done = CliRunner().invoke(main, ["analyze", str(DATA / "string-of-12.csv"), "--panels", panels])
    assert done.exit_code == 2
    assert "panels" in done.stderr


def test_a_sweep_that_stopped_early_is_incomplete():
    whole = string(12)
    short = FileCurve(whole.v[-8:], whole.i[-8:], "short")
    assert analyzed(short, panels=12).status == "incomplete"
    assert among_peers(short, 12).why_incomplete == "No full curve for panel 4."


def test_a_wrong_count_is_doubted():
    result = analyzed(string(12), panels=8, module=MODULE)
    assert any("Check --panels" in said for said in result.warnings)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("strings")
    for k in range(60):
        curve = string(12, [0.5] * 6 * (k == 41), seed=k)
        points = np.column_stack([curve.v, curve.i])
        np.savetxt(path / f"s{k + 1:02}.csv", points, "%.4f", ",", header="V,I", comments="")
    return path


def test_many_curves_fit_on_a_screen(folder):
    done = CliRunner().invoke(main, ["analyze", str(folder)])
    assert "Diagnosing 60 curves" in done.stderr
    assert len(done.stdout.splitlines()) < 35
    assert "59 more like it" in " ".join(done.stdout.split())
    assert done.stdout.endswith("1 finding: shading in s42.csv.\n")


def test_progress_rises_steadily_among_peers_too(folder):
    shares = []
    dcu.analyze(folder, peers=True, progress=lambda _, share: shares.append(share))
    assert (shares[0], shares[-1]) == (0, 1)
    assert 0 <= min(np.diff(shares)) <= max(np.diff(shares)) < 0.03
