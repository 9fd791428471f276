"""Wrong connections, and what the front end does by itself."""

import subprocess

import numpy as np
import pytest
from pvlib.pvsystem import singlediode

from host_link import ask
from pplc import host
from pplc.instruments import boost, buck
from pplc.instruments.scope import Digitise
from pvm_sim.circuit.netlist import netlist
from pvm_sim.circuit.parts import build_circuit
from pvm_sim.circuit.trace import trace
from pvm_sim.front_end import FrontEnd
from pvm_sim.scenario import load_scenario, load_site
from pvm_sim.scenario.faults import FAULTS, CellFault
from pvm_sim.schedule import Closure
from pvm_sim.truth import truth
from pvm_sim.world import World
from scans import fault, string

RUN_BUCK = buck.BuckRun(1, 0, (buck.DutyStep(0.3, 1e-3, 1e-3, 1),))
RUN_BOOST = boost.BoostHold(1, 1e-3, (0.5,))
SWITCHING = [
    host.Transmit(0, 0, (1e-4,)),
    host.Load((1e-4,), ()),
    host.Load((), (host.Segment(1e-3, 0.01, 1),)),
    Digitise(listen=1e-3, quiet=1e-3, period=1e-6, samples=8, range=0, intervals=(1e-4,)),
    boost.BoostEnds(1),
    RUN_BOOST,
    RUN_BUCK,
]


@pytest.mark.parametrize("name", ["reversed-polarity", "over-voltage"])
def test_front_end_only_measures_a_reversed_or_too_high_voltage(name):
    front_end = FrontEnd(World(load_scenario(name)))
    for request in SWITCHING:
        assert ask(front_end, request) == host.Refused(host.Reason.OUT_OF_RANGE)
    assert front_end.world.now == 0
    (idle,) = ask(front_end, host.Load((), (host.Segment(1e-3, 0, 4),))).samples
    assert not 0 < idle.voltage < 1500


def test_ratings_are_announced_and_measurable():
    rated = {"max_voltage": 2500, "max_current": 60, "dcu_heat_limit": 5, "heat_window": 2}
    front_end = FrontEnd(World(string(panels=44, module={"photocurrent": 55}, hardware=rated)))
    info = ask(front_end, host.Hello())
    assert {name: getattr(info, name) for name in rated} == pytest.approx(rated)
    program = host.Load((), (host.Segment(1e-3, 0, 4), host.Segment(1e-3, 45, 4)))
    idle, loaded = ask(front_end, program).samples
    assert idle.voltage == pytest.approx(44 * front_end.world.scenario.module.voc, rel=0.005)
    assert loaded.current == pytest.approx(45, rel=0.005)


@pytest.mark.parametrize("request_", [RUN_BUCK, RUN_BOOST])
def test_converter_stops_when_the_controller_goes_or_a_relay_moves(request_):
    site = load_site("site")
    front_end = FrontEnd(World(site[0]), site)
    ask(front_end, request_)
    assert [front_end.abandon(), front_end.abandon()] == [1, 0]
    for request in (request_, host.Select(2), host.Select(1)):
        ask(front_end, request)
    assert front_end.abandon() == 0


def test_working_inverter_holds_the_maximum_power_point_unseen_by_the_dcu():
    scenario = string(fault("inverter_connected"), mismatch=0)
    m, transient = scenario.module, World(scenario).transient
    best = singlediode(
        m.photocurrent, m.saturation_current, m.series_resistance, m.shunt_resistance, m.nnsvth
    )
    assert transient.terminals == pytest.approx((6 * best["v_mp"], 0), rel=0.01, abs=1e-3)
    assert transient.loop["i"] == pytest.approx(best["i_mp"], rel=0.01)


@pytest.mark.parametrize("kind", ["reversed_polarity", "inverter_connected"])
def test_wrong_connection_matches_ngspice(ngspice, kind):
    extra = {"capacitance": 5e-6} if kind == "inverter_connected" else {}
    circuit = build_circuit(string(fault(kind, **extra), panels=2))
    closures = [Closure(10e-6, 0, 40e-6)]
    text = netlist(circuit, closures, 100e-6, 1e-6, 2e-8)
    printed = subprocess.run(["ngspice", "-b"], input=text, capture_output=True, text=True).stdout
    rows = [cells[1:4] for line in printed.splitlines() if (cells := line.split("\t"))[0].isdigit()]
    times = np.array([row[0] for row in rows], float)
    first_table = rows[: np.argmax(times) + 1]
    t, v, i = np.array(first_table, float).T
    ours = next(trace(circuit, closures, 100e-6, 1e-6))[[5, 30, 45, 90]]
    assert ours[:, 1] == pytest.approx(np.interp(ours[:, 0], t, v), rel=0.01)
    assert ours[:, 2] == pytest.approx(np.interp(ours[:, 0], t, i), rel=0.01, abs=0.01)


@pytest.mark.parametrize("kind", FAULTS)
def test_truth_names_each_fault_and_lies_on_the_solvers_curve(kind):
    layout = "half-cut" if issubclass(FAULTS[kind], CellFault) else "lumped"
    scenario = string(fault(kind), panels=2, cables={"layout": layout})
    document, transient = truth(scenario), World(scenario).transient
    assert {finding["cause"] for finding in document["findings"]} == {kind}
    assert document["findings"][0]["kind"] in (FAULTS[kind].FINDING or kind, "hot_spot")
    panel = document["panels"][0]
    for current in (0, 0.3 * panel["imp"], panel["imp"]):
        transient.set_load([transient.now], [current])
        transient.run(transient.now + 1)
        v, i = transient.panels["v"][0], transient.loop["i"]
        assert v * i <= 1.001 * panel["pmp"]
        assert i == pytest.approx(np.interp(v, panel["v"][::-1], panel["i"][::-1]), abs=0.1)


@pytest.mark.parametrize("resistance", [1e2, 1e6])
def test_truth_resolves_a_panel_behind_a_large_resistance(resistance):
    panel = truth(string(fault("series_resistance", resistance=resistance)))["panels"][0]
    assert panel["pmp"] == pytest.approx(panel["voc"] ** 2 / 4 / resistance, rel=0.01)
