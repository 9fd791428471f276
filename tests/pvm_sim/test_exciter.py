"""The exciter in the circuit, against the same equations integrated by SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from pplc import messages, waveform
from pplc.firmware.interface import Excite
from pvm_sim.circuit import exciter as control
from pvm_sim.circuit import records
from pvm_sim.pvm.exciter import Run
from pvm_sim.scenario import ScenarioError, load_scenario, parse_scenario
from pvm_sim.world import World

START, PERIOD, L, C = 5e-3, 1e-3, 150e-6, 1e-6
T = PERIOD + np.arange(500) * 1e-5
PERC = {"string": {"panels": 3}, "exciter": {}}


def swing(world, load, low, high, position=1):
    """The panel's voltage and current, the string's current, and the ADC's codes."""
    transient = world.transient
    transient.set_load([0.0], [load])
    channels = (position, records.EXCITED_CURRENT + position, records.STRING_CURRENT)
    probes = [transient.probe(START + T, channel) for channel in channels]
    hardware = world.boards[position - 1].hardware.exciter
    run, codes = Run(hardware, transient, Excite(START, PERIOD, low, high), 1.0), None
    while codes is None:
        transient.run(run.due)
        codes = run.service()
    return *(probe.items["value"] for probe in probes), codes


def integrate(m, load, low, high, limit):
    """Eqs. 7 to 11 of the paper for two like panels, with diffusion charge."""
    rest = float(m.voltage(np.array([load]))[0])

    def slopes(t, y):
        junctions, terminals, (coil, integral) = y[:2], y[2:4], y[4:]
        fade = np.sin(np.pi * np.clip(min(t / PERIOD, 6.5 - t / PERIOD), 0, 0.5)) ** 2
        cosine = (high + low) / 2 + (high - low) / 2 * np.cos(2 * np.pi * t / PERIOD)
        wanted = rest + (cosine - rest) * fade
        error = wanted - terminals[0]
        excess = coil - np.clip(coil, -limit, limit)
        drop = high / limit * (control.DAMPING * coil + control.OVERLOAD * excess)
        duty = (wanted + control.PROPORTIONAL_GAIN * error + integral + drop) / (wanted + high)
        duty = np.clip(duty, control.LEAST_DUTY, 1 - control.LEAST_DUTY)
        shares = np.array([1 - duty, -duty])
        diode = m.saturation_current * np.exp(junctions / m.nnsvth)
        out = (junctions - terminals) / m.series_resistance
        spare = m.photocurrent - diode - junctions / m.shunt_resistance - out
        return [
            *spare / (m.junction_capacitance + m.transit_time * diode / m.nnsvth),
            *(out - load - shares * coil) / C,
            shares @ terminals / L,
            control.INTEGRAL_GAIN * error,
        ]

    junction = rest + load * m.series_resistance
    first = [junction, junction, rest, rest, 0, 0]
    y = solve_ivp(slopes, (0, T[-1]), first, "LSODA", T, rtol=1e-9, atol=1e-9).y
    return y[2], (y[0] - y[2]) / m.series_resistance


@pytest.mark.parametrize(
    ("scenario", "depth", "within"),
    [(load_scenario("exciter"), 0.1, 1e-3), (parse_scenario(PERC), 0.6, 5e-3)],
    ids=["paper", "perc"],
)
def test_waveform_is_that_of_an_independent_integrator(scenario, depth, within):
    world, module = World(scenario), scenario.module
    order = (0.3 * module.photocurrent, depth * module.voc, module.voc)
    v, i, _, _ = swing(world, *order)
    volts, amperes = integrate(module, *order, world.boards[0].hardware.exciter.limit)
    assert np.ptp(v) > 0.4 * module.voc
    assert v == pytest.approx(volts, abs=within * module.voc)
    assert i == pytest.approx(amperes, abs=within * module.photocurrent)


@pytest.mark.parametrize("position", [1, 4])
def test_string_delivers_its_current_throughout_and_then_recovers(position):
    world = World(load_scenario("exciter"))
    v, _, string, _ = swing(world, 0.3, 9, 89, position)
    assert v.min() < 12
    assert string == pytest.approx(0.3, rel=0.005)
    world.transient.run(world.now + 1e-3)
    rest = world.scenario.module.voltage(np.array([0.3]))[0]
    assert world.transient.panels["v"] == pytest.approx(rest, rel=1e-3)


def test_codes_are_the_circuits_values_with_the_adcs_noise():
    world = World(load_scenario("exciter"))
    v, _, _, codes = swing(world, 0.3, 9, 89)
    exact = (v / world.boards[0].hardware.constants.exciter.full_scale + 1 / 16) * 4096
    line = np.polyfit(exact, codes[:, 0], 1)
    assert line[0] == pytest.approx(1, abs=0.004)
    noise = np.std(codes[:, 0] - np.polyval(line, exact))
    assert noise == pytest.approx(np.hypot(0.5, 12**-0.5), rel=0.15)


def test_any_samples_survive_the_difference_from_the_last_period():
    samples = np.random.default_rng(1).integers(0, 2**16, (messages.SWING_SAMPLES, 2))
    pairs = waveform.differences(samples.tolist())
    assert pairs[250] == tuple((samples[250] - samples[150]) % 2**16)
    assert np.array_equal(waveform.restore(pairs), samples)


@pytest.mark.parametrize(
    ("panels", "table", "says"),
    [
        (1, {}, "two panels"),
        (3, {"panels": [4]}, "panel 4 is outside"),
        (3, {"inductance": 0}, "inductance must be"),
        (3, {"capacity": 1e-6}, "did you mean 'capacitance'"),
    ],
)
def test_bad_exciter_table_names_the_cause(panels, table, says):
    with pytest.raises(ScenarioError, match=says):
        parse_scenario({"string": {"panels": panels}, "exciter": table})


def test_lifetime_fault_shortens_only_that_panels_transit_time():
    fault = {"kind": "lifetime", "panel": 2, "fraction": 0.4}
    panels = World(parse_scenario({**PERC, "fault": [fault]})).circuit.panels
    healthy, aged, _ = (groups[0].junctions[0] for groups in panels)
    assert vars(aged) == vars(healthy) | {"transit_time": pytest.approx(90e-6)}
