import numpy as np
import pytest

from benchmarks._ngspice import errors, simulate
from pv_modules.catalog import BUILT_IN
from pvm_sim.circuit.netlist import netlist
from pvm_sim.circuit.parts import build_circuit
from pvm_sim.circuit.trace import trace
from pvm_sim.scenario import parse_scenario
from pvm_sim.scenario.faults import FAULTS, CellFault, LinkFault, PanelFault
from pvm_sim.schedule import Closure

KINDS = [
    kind
    for kind, cls in FAULTS.items()
    if issubclass(cls, LinkFault | PanelFault)
    and not issubclass(cls, CellFault)
    and kind not in ("oxide_film", "flickering_contact")
]
"""Those that a netlist can hold."""
GRADED_MODULE = """[module]
photocurrent = 0.94
saturation_current = 170e-6
nnsvth = 6.86
series_resistance = 2.82
shunt_resistance = 490
junction_capacitance = 92e-9
junction_potential = {}
transit_time = 7e-6
substrings = 2
cells = 70
"""


def worst(rows, reference):
    error = errors(rows, reference).max()
    print(f"worst signal: {error:.2%} rms")
    return error


@pytest.mark.parametrize("direction", ["down", "up"])
@pytest.mark.parametrize(
    "name",
    [
        *("asi-strong", "asi-weak", "perc-strong", "perc-weak", "hjt-strong"),
        *("earth/perc-dry", "earth/perc-wet"),
    ],
)
def test_trace_matches_the_reference_waveform(traced, shared, name, direction):
    folder = shared / "waveforms"
    reference = np.loadtxt(folder / f"{name}.{direction}.csv", delimiter=",", skiprows=1)
    timing = ["--duration", len(reference) * 1e-6, "--step", 1e-6]
    schedule = folder / f"{direction}.schedule.csv"
    rows = traced(folder / f"{name}.toml", "--schedule", schedule, *timing)[:, :5]
    np.testing.assert_allclose(rows[:, 0], reference[:, 0])
    assert worst(rows, reference) < 0.01


@pytest.fixture
def worst_error(pvm_sim, traced, ngspice, tmp_path):
    """Between the solver and ngspice, on a random pulse train from the DCU and the panels."""

    def compare(scenario, panels, faulty, rng, step=1e-7):
        switches = rng.permutation([0, 0, faulty, *rng.integers(1, panels + 1, 2)])
        starts = np.cumsum(rng.integers(40, 200, len(switches))) * 1e-6
        widths = rng.integers(5, 20, len(switches)) * 1e-6
        np.savetxt(tmp_path / "pulses.csv", np.c_[starts, switches, widths], delimiter=",")
        (tmp_path / "string.toml").write_text(scenario)
        arguments = [tmp_path / "string.toml", "--schedule", tmp_path / "pulses.csv"]
        arguments += ["--duration", starts[-1] + 100e-6]
        rows = traced(*arguments)
        text = pvm_sim("netlist", *arguments, "--step", step).stdout
        return worst(rows, simulate(text, panels).at(rows[:, 0]))

    return compare


def random_earth(rng):
    return f"""earth_capacitance = {10 ** rng.uniform(-9, -7)}
        earth_damping = {rng.uniform(3, 30)}
        home_run_inductance = {rng.uniform(3e-6, 60e-6)}"""


@pytest.mark.parametrize("seed", range(3 * len(KINDS)))
def test_random_faulty_string_matches_ngspice(worst_error, seed):
    """Each fault is tried on two floating strings, and then on an earthed one."""
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    panels = rng.integers(2, 9)
    faulty = rng.integers(1, panels + 1)
    scenario = f"""seed = {seed}
        [conditions]
        irradiance = {rng.uniform(100, 1100)}
        temperature = {rng.uniform(-10, 70)}
        [string]
        panels = {panels}
        module = "{rng.choice(list(BUILT_IN))}"
        mismatch = 0.03
        cable_resistance = {rng.uniform(0.004, 0.05)}
        cable_inductance = {rng.uniform(1e-6, 6e-6)}
        {random_earth(rng) if seed >= 2 * len(KINDS) else ""}
        [[fault]]
        kind = "{kind}"
        {"link" if issubclass(FAULTS[kind], LinkFault) else "panel"} = {faulty}
    """
    assert worst_error(scenario, panels, faulty, rng) < 0.01


@pytest.mark.parametrize("potential", [200, 20, 2])
@pytest.mark.parametrize("fault", ['"shading"', '"hot_spot"\nresistance = 500'])
def test_voltage_dependent_capacitance_matches_ngspice(worst_error, potential, fault):
    scenario = GRADED_MODULE.format(potential) + "[string]\npanels = 4\n"
    scenario += f"[[fault]]\npanel = 2\nfraction = 0.9\nkind = {fault}\n"
    assert worst_error(scenario, 4, 2, np.random.default_rng(potential)) < 0.01


@pytest.mark.parametrize("keys", ["", "home_run_inductance = 5e-5", "earth_capacitance = 2e-8"])
def test_long_string_matches_ngspice(worst_error, keys):
    scenario = f'[string]\npanels = 28\nmodule = "hjt-600"\nmismatch = 0.01\n{keys}'
    assert worst_error(scenario, 28, 7, np.random.default_rng(1)) < 0.01


def test_reversed_earthed_string_matches_ngspice(worst_error):
    rng = np.random.default_rng(2)
    scenario = f'[string]\npanels = 5\n{random_earth(rng)}\n[[fault]]\nkind = "reversed_polarity"'
    assert worst_error(scenario, 5, 2, rng) < 0.01


@pytest.mark.parametrize("earth", [0, 5e-9, 40e-9])
@pytest.mark.parametrize("draw", [0, 1])
def test_the_snubber_beside_an_inverter_matches_ngspice(ngspice, earth, draw):
    """Of a PVM's pulse, the DCU's sensor sees only the microamperes that its snubber takes."""
    fault = {"kind": "inverter_connected", "draw": draw}
    string = {"panels": 6, "earth_capacitance": earth}
    circuit = build_circuit(parse_scenario({"string": string, "fault": [fault]}))
    run = circuit, [Closure(20e-6, 2, 10e-6)], 200e-6, 1e-6
    rows = np.vstack(list(trace(*run)))
    assert worst(rows, simulate(netlist(*run, 2e-8), 6).at(rows[:, 0])) < 0.01


def test_ring_across_a_broken_substring_matches_ngspice(worst_error):
    scenario = '[string]\npanels = 12\nmodule = "topcon-580"\nearth_capacitance = 3.5e-9\n'
    scenario += 'earth_damping = 7\n[[fault]]\nkind = "open_substring"\npanel = 6'
    assert worst_error(scenario, 12, 6, np.random.default_rng(6), step=1e-8) < 0.001


def test_weak_light_recovery_takes_about_200_microseconds(traced, tmp_path):
    (tmp_path / "pulse.csv").write_text("10e-6,0,10e-6")

    def rise_time(scenario):
        time, voltage = traced(scenario, "--schedule", tmp_path / "pulse.csv")[:, :2].T
        return time[voltage < 0.9 * voltage[0]][-1] - 20e-6

    weak = rise_time("paper-weak")
    print(f"rise to 90 %: {weak * 1e6:.0f} µs")
    assert weak == pytest.approx(200e-6, rel=0.15)
    assert rise_time("paper") < 30e-6
