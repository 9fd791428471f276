"""Spectra measured on the simulator, against ngspice and against the parts' true values."""

import json

import numpy as np
import pytest

import dcu
from benchmarks import _ac
from benchmarks._methods import respond
from dcu.core.documents import from_document, to_document
from dcu.core.errors import DcuError
from dcu.device.front_end import FrontEnd
from dcu.device.port import open_port
from dcu.methods.impedance.acquire import source
from dcu.methods.impedance.diagnose.reduce import to_spectrum
from dcu.methods.impedance.options import Plan
from dcu.methods.impedance.readings import Response
from pvm_sim.scenario import load_scenario

PERC = "[string]\nmodule = 'perc-550'\npanels = 4\n"
WORN = "[[fault]]\nkind = 'worn_capacitor'\ncapacitance = 144e-6\nresistance = 0.036\n"


def take(scenario, **given):
    with open_port(f"sim://{scenario}") as port:
        return respond(FrontEnd(port), Plan(**given))


def compared(scenario, raw):
    """Relative errors, and the share of parts within two stated standard deviations."""
    found = to_spectrum(raw).spectrum
    reference = _ac.string_impedance if raw.plan.whole_string else _ac.panel_impedance
    true = reference(load_scenario(scenario), raw.setting, found.frequency)
    off = found.z - true
    return np.abs(off / true), np.mean(np.abs([off.real, off.imag]) < 2 * found.uncertainty)


@pytest.fixture
def written(tmp_path):
    def write(text):
        (path := tmp_path / "string.toml").write_text(text)
        return path.as_posix()

    return write


@pytest.mark.parametrize("scenario", ["thesis", "perc", "hjt", "cdte", "boost-1", "boost-3"])
def test_100_points_within_2_percent_of_ngspice_in_2_seconds_of_line_time(ngspice, scenario):
    raw = take(scenario)
    error, covered = compared(scenario, raw)
    assert len(error) == 100 and error.max() < 0.02
    assert covered > 0.85
    assert raw.line_time <= 2


@pytest.mark.parametrize(
    "given", [{"signal": "tones"}, {"signal": "prbs"}, {"whole_string": True}, {"voltage": 20.0}]
)
def test_the_other_ways_to_measure_agree_with_ngspice(ngspice, given):
    error, covered = compared("thesis", take("thesis", count=30, **given))
    assert len(error) == 30 and np.median(error) < 0.01
    assert covered > 0.8


def test_repeats_scatter_by_less_than_5_percent():
    with open_port("sim://paper") as port:
        front_end = FrontEnd(port)
        z = np.array([to_spectrum(respond(front_end, Plan())).spectrum.z for _ in range(4)])
    assert 0 < (z.std(axis=0) / np.abs(z.mean(axis=0))).max() < 0.05


def test_at_maximum_power_the_slope_is_the_voltage_over_the_current():
    found = to_spectrum(take("thesis"))
    assert found.spectrum.real[0] == pytest.approx(found.voltage / found.current, rel=0.05)


def test_a_shaded_panel_is_held_at_its_higher_peak(written):
    shade = "[[fault]]\nkind = 'shading'\npanel = 2\nsubstrings = [1]\nfraction = 0.6\n"
    found = to_spectrum(take(written(PERC + shade), panel=2))
    assert found.panel == 2 and found.voltage < 0.6 * found.open_voltage


@pytest.mark.parametrize(("voltage", "whole"), [(20.0, False), (45.0, False), (175.0, True)])
def test_a_given_voltage_is_held(written, voltage, whole):
    found = to_spectrum(take(written(PERC), voltage=voltage, whole_string=whole, count=10))
    assert found.voltage == pytest.approx(voltage, rel=0.005)


def test_a_given_voltage_is_held_on_a_load_resistor_too():
    assert to_spectrum(take("boost-3", voltage=36.0, count=10)).voltage == pytest.approx(36, 0.01)


def test_the_capacitors_spectrum_shows_its_wear(written):
    found = to_spectrum(take(written(PERC + WORN))).capacitor
    true = 0.036 + 1 / (2j * np.pi * found.frequency * 144e-6)
    assert len(found.z) == 100
    assert np.median(np.abs(found.z / true - 1)) < 0.01
    assert np.mean(np.abs(found.z - true) < 2.5 * found.uncertainty) > 0.9


@pytest.mark.parametrize("fault", ["", WORN], ids=["new", "worn"])
def test_without_the_panels_sensor_the_uncertainty_grows_and_still_holds(ngspice, written, fault):
    scenario = written(PERC + "[converter]\npanel_sensor = false\n" + fault)
    raw = take(scenario)
    found, (error, covered) = to_spectrum(raw), compared(scenario, raw)
    stated = found.spectrum.uncertainty / np.abs(found.spectrum.z)
    assert error[found.spectrum.frequency < 1e3].max() < 0.02
    assert covered > 0.9 and stated[-1] > 10 * stated[0]
    assert any("finds 144 µF" in remark for remark in found.remarks) == bool(fault)


def test_too_large_a_ripple_is_backed_off(ngspice, monkeypatch):
    monkeypatch.setattr(source, "RIPPLE", 0.02)
    raw = take("thesis")
    assert to_spectrum(raw).distortion <= 0.08
    assert compared("thesis", raw)[0].max() < 0.03


def test_weak_light_says_which_points_are_poor(ngspice):
    raw = take("paper-weak")
    assert compared("paper-weak", raw)[1] > 0.8
    assert any("uncertain by more than 5%" in remark for remark in to_spectrum(raw).remarks)


def test_changing_light_is_remarked_on(written):
    found = to_spectrum(take(written(PERC + "[noise]\nirradiance_ramp = 0.03\n")))
    assert any("operating point moved" in remark for remark in found.remarks)


@pytest.mark.parametrize("sensor", ["panel", "converter"])
def test_readings_survive_the_store(sensor):
    raw = take("thesis", sensor=sensor)
    text = json.dumps(to_document(raw))
    assert len(text) < 50_000
    assert to_document(to_spectrum(from_document(Response, json.loads(text)))) == to_document(
        to_spectrum(raw)
    )


@pytest.mark.parametrize(
    ("scenario", "given", "said"),
    [
        ("paper", {"panel": 6}, "no panel 6"),
        ("thesis", {"voltage": 60.0}, "cannot be held at 60 V"),
        ("thesis", {"highest": 2e5}, "plays up to"),
        ("open-cable", {"whole_string": True}, "dark, or open"),
    ],
)
def test_what_cannot_be_measured_is_refused(scenario, given, said):
    with pytest.raises(DcuError, match=said):
        take(scenario, **given)


def test_a_string_above_the_rating_is_not_loaded(written):
    scenario = written("[string]\nmodule = 'perc-550'\npanels = 34\n")
    result = dcu.impedance(f"sim://{scenario}", plan=Plan(whole_string=True))
    assert result.refused and "nothing was switched" in result.findings[0].message


def test_a_dark_panel_is_refused(written):
    with pytest.raises(DcuError, match="too little"):
        take(written("[conditions]\nirradiance = 0.05\n" + PERC))
