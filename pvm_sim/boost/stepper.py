"""Steps the averaged converter and its panels by BDF2, with the string solver's panel equations.

The steps are fixed, so that a periodic drive meets the same error in every period.
"""

from typing import Any

import numpy as np

from pv_modules.diode import Floats
from pvm_sim.circuit import junction
from pvm_sim.circuit.jit import entry_point, inlined, source_digest
from pvm_sim.circuit.newton import MAX_ITERATIONS, fold_panel, update_panel
from pvm_sim.circuit.records import Record, Records

# `v` is at the converter's terminals and `i` in the leads. `coil` is the inductor's current,
# `held` the input capacitor's voltage and `out` the output's. Suffix 0 marks the step before, and
# `_past` what BDF2 makes of both. A `load` of 0 S stands for the bus.
_FIELDS = (
    "lead_resistance lead_inductance capacitance esr inductance coil_resistance"
    " output_capacitance load supply ramp time step"
    " v i coil held out i0 coil0 held0 out0 i_past coil_past held_past out_past"
)
STATE = np.dtype([(name, "f8") for name in _FIELDS.split()])
# BDF2 is stable only while a step is less than 2.4 times the last. Beyond, backward Euler serves.
_MAX_STEP_RATIO = 2.0


def _compile(digest: str) -> Any:
    @entry_point
    def advance(
        state: Records,
        panels: Records,
        junctions: Records,
        curves: Records,
        duties: Floats,
        step: float,
        readings: Floats,
    ) -> None:
        """One step for each column of `readings`, going round and round through `duties`."""
        _ = digest  # Part of the cache's key, as a closure variable.
        s = state[0]
        junction.refresh(junctions)
        for column in range(readings.shape[1]):
            rate = _begin_step(s, junctions, step)
            light = max(1.0 + s.ramp * s.time, 0.0)
            for _attempt in range(MAX_ITERATIONS):
                junction.linearise(junctions, rate, 0.0, False, light)
                source, resistance = s.supply, s.lead_resistance
                for k in range(len(panels)):
                    fold_panel(panels[k], junctions, s.i)
                    source += panels[k].source
                    resistance += panels[k].resistance
                _solve(s, source, resistance, 1.0 - duties[column % len(duties)], rate)
                converged = True
                for k in range(len(panels)):
                    converged &= update_panel(panels[k], junctions, False, s.i)
                if junction.move(junctions, curves, rate, False, light) and converged:
                    break
            readings[0, column], readings[1, column], readings[2, column] = s.v, s.i, s.coil

    return advance


advance = _compile(source_digest())


@inlined
def _begin_step(s: Record, junctions: Records, step: float) -> float:
    """Returns the `rate` with which each slope is rate × (the new value − its past)."""
    ratio = step / s.step if step <= _MAX_STEP_RATIO * s.step else 0.0
    lead = ratio * ratio / (1.0 + 2.0 * ratio)
    s.i_past, s.i0 = s.i + lead * (s.i - s.i0), s.i
    s.coil_past, s.coil0 = s.coil + lead * (s.coil - s.coil0), s.coil
    s.held_past, s.held0 = s.held + lead * (s.held - s.held0), s.held
    s.out_past, s.out0 = s.out + lead * (s.out - s.out0), s.out
    for block in range(len(junctions)):
        j = junctions[block]
        for m in range(j.used):
            # The panel's equations take the past from `q0`, and leave `x0` for the last charge.
            j.q0[m], j.x0[m] = j.q[m] + lead * (j.q[m] - j.x0[m]), j.q[m]
    s.time += step
    s.step = step
    return (1.0 + 2.0 * ratio) / ((1.0 + ratio) * step)


@inlined
def _solve(s: Record, source: float, resistance: float, off: float, rate: float) -> None:
    """The three branches at the terminals, each as a source behind a conductance."""
    lead = 1.0 / (resistance + s.lead_inductance * rate)
    source += s.lead_inductance * rate * s.i_past
    shunt = 1.0 / (s.esr + 1.0 / (s.capacitance * rate))
    output, output_resistance = s.out_past, 0.0
    if s.load > 0.0:
        output_resistance = 1.0 / (s.output_capacitance * rate + s.load)
        output *= s.output_capacitance * rate * output_resistance
    coil = 1.0 / (s.coil_resistance + s.inductance * rate + off * off * output_resistance)
    against = off * output - s.inductance * rate * s.coil_past
    drive = source * lead + s.held_past * shunt
    if drive < against * (lead + shunt):
        coil = 0.0  # The diode blocks.
    s.v = (drive + against * coil) / (lead + shunt + coil)
    s.i, s.coil = (source - s.v) * lead, (s.v - against) * coil
    s.held = s.v - s.esr * (s.i - s.coil)
    s.out = output + output_resistance * off * s.coil
