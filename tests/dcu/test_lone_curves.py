"""Curves of real panels, each with little or nothing to compare it with."""

import numpy as np
import pytest
from pvlib import pvsystem

import dcu
from scans import found


@pytest.fixture
def cases(shared):
    return shared / "cases" / "curves"


def test_shade_on_cells_that_break_down_early_is_found(cases):
    (finding,) = dcu.analyze(cases / "soft-shade.csv").findings
    assert (finding.kind, finding.severity) == ("shading", "major")
    assert finding.lost_watts == pytest.approx(190.3 - 137.6, rel=0.15)


def test_evenly_lit_substrings_make_no_hot_spot(cases):
    (finding,) = dcu.analyze(cases / "mild-steps.csv").findings
    assert (finding.kind, finding.severity) == ("shading", "minor")
    assert finding.evidence["fractions"] == pytest.approx([0.09, 0.045], abs=0.005)


def test_the_second_diode_of_a_dim_curve_is_no_fault(cases):
    assert dcu.analyze(cases / "dim-two-diode.csv").status == "healthy"


def test_a_curve_that_nothing_explains_is_neither_faulted_nor_healthy(cases):
    result = dcu.analyze(cases / "lone-cell-tail.csv", reference=dcu.Reference(cells=1))
    assert (result.findings, result.status) == ((), "incomplete")
    assert result.panels[0].unexplained
    assert any("fits its curve well" in warning for warning in result.warnings)


def test_a_cracked_panel_is_not_the_measure_of_two_new_ones(cases):
    files = [cases / f"peer-{name}.csv" for name in ("new-a", "cracked", "new-b")]
    assert {position for _, position in found(dcu.analyze(*files, peers=True))} == {2}


@pytest.mark.parametrize("name", ["Miasole_FLEX_03_290W", "Miasole_FLEX_03_470W"])
@pytest.mark.parametrize("light", [300, 1000])
def test_sound_cigs_is_no_shunt(tmp_path, name, light):
    row = pvsystem.retrieve_sam("CECMod")[name]
    keys = ["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]
    diode = pvsystem.calcparams_cec(light, 45, *map(float, row[keys]))
    v = np.linspace(0, pvsystem.singlediode(*diode)["v_oc"], 100)
    points = np.column_stack([v, pvsystem.i_from_v(v, *diode)])
    np.savetxt(tmp_path / "c.csv", points, delimiter=",", header="V,I", comments="")
    assert dcu.analyze(tmp_path / "c.csv").status == "healthy"
