"""The bare circuit's response to a schedule of switch closures, with every PVM asleep."""

from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np

from pv_modules.diode import Floats
from pvm_sim.circuit.parts import Circuit
from pvm_sim.circuit.records import DCU_VOLTAGE, STRING_CURRENT
from pvm_sim.circuit.transient import Transient
from pvm_sim.schedule import Closure

_VALUES_PER_BLOCK = 1_000_000
_PANELS_SHOWN = 3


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


def plot_trace(
    rows: Floats, switches: Sequence[int], title: str, file: IO[bytes], form: str
) -> None:
    """Of the panels, it shows those that pulse and then those that move most."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 7), layout="constrained")
    top, middle, bottom = figure.subplots(3, sharex=True)
    microseconds = rows[:, 0] * 1e6
    top.plot(microseconds, rows[:, 1])
    top.set_ylabel("At the DCU (V)")
    top.set_title(title, parse_math=False)
    middle.plot(microseconds, rows[:, 2])
    middle.set_ylabel("String current (A)")
    by_swing = np.argsort(-np.ptp(rows[:, 3:], axis=0).round(3), kind="stable") + 1
    shown = list(dict.fromkeys([*filter(None, switches), *by_swing.tolist()]))[:_PANELS_SHOWN]
    for panel, style in zip(shown, ("-", "--", ":"), strict=False):
        bottom.plot(microseconds, rows[:, 2 + panel], style, label=f"panel {panel}")
    bottom.set(xlabel="Time (µs)", ylabel="Panel (V)")
    bottom.legend()
    for axes in (top, middle, bottom):
        axes.grid(alpha=0.3)
        axes.ticklabel_format(useOffset=False)
    figure.savefig(file, format=form, dpi=120)
