import numpy as np
import pytest
from pvlib.pvsystem import i_from_v, v_from_i

from dcu.fitting.curve.supply import in_first_light
from pvm_sim.truth import truth
from scans import fault, found, scan, string


def test_points_in_a_cloud_return_to_pvlibs_curve():
    rest = 6e-11, 0.2, 50.0, 1.9
    light = np.linspace(1, 0.75, 60)
    i = 13.8 * light * np.random.default_rng(1).permutation(np.linspace(0, 0.99, 60))
    v, i = in_first_light(v_from_i(i, 13.8 * light, *rest), i, light)
    assert i == pytest.approx(i_from_v(v, 13.8, *rest), abs=0.01)


@pytest.mark.parametrize("ramp", [-0.05, 0.12])
def test_cloud_is_corrected_and_hides_no_fault(ramp):
    faults = fault("shading", panel=1), fault("shunt", panel=3)
    scenario = string(*faults, panels=10, noise={"irradiance_ramp": ramp})
    result = scan(scenario)
    assert found(result) == {("shading", 1), ("shunt", 3)}
    real = [panel["pmp"] for panel in truth(scenario)["panels"]]
    assert [panel.pmp for panel in result.panels] == pytest.approx(real, rel=0.015)
    assert any("corrected" in warning for warning in result.warnings)


@pytest.mark.parametrize("ramp", [-1, -0.4, 0.6])
def test_light_that_changes_too_much_is_no_fault(ramp):
    result = scan(string(noise={"irradiance_ramp": ramp}))
    assert (result.status, found(result)) == ("incomplete", set())
    assert "steady light" in result.stopped
