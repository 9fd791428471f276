from dataclasses import astuple

import numpy as np
import pytest
from pvlib import pvsystem

from pv_modules.catalog import BUILT_IN, find_module
from pv_modules.datasheet import ModuleError

CONDITIONS = [(1000, 25), (100, -10), (1100, 70)]


@pytest.fixture(scope="module")
def cec():
    return pvsystem.retrieve_sam("CECMod")


def pvlib_order(module):
    return (
        module.photocurrent,
        module.saturation_current,
        module.series_resistance,
        module.shunt_resistance,
        module.nnsvth,
    )


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("conditions", CONDITIONS)
def test_built_in_module_scales_as_de_soto(name, conditions):
    kind = BUILT_IN[name]
    light, dark, series, shunt, nnsvth = pvlib_order(kind.reference)
    expected = pvsystem.calcparams_desoto(
        *conditions, kind.alpha_sc, nnsvth, light, dark, shunt, series, EgRef=kind.bandgap_ev
    )
    np.testing.assert_allclose(pvlib_order(kind.at(*conditions)), expected, rtol=1e-6)


@pytest.mark.parametrize(("light", "heat"), [(200, 25), (1000, -10), (1000, 70)])
def test_cec_module_of_each_technology_has_the_listed_voc_and_pvlibs_pmp(cec, light, heat):
    for name in cec.loc["Technology"].drop_duplicates().index:
        row = cec[name][["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]]
        module = find_module(name).at(light, heat)
        expected = pvsystem.calcparams_cec(light, heat, *row)
        if heat == 25:
            np.testing.assert_allclose(pvlib_order(module), expected, rtol=1e-6)
        else:
            listed = cec[name]["V_oc_ref"] + cec[name]["beta_oc"] * (heat - 25)
            assert module.voc == pytest.approx(listed, rel=1e-4)
        assert module.pmp == pytest.approx(pvsystem.singlediode(*expected)["p_mp"], rel=0.005)
        assert module.cells % module.substrings == 0


@pytest.mark.parametrize("name", BUILT_IN)
def test_voltage_is_pvlibs_in_forward_and_reverse_bias(name):
    module = BUILT_IN[name].reference
    currents = np.linspace(-0.5, 1.2, 50) * module.photocurrent
    expected = pvsystem.v_from_i(currents, *pvlib_order(module))
    np.testing.assert_allclose(module.voltage(currents), expected, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_module_gives_the_power_in_its_name(name):
    power = pvsystem.singlediode(*pvlib_order(BUILT_IN[name].reference))["p_mp"]
    assert power == pytest.approx(int(name.rpartition("-")[2]), rel=0.03)


def test_module_in_the_dark_has_finite_values_and_no_voltage():
    module = BUILT_IN["perc-550"].at(0, 25)
    assert np.isfinite([value for value in astuple(module) if value is not None]).all()
    assert module.voc == pytest.approx(0, abs=1e-9)


def test_name_may_be_typed_as_on_the_datasheet():
    assert find_module("PERC 550").name == "perc-550"
    assert find_module("Canadian Solar Inc. CS5P-220M").name == "Canadian_Solar_Inc__CS5P_220M"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("perc-500", "'perc-550'"),
        ("CS5P-220M", "'Canadian_Solar_Inc__CS5P_220M'"),
        ("Canadain Solar CS5P-220M", "'Canadian_Solar_Inc__CS5P_220M'"),
        ("Jinko Solar Co., Ltd JKM550M-72HL4", None),
        ("Trina Solar TSM-660DE21", None),
        ("LONGi Green Energy Technology Co., Ltd. LR5-72HPH-550M", None),
        ("Vertex-670", None),
        ("太陽", None),
    ],
)
def test_unknown_name_says_where_the_table_ends_and_suggests_no_other_product(typed, meant):
    with pytest.raises(ModuleError, match=r"ends in 2019, at 510 W.*PAN file") as caught:
        find_module(typed)
    assert (f"did you mean {meant}" if meant else "Built in are") in str(caught.value)
