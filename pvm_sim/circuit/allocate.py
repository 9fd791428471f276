"""Fills the solver's records from a circuit, at open circuit."""

import math
from collections.abc import Sequence

import numpy as np

from pv_modules.diode import diode_current
from pvm_sim.circuit import records
from pvm_sim.circuit.panel import Group
from pvm_sim.circuit.parts import BLEED_RESISTANCE, Circuit
from pvm_sim.circuit.records import Records

# The clamp does not conduct in reverse.
_NO_CLAMP = 1e12


def allocate(circuit: Circuit) -> tuple[Records, Records, Records]:
    """The loop, the panels and the junctions."""
    panels, junctions = allocate_panels(circuit.panels)
    panels["link_resistance"] = circuit.link_resistances[1:]
    panels["wire_above"] = circuit.wires[1:]
    return _loop_state(circuit, float(panels["v"].sum())), panels, junctions


def allocate_panels(string: Sequence[Sequence[Group]]) -> tuple[Records, Records]:
    """The panels and their junctions, with nothing between them."""
    total = sum(len(group.junctions) for panel in string for group in panel)
    junctions = np.zeros(total, records.JUNCTION)
    panels = np.zeros(len(string), records.PANEL)
    n = 0
    for panel, groups in zip(panels, string, strict=True):
        panel["first"] = n
        for group in groups:
            for cells in group.junctions:
                j = junctions[n]
                j["photocurrent"], j["saturation"] = cells.photocurrent, cells.saturation_current
                j["nnsvth"], j["transit"] = cells.nnsvth, cells.transit_time
                j["series"] = cells.series_resistance
                j["shunt_per_x"] = cells.nnsvth / cells.shunt_resistance
                # The integral of C = Cj0 × (1 + V / (2 × PB)), Eq. 2 of the paper.
                j["charge_per_x"] = cells.junction_capacitance * cells.nnsvth
                potential = cells.junction_potential or math.inf
                j["charge_per_x2"] = j["charge_per_x"] * cells.nnsvth / (4 * potential)
                voc = cells.voc
                x = j["x"] = voc / cells.nnsvth
                j["q"] = cells.transit_time * diode_current(
                    voc, cells.saturation_current, cells.nnsvth
                )
                j["q"] += (j["charge_per_x"] + j["charge_per_x2"] * x) * x
                panel["v"] += voc
                n += 1
            junctions[n - 1]["bypass_nvt"] = group.bypass_nvt
        panel["stop"] = n
    panels["state"] = records.UNPOWERED
    return panels, junctions


def _loop_state(circuit: Circuit, voc: float) -> Records:
    state = np.zeros(1, records.LOOP)
    inductance = circuit.link_inductance * len(circuit.link_resistances)
    resistance = sum(circuit.link_resistances)
    current = voc / (resistance + BLEED_RESISTANCE)
    inverter = circuit.inverter
    capacitance = inverter.capacitance if inverter else circuit.snubber_capacitance
    end = 0 if circuit.polarity > 0 else -1
    values = {
        "resistance": resistance,
        "inductance": inductance,
        "switch_on": 1 / circuit.dcu_switch_resistance,
        "pvm_switch_on": 1 / circuit.pvm_switch_resistance,
        "snubber_resistance": inverter.resistance if inverter else circuit.snubber_resistance,
        "snubber_capacitance": capacitance,
        "inverter_capacitance": capacitance if inverter else 0,
        "inverter_conductance": inverter.conductance if inverter else 0,
        "polarity": circuit.polarity,
        "clamp_voltage": circuit.clamp_voltage if circuit.polarity > 0 else _NO_CLAMP,
        "threshold": circuit.receiver_threshold,
        "holdup_capacitance": circuit.holdup_capacitance,
        "ring_impedance": math.sqrt(inductance / capacitance),
        "first_step": 0.4 * math.sqrt(inductance * circuit.snubber_capacitance),
        "first_link_resistance": circuit.link_resistances[end],
        "first_wire": circuit.wires[end],
        "i": current,
        "v": current * BLEED_RESISTANCE,
        "snubber": current * BLEED_RESISTANCE,
        "light": 1,
        "restart": 1,
    }
    for name, value in values.items():
        state[name] = value
    return state
