"""Strings with capacitance to earth. `test_waveforms.py` compares their traces with ngspice's."""

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks._ngspice import simulate
from pplc.board import HOLDUP_VOLTAGE
from pplc.line import BLANKING, PULSE_WIDTH
from pvm_sim.circuit import records
from pvm_sim.circuit.netlist import netlist
from pvm_sim.circuit.parts import build_circuit
from pvm_sim.circuit.transient import Transient
from pvm_sim.scenario import parse_scenario
from pvm_sim.schedule import Closure

WET = {"earth_capacitance": 40e-9, "earth_damping": 12, "home_run_inductance": 30e-6}


def string(*faults, irradiance=1000, **keys):
    document = {"string": {"panels": 6} | keys, "conditions": {"irradiance": irradiance}}
    return build_circuit(parse_scenario(document | {"fault": list(faults)}))


def edges_in(time, volts, threshold):
    """The documented receiver, on evenly spaced samples."""
    decay = np.exp(-(time[1] - time[0]) / 5e-6)
    low = lfilter([1, -1], [1, -decay], volts - volts[0]) < -threshold
    edges = [-1.0]
    for crossing in time[1:][low[1:] & ~low[:-1]]:
        if crossing >= edges[-1] + BLANKING:
            edges.append(crossing)
    return edges[1:]


@pytest.mark.parametrize("sender", [0, 3])
@pytest.mark.parametrize(("capacitance", "damping"), [(5e-9, 8), (40e-9, 12), (40e-9, 4)])
def test_every_receiver_hears_the_ring_that_ngspice_gives(ngspice, sender, capacitance, damping):
    keys = {"earth_capacitance": capacitance, "earth_damping": damping}
    circuit, duration = string(panels=20, **WET | keys), 250e-6
    text = netlist(circuit, [Closure(10e-6, sender, PULSE_WIDTH)], duration, 1e-7)
    time, v_dcu, _, *panels = simulate(text, 20).at(np.arange(0, duration, 2e-8)).T
    transient = Transient(circuit)
    transient.panels["state"] = records.RELEASED  # They hear and switch, and draw nothing.
    transient.panels["holdup"] = HOLDUP_VOLTAGE
    transient.pulse(sender, [10e-6])
    log = transient.run(duration)
    log = log[log["kind"] == records.EDGE]
    assert np.count_nonzero(log["place"] == 0) >= (1 if sender else 2)
    for place, volts in enumerate([v_dcu, *panels]):
        expected = edges_in(time, volts, circuit.receiver_threshold)
        assert log["time"][log["place"] == place] == pytest.approx(expected, abs=1e-6)


def response(circuit, channels, times, loads=()):
    transient = Transient(circuit)
    transient.pulse(0, [10e-6])
    transient.pulse(2, [150e-6])
    transient.set_load(0.01 + 0.1 * np.arange(len(loads)), loads)
    probes = [transient.probe(times, channel) for channel in channels]
    transient.run(times[-1])
    return np.array([probe.items["value"] for probe in probes])


@pytest.mark.parametrize("layout", ["lumped", "half-cut"])
def test_a_picofarad_to_earth_is_a_floating_string(layout):
    times, channels = np.arange(0.5, 300) * 1e-6, (records.DCU_VOLTAGE, records.STRING_CURRENT, 2)
    keys = {"layout": layout, "home_run_inductance": 20e-6}
    floating = response(string(**keys), channels, times)
    earthed = response(string(earth_capacitance=1e-12, **keys), channels, times)
    assert (np.std(earthed - floating, axis=1) < 0.003 * np.ptp(floating, axis=1)).all()


@pytest.mark.parametrize("link", [0, 3, 6])
@pytest.mark.parametrize("kind", ["loose_cable", "oxide_film", "flickering_contact"])
def test_settled_readings_do_not_depend_on_the_earth(kind, link):
    fault, loads = {"kind": kind, "link": link}, [0.01, 1, 5, 0, 9, 13, 3, 7]
    channels = [records.DCU_VOLTAGE, records.STRING_CURRENT, 3, *(records.SPAN + np.arange(6))]
    times = 0.1 + 0.1 * np.arange(len(loads))
    floating, earthed = (
        response(string(fault, **keys), channels, times, loads) for keys in ({}, WET)
    )
    np.testing.assert_allclose(earthed, floating, atol=2e-3)


def test_an_open_string_leaks_to_the_dcu_through_its_insulation():
    transient = Transient(string({"kind": "open_cable", "link": 3}, **WET))
    voc = transient.panels["v"][0]
    # The halves' mean potentials are 1 and 2 panels from their home runs, behind 1 GΩ / 3 each.
    assert transient.terminals[0] == pytest.approx(3 * voc * 2e6 / (2e9 / 3 + 2e6), rel=0.01)
