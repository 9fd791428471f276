"""Tables 8 and 10 of Garaj et al. (2020), from swings of the panels in its Tables 7 and 9."""

from functools import cache

import numpy as np
import pytest

from benchmarks._swing import PAPER, TIMES, swing
from dcu.fitting.swing.fit import fit_swing
from pv_modules.diode import Diode

# Pmp, Voc, Isc, Vmp, Imp and the fill factor; then the coefficients of Voc and Isc.
PRINTED = {
    "p1-25": (57.08, 89.86, 1.00, 72.78, 0.78, 0.63, -0.40, 0.11),
    "p2-25": (24.57, 86.14, 0.52, 70.63, 0.34, 0.54, -0.26, 0.19),
    "p3-25": (21.06, 90.31, 0.40, 74.95, 0.28, 0.57, -0.38, 0.12),
    "p4-25": (65.23, 90.32, 1.07, 74.96, 0.87, 0.67, -0.39, 0.11),
    "p5-750": (57.76, 19.18, 4.46, 14.58, 3.96, 0.67, 0.0129, 0.1326),
    "p6-750": (61.74, 19.32, 4.65, 14.88, 4.14, 0.68, 0.0123, 0.1325),
}


@cache
def key_points(name):
    fit = fit_swing(*swing(PAPER[name], "voltage", "sine", TIMES[:150]))
    diode = Diode(
        fit.photocurrent,
        fit.saturation_current,
        fit.nnsvth,
        fit.series_resistance,
        fit.shunt_resistance,
    )
    voc = float(diode.voltage(0.0))
    v = np.linspace(0, voc, 20_001)
    i = diode.current(v)
    best = np.argmax(v * i)
    power = v[best] * i[best]
    return np.array([power, voc, i[0], v[best], i[best], power / (voc * i[0])])


@pytest.mark.parametrize("name", PRINTED)
def test_key_points_match_to_the_last_digit_but_vmp(name):
    found, printed = key_points(name), np.array(PRINTED[name][:6])
    assert np.delete(found, 3) == pytest.approx(np.delete(printed, 3), abs=0.012)
    assert found[3] == pytest.approx(printed[3], rel=0.006)


@pytest.mark.parametrize("panel", ["p1", "p2", "p3", "p4"])
def test_temperature_coefficients_match(panel):
    per_kelvin = 100 * (key_points(f"{panel}-80") / key_points(f"{panel}-25") - 1)[1:3] / 55
    assert per_kelvin == pytest.approx(PRINTED[f"{panel}-25"][6:], abs=0.015)


@pytest.mark.parametrize("panel", ["p5", "p6"])
def test_irradiance_coefficient_matches_for_isc_but_has_the_other_sign_for_voc(panel):
    voc, isc = 100 * (1 - key_points(f"{panel}-500") / key_points(f"{panel}-750"))[1:3] / 250
    assert isc == pytest.approx(PRINTED[f"{panel}-750"][7], abs=0.0005)
    assert voc < 0 < PRINTED[f"{panel}-750"][6]
