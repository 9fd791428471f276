import numpy as np
import pytest
from pvlib import pvsystem

from pv_modules.catalog import BUILT_IN
from pvm_sim.circuit import records
from pvm_sim.circuit.panel import panel_voltage
from pvm_sim.circuit.parts import build_circuit
from pvm_sim.circuit.stepper import advance
from pvm_sim.circuit.transient import Transient
from pvm_sim.scenario import ScenarioError, load_scenario, parse_scenario
from pvm_sim.truth import truth


def settled_curve(scenario, loads):
    """The string's current and panel 1's voltage at each load."""
    transient = Transient(build_circuit(scenario))
    starts = 0.1 * np.arange(len(loads))
    transient.set_load(starts, loads)
    probes = [transient.probe(starts + 0.099, channel) for channel in (records.STRING_CURRENT, 1)]
    transient.run(0.1 * len(loads))
    return [probe.items["value"] for probe in probes]


@pytest.mark.parametrize("name", [*BUILT_IN, "Canadian_Solar_Inc__CS5P_220M"])
@pytest.mark.parametrize("irradiance", [100, 1100])
def test_settled_curve_is_pvlibs(name, irradiance):
    scenario = parse_scenario(
        {"string": {"module": name, "panels": 6}, "conditions": {"irradiance": irradiance}}
    )
    m = scenario.module
    diode = m.photocurrent, m.saturation_current, m.series_resistance, m.shunt_resistance, m.nnsvth
    loads = pvsystem.i_from_v(np.linspace(0.995, 0.05, 40) * m.voc, *diode)
    i, v = settled_curve(scenario, loads)
    error = abs(i / pvsystem.i_from_v(v, *diode) - 1).max()
    print(f"worst current: {error:.4%}")
    assert error < 1e-3
    np.testing.assert_allclose(v, pvsystem.v_from_i(i, *diode), atol=1e-3 * m.voc)
    assert truth(scenario)["panels"][0]["pmp"] == pytest.approx(
        pvsystem.singlediode(*diode)["p_mp"], rel=1e-4
    )


def test_the_papers_40_watt_panel_gives_31_3_watts():
    i, v = settled_curve(load_scenario("paper-40w"), np.linspace(0.5, 0.9, 80))
    assert (i * v).max() == pytest.approx(31.3, abs=0.05)


def fault(kind, **keys):
    return {"fault": [{"kind": kind, **keys}]}


EXTREMES = {
    "no stored charge": {"module": {"junction_capacitance": 0, "transit_time": 0}},
    "no resistance": {
        "module": {"series_resistance": 0, "shunt_resistance": 1e12},
        "string": {"cable_resistance": 0, "cable_inductance": 0},
    },
    "darkness": {"conditions": {"irradiance": 0}},
    "one panel": {"string": {"panels": 1}},
    "254 panels": {"string": {"panels": 254, "mismatch": 0.05}},
    "covered panel": fault("soiling", fraction=1),
    "every substring shorted": {
        "string": {"panels": 1},
        "fault": [{"kind": "shorted_bypass", "substring": n} for n in (1, 2, 3)],
    },
    "covered cell": fault("hot_spot", fraction=1, resistance=1e9),
    "graded junction in reverse bias": {
        "module": {"junction_potential": 20},
        **fault("hot_spot", fraction=1, resistance=1e3),
    },
    "open cable": fault("open_cable", link=0),
    "nearly open cable": fault("loose_cable", resistance=1e9),
    "clamp below Voc": {"hardware": {"clamp_voltage": 1}},
    "switches that are shorts": {
        "hardware": {"dcu_switch_resistance": 0.01, "pvm_switch_resistance": 0.01}
    },
}


def assert_settled(transient, circuit):
    """Each panel is on its static curve, within 0.1 % in current or in voltage."""
    for groups, (v, i) in zip(circuit.panels, transient.panels[["v", "current"]], strict=True):
        i = i if circuit.earthed else float(transient.loop["i"])
        around = i + np.array([-1, 1]) * (1e-3 * abs(i) + 3e-6)
        high, low = panel_voltage(groups, around)
        assert low - 1e-3 * circuit.rated_voc <= v <= high + 1e-3 * circuit.rated_voc


@pytest.mark.parametrize("earth", [0, 20e-9])
@pytest.mark.parametrize("name", EXTREMES)
def test_extreme_string_settles_after_pulses_and_in_a_short_circuit(name, earth):
    string = EXTREMES[name].get("string", {}) | {"earth_capacitance": earth}
    circuit = build_circuit(parse_scenario(EXTREMES[name] | {"string": string}))
    transient = Transient(circuit)
    transient.pulse(0, np.arange(4) * 250e-6)
    transient.pulse(1, [0, 2e-3])
    transient.set_load([3e-3, 6e-3, 10], [30, 0, 30])
    for end in (9, 20):
        transient.run(end)
        assert_settled(transient, circuit)
    assert transient.loop["steps"] < 20_000


def test_closure_at_time_zero_acts_as_a_later_one(traced, tmp_path):
    (tmp_path / "now.csv").write_text("0,0,10e-6")
    (tmp_path / "later.csv").write_text("20e-6,0,10e-6")
    now, later = (traced("paper", "--schedule", tmp_path / f) for f in ("now.csv", "later.csv"))
    np.testing.assert_allclose(now[:100, 1:], later[20:120, 1:], atol=0.1)


def test_nanosecond_steps_without_end_are_an_error_and_not_a_hang():
    transient = Transient(build_circuit(load_scenario("paper")))
    transient.pulse(0, 4e-9 * np.arange(50_000), 2e-9)
    with pytest.raises(ScenarioError, match="cannot follow"):
        transient.run(1e-3)


def test_whole_seconds_do_not_compile_a_second_solver():
    Transient(build_circuit(load_scenario("paper"))).run(1)
    assert len(advance.signatures) == 1
