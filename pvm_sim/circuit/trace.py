"""The bare circuit's response to a schedule of switch closures, with every PVM asleep."""

from collections.abc import Iterator, Sequence

import numpy as np

from pv_modules.diode import Floats
from pvm_sim.circuit.parts import Circuit
from pvm_sim.circuit.records import DCU_VOLTAGE, STRING_CURRENT
from pvm_sim.circuit.transient import Transient
from pvm_sim.schedule import Closure

_VALUES_PER_BLOCK = 1_000_000


def column_names(circuit: Circuit) -> list[str]:
    return ["time", "v_dcu", "i_string", *(f"v_{k + 1}" for k in range(len(circuit.panels)))]


def trace(
    circuit: Circuit, schedule: Sequence[Closure], duration: float, step: float
) -> Iterator[Floats]:
    """Blocks of rows at (k + ½) × step. The solver takes its own steps, as in a scan."""
    transient = Transient(circuit)
    for switch in {closure.switch for closure in schedule}:
        own = [closure for closure in schedule if closure.switch == switch]
        transient.pulse(switch, [c.time for c in own], [c.width for c in own])
    channels = [DCU_VOLTAGE, STRING_CURRENT, *range(1, len(circuit.panels) + 1)]
    rows, block = round(duration / step), _VALUES_PER_BLOCK // len(channels)
    for first in range(0, rows, block):
        times = (np.arange(first, min(first + block, rows)) + 0.5) * step
        probes = transient.probe(np.repeat(times, len(channels)), np.tile(channels, len(times)))
        transient.run(times[-1])
        yield np.column_stack([times, probes.items["value"].reshape(len(times), -1)])
