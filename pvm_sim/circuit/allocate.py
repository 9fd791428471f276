"""Fills the solver's records from a circuit, at open circuit."""

import math
from collections.abc import Sequence

import numpy as np

from pv_modules.diode import diode_current
from pv_modules.module import Module
from pvm_sim.circuit import records
from pvm_sim.circuit.panel import Group
from pvm_sim.circuit.parts import BLEED_RESISTANCE, Circuit
from pvm_sim.circuit.records import Record, Records
from pvm_sim.circuit.tabulated import seat, tabulate

# The clamp does not conduct in reverse.
_NO_CLAMP = 1e12
# The ladder to earth rings for many cycles, over which its errors add up. A panel with more
# resistance than the ladder's impedance takes those errors whole, into a far smaller swing.
_LADDER_WEIGHT, _RESISTIVE_LADDER_WEIGHT = 20.0, 150.0


def allocate(circuit: Circuit) -> tuple[Records, Records, Records, Records, Records]:
    """The loop, the panels, the junctions, their curves, and the rungs to earth."""
    panels, junctions, curves = allocate_panels(circuit.panels)
    panels["link_resistance"] = circuit.link_resistances[1:]
    panels["wire_above"] = circuit.wires[1:]
    loop, films = _loop_state(circuit, float(panels["v"].sum())), np.zeros(len(circuit.wires))
    for film in circuit.films:
        films[film.link] += film.voltage
    loop["film"], loop["first_film"] = films.sum(), films[0 if circuit.polarity > 0 else -1]
    panels["link_film"] = films[1:]
    rungs = np.zeros(len(panels) if circuit.earthed else 0, records.RUNG)
    if circuit.earthed:
        potentials = np.cumsum(panels["v"]) - panels["v"]
        rungs["i"], rungs["u"] = loop["i"], potentials - potentials.mean()
        loop["resistance"] = circuit.link_resistances[0] + circuit.link_resistances[-1]
        loop["inductance"], loop["film"] = 2 * circuit.home_run_inductance, films[0] + films[-1]
        impedance = math.sqrt(circuit.link_inductance / circuit.earth_capacitance)
        resistive = junctions["series"].max(initial=0) > impedance
        loop["ladder_weight"] = _RESISTIVE_LADDER_WEIGHT if resistive else _LADDER_WEIGHT
    return loop, panels, junctions, curves, rungs


def allocate_panels(string: Sequence[Sequence[Group]]) -> tuple[Records, Records, Records]:
    """The panels, their junctions and their curves, with nothing between them."""
    total = sum(len(group.junctions) for panel in string for group in panel)
    junctions = _blocks(total)
    panels = np.zeros(len(string), records.PANEL)
    n, curves = 0, [np.zeros(0, records.CURVE)]
    for panel, groups in zip(panels, string, strict=True):
        panel["first"] = n
        for group in groups:
            for cells in group.junctions:
                block, m = divmod(n, records.LANES)
                if group.cells:
                    first = sum(map(len, curves))
                    curves.append(tabulate(group))
                    _fill_tabulated(junctions.view(np.recarray)[block], m, cells, curves[-1], first)
                else:
                    _fill_lumped(junctions[block], m, cells)
                j = junctions[block]
                j["photocurrent"][m], j["nnsvth"][m] = cells.photocurrent, cells.nnsvth
                j["series"][m] = cells.series_resistance
                panel["v"] += j["x"][m] * cells.nnsvth
                n += 1
            j["bypass_nvt"][m] = group.bypass_nvt
        panel["stop"] = n
    panels["state"] = records.UNPOWERED
    return panels, junctions, np.concatenate(curves)


def _blocks(junctions: int) -> Records:
    """They start on a cache line, so that no vector straddles two."""
    left = np.arange(junctions, 0, -records.LANES)
    size = len(left) * records.JUNCTIONS.itemsize
    memory = np.zeros(size + records.CACHE_LINE, np.uint8)
    blocks = memory[-memory.ctypes.data % records.CACHE_LINE :][:size].view(records.JUNCTIONS)
    blocks["used"] = np.minimum(left, records.LANES)
    blocks["low"], blocks["high"] = -math.inf, math.inf
    return blocks


def _fill_lumped(j: Record, m: int, cells: Module) -> None:
    j["saturation"][m], j["transit"][m] = cells.saturation_current, cells.transit_time
    j["shunt_per_x"][m] = cells.nnsvth / cells.shunt_resistance
    # The integral of C = Cj0 × (1 + V / (2 × PB)), Eq. 2 of the paper.
    j["charge_per_x"][m] = cells.junction_capacitance * cells.nnsvth
    potential = cells.junction_potential or math.inf
    j["charge_per_x2"][m] = j["charge_per_x"][m] * cells.nnsvth / (4 * potential)
    voc = cells.voc
    x = j["x"][m] = voc / cells.nnsvth
    j["q"][m] = cells.transit_time * diode_current(voc, cells.saturation_current, cells.nnsvth)
    j["q"][m] += (j["charge_per_x"][m] + j["charge_per_x2"][m] * x) * x


def _fill_tabulated(j: Record, m: int, cells: Module, rows: Records, first: int) -> None:
    j["x"][m] = np.interp(cells.photocurrent, -rows["current"], rows["x"])
    j["q"][m] = np.interp(j["x"][m], rows["x"], rows["q"])
    row = int(np.clip(rows["x"].searchsorted(j["x"][m]) - 1, 0, len(rows) - 2))
    seat.py_func(j, m, rows.view(np.recarray), row)
    j["first_row"][m], j["last_row"][m] = first, first + len(rows) - 1
    j["row"][m] += first


def _loop_state(circuit: Circuit, voc: float) -> Records:
    state = np.zeros(1, records.LOOP)
    inductance = circuit.loop_inductance
    resistance = sum(circuit.link_resistances)
    current = voc / (resistance + BLEED_RESISTANCE)
    inverter = circuit.inverter
    capacitance = inverter.capacitance if inverter else circuit.snubber_capacitance
    end = 0 if circuit.polarity > 0 else -1
    values = {
        "resistance": resistance,
        "inductance": inductance,
        "link_inductance": circuit.link_inductance,
        "earth_capacitance": circuit.earth_capacitance,
        "earth_damping": circuit.earth_damping,
        "switch_on": 1 / circuit.dcu_switch_resistance,
        "pvm_switch_on": 1 / circuit.pvm_switch_resistance,
        "snubber_resistance": circuit.snubber_resistance,
        "snubber_capacitance": circuit.snubber_capacitance,
        "inverter_capacitance": capacitance if inverter else 0,
        "inverter_resistance": inverter.resistance if inverter else 0,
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
        "inverter": current * BLEED_RESISTANCE,
        "light": 1,
        "restart": 1,
    }
    for name, value in values.items():
        state[name] = value
    return state
