from dataclasses import astuple

import numpy as np
import pytest
from pvlib import pvsystem

from pv_modules.catalog import BUILT_IN, UnknownModuleError, find_module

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


@pytest.mark.parametrize("conditions", CONDITIONS)
def test_cec_module_of_each_technology_scales_as_pvlib(cec, conditions):
    for name in cec.loc["Technology"].drop_duplicates().index:
        row = cec[name][["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]]
        module = find_module(name).at(*conditions)
        expected = pvsystem.calcparams_cec(*conditions, *row)
        np.testing.assert_allclose(pvlib_order(module), expected, rtol=1e-6)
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


def test_unknown_name_suggests_the_nearest():
    with pytest.raises(UnknownModuleError, match="did you mean 'perc-550'"):
        find_module("perc-500")
