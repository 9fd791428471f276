"""Faults against a baseline, on small-signal spectra computed here cell by cell."""

import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from dcu.cli import main
from dcu.core.faults import Severity
from dcu.fitting.impedance.circuit import Measured, Spectrum
from dcu.methods.impedance.diagnose.comparison import compare
from pv_modules.catalog import find_module

FREQUENCY = np.geomspace(50, 90e3, 60)
S = 2j * np.pi * FREQUENCY
BYPASS_NVT = 1.2 * 25.865e-3


def cells(module, share, current):
    """Voltage, and a function from a point's index to the impedance, of that share of a panel."""
    voltage = module.voltage(current)
    junction = voltage + current * module.series_resistance
    diode = module.saturation_current * np.exp(junction / module.nnsvth) / module.nnsvth
    stored = module.junction_capacitance + module.transit_time * diode
    slope = diode + 1 / module.shunt_resistance
    return (
        share * voltage,
        lambda k: share * (module.series_resistance + 1 / (slope[k] + S * stored[k])),
    )


def panel(module, current, fault, size):
    bypass = BYPASS_NVT * np.log1p(current / 1e-6)
    if fault == "shunt":
        module = replace(module, shunt_resistance=size)
    if fault not in ("shorted_bypass", "line_to_line", "open_substring", "hot_spot"):
        return cells(module, 1, current)
    if fault in ("shorted_bypass", "line_to_line"):
        return cells(module, 1 - size, current)
    v, z = cells(module, 2 / 3, current)
    if fault == "open_substring":
        return v - bypass, lambda k: z(k) + BYPASS_NVT / current[k]
    weak = replace(
        module,
        photocurrent=module.photocurrent * (1 - size[0]),
        shunt_resistance=size[1] * module.cells,
    )
    v_weak, z_weak = cells(weak, 1 / module.cells, current)
    v_rest, z_rest = cells(module, 1 / 3 - 1 / module.cells, current)
    bypassed = v_weak + v_rest < -bypass
    return (
        v + np.where(bypassed, -bypass, v_weak + v_rest),
        lambda k: z(k) + (BYPASS_NVT / current[k] if bypassed[k] else z_weak(k) + z_rest(k)),
    )


def noisy(z, noise, rng):
    sigma = noise * np.abs(z)
    return Spectrum(FREQUENCY, rng.normal(z.real, sigma), rng.normal(z.imag, sigma), sigma)


def measured(
    light=1000,
    heat=25,
    fault=None,
    size=None,
    *,
    module="perc-550",
    load=1.0,
    added=0.0,
    capacitor=(180e-6, 0.018),
    noise=0.01,
    seed=0,
):
    """At `load` times the current of maximum power."""
    rng = np.random.default_rng([seed, int(light)])
    module = find_module(module).at(light, heat)
    current = np.linspace(1e-5, 1.001 * module.photocurrent, 6000)
    voltage, z = panel(module, current, fault, size)
    voltage = voltage - current * added
    k = int(load * np.argmax(voltage * current))
    return Measured(
        noisy(z(k) + added + S * 2e-6, noise, rng),
        panel=1,
        capacitor=noisy(capacitor[1] + 1 / (S * capacitor[0]), noise, rng),
        voltage=voltage[k],
        current=current[k],
        open_voltage=voltage[0],
        short_current=np.interp(0, -voltage, current),
        irradiance=light,
        temperature=heat,
        line_time=1.0,
    )


def no_sensors(m):
    return replace(m, irradiance=None, temperature=None)


def operating_point(m):
    return replace(no_sensors(m), open_voltage=None, short_current=None)


def bare(m):
    return Measured(replace(m.spectrum, uncertainty=None))


def kinds(comparison):
    return [finding.kind for finding in comparison.findings]


BASELINE = measured(900, 40)


@pytest.mark.parametrize("known", [lambda m: m, no_sensors, operating_point, bare])
@pytest.mark.parametrize("module", ["perc-550", "hjt-600", "cdte-450", "amorphous-50"])
def test_light_heat_and_load_alone_are_no_fault(module, known):
    baseline = known(measured(900, 40, module=module))
    for light, heat, load in [(200, 5, 1), (1100, 70, 1), (500, 45, 0.6), (950, 10, 1.03)]:
        result = compare(known(measured(light, heat, module=module, load=load)), baseline)
        assert result.judged
        assert kinds(result) == []


@pytest.mark.parametrize("known", [lambda m: m, no_sensors])
@pytest.mark.parametrize(("light", "heat"), [(350, 20), (1050, 60)])
@pytest.mark.parametrize(
    ("fault", "size"),
    [
        ("shorted_bypass", 1 / 3),
        ("line_to_line", 1 / 6),
        ("open_substring", None),
        ("hot_spot", (0.2, 5)),
        ("hot_spot", (0.5, 1)),
        ("hot_spot", (0.9, 30)),
    ],
)
def test_faults_of_the_cells_are_named_in_other_weather(fault, size, light, heat, known):
    result = compare(known(measured(light, heat, fault, size)), known(BASELINE))
    assert kinds(result) == [fault]


def test_the_share_of_shorted_cells_is_measured():
    (finding,) = compare(measured(500, 20, "line_to_line", 1 / 6), BASELINE).findings
    assert finding.evidence["lost_fraction"] == pytest.approx(1 / 6, abs=0.015)
    assert finding.lost_watts == pytest.approx(find_module("perc-550").at(500, 20).pmp / 6, rel=0.1)


def test_a_cell_in_reverse_is_critical_and_its_heat_is_measured():
    now = measured(1000, 40, "hot_spot", (0.5, 1))
    reverse = (now.current - 0.5 * find_module("perc-550").at(1000, 40).photocurrent) * 1.0
    (finding,) = compare(now, BASELINE).findings
    assert finding.severity is Severity.CRITICAL
    assert finding.evidence["cell_w"] == pytest.approx(reverse * now.current, rel=0.15)


def test_leaking_cells_are_not_taken_for_a_hot_spot():
    assert kinds(compare(measured(800, 30, "shunt", 15), BASELINE)) == ["shunt"]


@pytest.mark.parametrize("known", [lambda m: m, no_sensors, bare])
def test_a_tenth_of_an_ohm_reads_within_ten_percent(known):
    (finding,) = compare(known(measured(400, 25, added=0.1)), known(BASELINE)).findings
    assert finding.kind == "series_resistance"
    assert finding.evidence["added_ohm"] == pytest.approx(0.1, rel=0.1)


def test_a_worn_capacitor_is_found_and_measured():
    (finding,) = compare(measured(500, 40, capacitor=(144e-6, 0.036)), BASELINE).findings
    assert (finding.kind, finding.severity) == ("worn_capacitor", Severity.MAJOR)
    assert finding.evidence["capacitance_f"] == pytest.approx(144e-6, rel=0.01)
    assert finding.evidence["esr_ohm"] == pytest.approx(0.036, rel=0.03)


def test_a_cold_capacitor_is_not_worn():
    cold = measured(500, 5, capacitor=(174e-6, 0.04))
    assert kinds(compare(cold, BASELINE)) == []
    (finding,) = compare(no_sensors(cold), BASELINE).findings
    assert [other.kind for other in finding.alternatives] == ["cold_capacitor"]


def test_three_faults_at_once_are_all_named():
    now = measured(600, 30, "shorted_bypass", 1 / 3, added=0.2, capacitor=(144e-6, 0.036))
    expected = {"shorted_bypass", "series_resistance", "worn_capacitor"}
    assert set(kinds(compare(now, BASELINE))) == expected


@pytest.mark.parametrize("known", [operating_point, bare])
def test_without_voc_open_and_short_are_each_others_alternative(known):
    result = compare(known(measured(600, 30, "open_substring")), known(BASELINE))
    (finding,) = result.findings
    offered = {finding.kind, *(other.kind for other in finding.alternatives)}
    assert "open_substring" in offered
    assert offered & {"line_to_line", "shorted_bypass"}
    assert any("Without" in warning for warning in result.warnings)


def test_a_second_arc_shows_a_hot_spot_in_bare_spectra():
    now = measured(600, 30, "hot_spot", (0.5, 1))
    assert kinds(compare(bare(now), bare(BASELINE))) == ["hot_spot"]


FAULTY = measured(600, 30, added=0.5)
Z = FAULTY.spectrum


@pytest.mark.parametrize(
    ("now", "why"),
    [
        (replace(FAULTY, panel=None), "whole string"),
        (replace(FAULTY, panel=2), "panel 2"),
        (replace(FAULTY, open_voltage=1100.0), "another panel"),
        (replace(FAULTY, distortion=0.4), "not linear"),
        (replace(FAULTY, spectrum=replace(Z, frequency=FREQUENCY / 2000)), "overlap"),
        (measured(600, 30, added=0.5, noise=0.4), "too noisy"),
        (replace(FAULTY, spectrum=replace(Z, imaginary=-Z.imaginary)), "neither one arc"),
        (replace(FAULTY, spectrum=replace(Z, real=Z.real * np.nan)), "frequencies"),
        (Measured(Spectrum(*np.empty((3, 0)))), "empty"),
    ],
)
def test_what_cannot_be_compared_is_a_warning(now, why):
    result = compare(now, BASELINE)
    assert (result.findings, result.judged) == ((), False)
    assert why in result.warnings[-1]
    json.dumps(result.indicators, allow_nan=False)


@pytest.mark.parametrize("value", [0.0, -3.0, np.nan, np.inf, 1e-9, 1e12])
@pytest.mark.parametrize("name", ["voltage", "current", "short_current", "temperature"])
def test_an_absurd_reading_accuses_nothing(name, value):
    assert kinds(compare(replace(measured(), **{name: value}), BASELINE)) == []


def test_a_thermometer_in_the_shade_is_a_warning():
    result = compare(replace(measured(1000, 65), temperature=30), BASELINE)
    assert kinds(result) == []
    assert "temperatures" in result.warnings[0]


def simulated(path, light, heat, fault=""):
    path.write_text(
        f"[conditions]\nirradiance = {light}\ntemperature = {heat}\n"
        f'[string]\npanels = 1\nmodule = "thesis-300"\n{fault}'
    )
    result = CliRunner().invoke(main, ["impedance", "--sim", str(path), "--string", "a", "--json"])
    return result.exit_code, [finding["kind"] for finding in json.loads(result.stdout)["findings"]]


def test_the_command_names_the_five_faults_through_the_host_link(tmp_path, monkeypatch):
    monkeypatch.setenv("DCU_STORE", str(tmp_path / "store.db"))
    path = tmp_path / "panel.toml"
    assert simulated(path, 1000, 50) == (0, [])
    assert simulated(path, 400, 20) == (0, [])
    for kind in (
        "hot_spot",
        "line_to_line",
        "open_substring",
        "series_resistance",
        "worn_capacitor",
    ):
        assert simulated(path, 600, 35, f'[[fault]]\nkind = "{kind}"') == (1, [kind])


def test_the_thesis_indicators_move_with_light_alone():
    indicators = compare(measured(450, 40), BASELINE).indicators
    assert indicators["current_ratio"] == pytest.approx(0.5, rel=0.02)
    assert indicators["magnitude_ratio_50_hz"] == pytest.approx(1.9, rel=0.06)
    assert indicators["time_constant_ratio"] == pytest.approx(1, rel=0.03)
    assert indicators["light_ratio"] == pytest.approx(0.5, rel=0.02)
