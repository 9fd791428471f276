"""The same circuit for ngspice, with every PVM asleep."""

from collections.abc import Iterator, Sequence

from pv_modules.module import Module
from pvm_sim.cells.substring import BYPASS_NVT, BYPASS_SATURATION_CURRENT
from pvm_sim.circuit import parts
from pvm_sim.circuit.panel import Group
from pvm_sim.circuit.parts import Circuit
from pvm_sim.scenario import ScenarioError
from pvm_sim.schedule import Closure

# ngspice's kT/q at its default 27 °C.
_THERMAL_VOLTAGE = 1.38064852e-23 * 300.15 / 1.6021766208e-19
_SWITCH_EDGE = 10e-9
# Some tens of steps to a cycle of a dry string's ring.
_EARTHED_STEP = 1e-7
LEAST_OHMS = 1e-4


def netlist(
    circuit: Circuit,
    schedule: Sequence[Closure],
    duration: float,
    step: float,
    max_step: float | None = None,
) -> str:
    """Panel k lies between nodes `n<k>` and `p<k>`; the DCU, between ground and `dcu`.

    `ngspice -b` prints the response, and `ngspice -b -r FILE` writes it as a raw file.
    """
    count = len(circuit.panels)
    max_step = max_step or (min(step, _EARTHED_STEP) if circuit.earthed else step)
    lines = string_lines(circuit)
    for switch in sorted({closure.switch for closure in schedule}):
        lines += _switch(circuit, switch, [c for c in schedule if c.switch == switch])
    panels = " ".join(f"v(p{k},n{k})" for k in range(1, count + 1))
    lines += [
        ".options method=gear reltol=1e-4 abstol=1e-6 vntol=1e-4 chgtol=1e-11 itl1=1000 itl4=100",
        f".tran {step:.9g} {duration:.9g} 0 {max_step:.9g}",
        f".print tran v(dcu) i(Vstring) {panels}",
        ".end",
    ]
    return "\n".join(lines) + "\n"


def string_lines(circuit: Circuit) -> list[str]:
    """The title, the panels, the links, and the DCU without its switch and load."""
    count = len(circuit.panels)
    circuit.require_plain_links("a netlist")
    lines = [f"* A string of {count} panels, from pvm-sim"]
    lines += _earthed_links(circuit) if circuit.earthed else _gathered_links(circuit)
    for k, groups in enumerate(circuit.panels, 1):
        lines += panel_lines(k, groups, circuit.earthed)
    clamp = f"uramp(v(dcu)-{circuit.clamp_voltage:.9g})/{parts.CLAMP_RESISTANCE}"
    lines += [
        "Vstring sense dcu 0",
        f"Rbleed dcu 0 {parts.BLEED_RESISTANCE:g}",
        f"Rsnubber dcu snubber {circuit.snubber_resistance:.9g}",
        f"Csnubber snubber 0 {circuit.snubber_capacitance:.9g}",
        f"Bclamp dcu 0 I={clamp}",
    ]
    if inverter := circuit.inverter:
        lines += [
            f"Rinverter sense inverter {inverter.resistance:.9g}",
            f"Cinverter inverter 0 {inverter.capacitance:.9g}",
            f"Ginverter sense 0 sense 0 {inverter.conductance:.9g}",
        ]
    return lines


def _gathered_links(circuit: Circuit) -> Iterator[str]:
    """The links share one current, so their inductances and open cables can stand at the top.

    In place they leave panels floating, and ngspice stops with "timestep too small".
    """
    count = len(circuit.panels)
    negative, positive = ("0", "top")[:: circuit.polarity]
    for k, ohms in enumerate(circuit.link_resistances):
        below, above = f"p{k}" if k else negative, f"n{k + 1}" if k < count else positive
        closed = ohms if LEAST_OHMS < ohms < parts.OPEN_RESISTANCE else LEAST_OHMS
        yield f"Rlink{k} {below} {above} {closed:.9g}"
    opened = sum(ohms for ohms in circuit.link_resistances if ohms >= parts.OPEN_RESISTANCE)
    yield f"Ropen top coil {opened:g}" if opened else "Vclosed top coil 0"
    yield f"Llinks coil sense {circuit.loop_inductance:.9g}"


def _earthed_links(circuit: Circuit) -> Iterator[str]:
    """Node 0 is the earth. The DCU floats, so its parts are joined in by controlled sources."""
    count, ohms = len(circuit.panels), circuit.link_resistances
    for k in range(1, count + 1):
        yield f"Rearth{k} n{k} 0 {parts.EARTH_RESISTANCE:g}"
        yield f"Rframe{k} n{k} frame{k} {max(circuit.earth_damping, LEAST_OHMS):.9g}"
        yield f"Cframe{k} frame{k} 0 {circuit.earth_capacitance:.9g}"
    for k in range(1, count):
        yield from _link(f"link{k}", f"p{k}", f"n{k + 1}", ohms[k], circuit.link_inductance)
    home_runs = ohms[0] + ohms[-1], 2 * circuit.home_run_inductance
    yield from _link("home", f"p{count}", "top", *home_runs)
    yield "Vhome top terminal 0"
    yield f"Edcu terminal n1 sense 0 {circuit.polarity}"
    yield f"Fdcu 0 sense Vhome {circuit.polarity}"


def _link(name: str, below: str, above: str, ohms: float, henries: float) -> Iterator[str]:
    if ohms >= parts.OPEN_RESISTANCE:
        yield f"R{name} {below} {above} {ohms:g}"
    else:
        yield f"R{name} {below} {name} {max(ohms, LEAST_OHMS):.9g}"
        yield f"L{name} {name} {above} {henries:.9g}"


def panel_lines(k: int, groups: tuple[Group, ...], grounded: bool = False) -> Iterator[str]:
    """One part for each substring, as the circuit is specified.

    A `grounded` substring sits on node 0, and controlled sources join it to the chain. ngspice
    does not converge on diodes that ride on a ringing kilovolt.
    """
    if any(group.cells for group in groups):
        raise ScenarioError('a netlist holds only lumped panels: set [string] layout = "lumped"')
    substrings = [group for group in groups for _ in range(group.count)]
    if not substrings:
        yield f"Rshort{k} n{k} p{k} {LEAST_OHMS:g}"
    nodes = [f"n{k}", *(f"t{k}_{s}" for s in range(1, len(substrings))), f"p{k}"]
    ideality = BYPASS_NVT / _THERMAL_VOLTAGE
    if grounded and substrings:
        nodes[0] = f"t{k}_0"
        yield f"Vpanel{k} n{k} {nodes[0]} 0"
    for s, group in enumerate(substrings):
        name, low, high = f"{k}_{s}", nodes[s], nodes[s + 1]
        if grounded:
            yield f"E{name} {high} {low} s{name} 0 1"
            yield f"F{name} s{name} 0 Vpanel{k} 1"
            low, high = "0", f"s{name}"
        yield f"Dbypass{name} {low} {high} bypass{name}"
        yield f".model bypass{name} D(IS={BYPASS_SATURATION_CURRENT:g} N={ideality:.9g})"
        inner = [low, *(f"c{name}_{n}" for n in range(1, len(group.junctions))), high]
        for n, cells in enumerate(group.junctions):
            yield from _junction(f"{name}_{n}", inner[n], inner[n + 1], cells, group.count)


def _junction(name: str, low: str, high: str, cells: Module, count: int) -> Iterator[str]:
    node = f"j{name}"
    ideality = cells.nnsvth / count / _THERMAL_VOLTAGE
    capacitance = cells.junction_capacitance * count
    model = f"IS={cells.saturation_current:.9g} N={ideality:.9g} TT={cells.transit_time:.9g}"
    if cells.junction_potential:
        # With FC = 0, SPICE's capacitance in forward bias is the paper's Eq. 2. The diode gets a
        # sliver of it with all of the slope, which leaves the total constant in reverse bias.
        potential = cells.junction_potential / count
        sliver = min(0.01, 1 / potential)
        model += f" CJO={sliver * capacitance:.9g} VJ={sliver * potential:.9g} M=0.5 FC=0"
        capacitance *= 1 - sliver
    yield f"C{name} {node} {low} {capacitance:.9g}"
    yield f"I{name} {low} {node} {cells.photocurrent:.9g}"
    yield f"D{name} {node} {low} cells{name}"
    yield f".model cells{name} D({model})"
    yield f"Rsh{name} {node} {low} {cells.shunt_resistance / count:.9g}"
    yield f"Rs{name} {node} {high} {cells.series_resistance / count:.9g}"


def _switch(circuit: Circuit, switch: int, closures: Sequence[Closure]) -> Iterator[str]:
    high, low = (f"p{switch}", f"n{switch}") if switch else ("dcu", "0")
    ohms = circuit.pvm_switch_resistance if switch else circuit.dcu_switch_resistance
    yield f"Bswitch{switch} {high} {low} I=v({high},{low})*v(gate{switch})/{ohms:.9g}"
    yield f"Vgate{switch} gate{switch} 0 PWL("
    for closure in closures:
        on, off = closure.time, closure.time + closure.width
        yield f"+ {on:.12g} 0 {on + _SWITCH_EDGE:.12g} 1 {off:.12g} 1 {off + _SWITCH_EDGE:.12g} 0"
    yield "+ )"
