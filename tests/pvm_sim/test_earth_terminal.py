import subprocess

import numpy as np
import pytest

from host_link import ask
from pplc import host
from pplc.instruments.earth import EarthStep, MeasureEarth, Pole
from pvm_sim.circuit.parts import build_circuit
from pvm_sim.front_end import FrontEnd
from pvm_sim.instruments.insulation import EarthCircuit
from pvm_sim.truth import truth
from pvm_sim.world import World
from scans import fault, string

EACH_POLE = MeasureEarth(tuple(EarthStep(pole, 20e-3, 2) for pole in Pole))


def leak(link, resistance):
    return fault("earth_fault", link=link, resistance=resistance)


def netlist(volts, farads, leaks, cut):
    """Written by hand, with the damping and the cables that the simulator leaves out.

    The meter joins at 0 s, and the test resistor loads one pole from 0.1 s and the other from 0.2.
    """
    count = len(volts)
    lines = ["earth", "rbleed p0 n99 2e6", "rsnub p0 s 300", "csnub s n99 1n"]
    for k, v in enumerate(volts, 1):
        lines += [f"v{k} p{k} n{k} {v}", f"ri{k} n{k} 0 1e9"]
        lines += [f"rd{k} n{k} d{k} 10", f"c{k} d{k} 0 {farads}"]
    for k in range(count + 1):
        lines.append(f"rl{k} p{k} n{k + 1 if k < count else 99} {1e12 if k == cut else 0.01}")
    lines += [f"rf{link} p{link} 0 {ohms}" for link, ohms in leaks]
    for node, start in (("p0", 0.1), ("n99", 0.2)):
        siemens = f"(time > 0) / 20e6 + (time > {start} && time < {start + 0.1}) / 500e3"
        lines += [f"cp{node} {node} 0 100p", f"b{node} {node} 0 i = v({node}) * ({siemens})"]
    control = ["set num_threads=1", "tran 20u 0.3", "linearize", "wrdata out v(p0) v(n99)", "quit"]
    return "\n".join([*lines, ".options method=gear", ".control", *control, ".endc", ".end", ""])


@pytest.mark.parametrize(
    ("farads", "leaks", "cut"),
    [
        (40e-9, [], None),
        (5e-9, [(4, 300e3)], None),
        (40e-9, [(0, 2e6), (5, 700e3)], None),
        (10e-9, [(5, 100e3)], 2),
    ],
)
def test_the_circuit_to_earth_agrees_with_ngspice(ngspice, tmp_path, farads, leaks, cut):
    volts = np.array([49.0, 33, 50, 48, 47, 51])
    (tmp_path / "in.cir").write_text(netlist(volts, farads, leaks, cut))
    subprocess.run([ngspice, "-b", "in.cir"], cwd=tmp_path, capture_output=True, check=True)
    expected = np.loadtxt(tmp_path / "out")[1:15001, 1::2].reshape(15, -1, 2).mean(axis=1)

    opened = [fault("open_cable", link=cut)] * (cut is not None)
    scenario = string(*(leak(*x) for x in leaks), *opened, cables={"earth_capacitance": farads})
    circuit = EarthCircuit(scenario, build_circuit(scenario), volts)
    loads = np.repeat([(0, 0), (1, 0), (0, 1)], 5, axis=0) / 500e3 + 1 / 20e6
    ours = [circuit.run(20e-3, volts, tuple(load)) for load in loads]
    assert np.abs(ours - expected).max() < 1e-3 * volts.sum()
    assert np.ptp(expected, axis=0).min() > 5


def test_the_terminal_reads_a_divider_that_is_worked_by_hand():
    world = World(string(leak(0, 500e3), panels=2))
    voc = world.transient.terminals[0]
    reply = ask(FrontEnd(world), EACH_POLE)
    # In µS: the leak's 2 and the meter's 0.05 hold the negative pole; the resistor has 2 too.
    lifted = np.array([0.05 / 2.1, 0.05 / 4.1, 2.05 / 4.1])
    assert reply.negative[1::2] == pytest.approx(-voc * lifted, abs=0.25)
    assert reply.positive[1::2] == pytest.approx(voc * (1 - lifted), abs=0.25)
    assert reply.elapsed == pytest.approx(0.12)


def test_a_wet_string_keeps_its_charge_between_requests():
    front_end = FrontEnd(World(string(cables={"earth_capacitance": 40e-9})))
    pulled = ask(front_end, MeasureEarth((EarthStep(Pole.NEGATIVE, 0.1, 5),))).negative
    ask(front_end, host.Load((), (host.Segment(0.1, 0, 0),)))
    later = ask(front_end, MeasureEarth((EarthStep(Pole.NEITHER, 1e-3, 1),))).negative
    assert pulled[0] < -70 and -15 < later[0] < 0


def test_without_the_terminal_it_is_neither_announced_nor_answered():
    fitted, bare = (
        FrontEnd(World(string(panels=2, hardware={"earth_terminal": x}))) for x in (True, False)
    )
    assert ask(fitted, host.Hello()).flags & host.EARTH_TERMINAL
    assert not ask(bare, host.Hello()).flags & host.EARTH_TERMINAL
    assert ask(bare, EACH_POLE) == host.Refused(host.Reason.UNKNOWN_TYPE)


@pytest.mark.parametrize(
    "steps",
    [(), [(3, 1e-3, 1)], [(0, 1e-4, 1)], [(0, 1e-3, 0)], [(0, 1e-3, 17)], [(0, 16, 2)]],
)
def test_a_program_beyond_the_limits_is_refused(steps):
    request = MeasureEarth(tuple(EarthStep(*step) for step in steps))
    assert ask(FrontEnd(World(string(panels=2))), request) == host.Refused(host.Reason.OUT_OF_RANGE)


def test_the_interlock_keeps_the_resistor_off_a_string_above_the_rating():
    front_end = FrontEnd(World(string(hardware={"max_voltage": 100})))
    assert ask(front_end, EACH_POLE) == host.Refused(host.Reason.OUT_OF_RANGE)


def test_truth_has_the_insulation_and_only_leaks_that_matter():
    bad, slight = truth(string(leak(2, 1e4), panels=4)), truth(string(leak(2, 250e6), panels=4))
    assert [(f["kind"], f["link"]) for f in bad["findings"]] == [("earth_fault", 2)]
    assert (slight["status"], slight["insulation_resistance"]) == ("healthy", pytest.approx(125e6))
