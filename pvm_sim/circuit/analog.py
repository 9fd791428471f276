"""The analog parts that ride on the circuit: edge receivers, and each PVM's supply."""

import math

from pplc.board import (
    BROWN_OUT,
    CHARGE_CURRENT,
    HOLDUP_VOLTAGE,
    REGULATION_LIMIT,
    REGULATOR_DROP,
    SUPPLY_CURRENT,
)
from pplc.line import BLANKING
from pvm_sim.circuit.jit import inlined, kernel
from pvm_sim.circuit.records import (
    ASLEEP,
    AWAKE,
    EDGE,
    LATCHED,
    RELEASED,
    RESET,
    UNPOWERED,
    Record,
    Records,
)

# The receiver's coupling capacitor and resistor: slower than a pulse's edge, and forgotten
# within the blanking time.
_HIGH_PASS = 5e-6
# How long one edge lets a sleeping PVM charge. It bridges the wake burst's 250 µs.
_GATE_TIME = 300e-6
# The hold-up voltages at which the 5 V rail stands at 3 V, at 2.7 V and at 1.8 V. The chip
# resets at the second, which opens the latch, but loads the capacitor down to the third.
_LATCH = 3.0 + REGULATION_LIMIT - 5.0
_RESET = BROWN_OUT + REGULATION_LIMIT - 5.0
_DRAINED = 1.8 + REGULATION_LIMIT - 5.0
_REGULATOR_RESISTANCE = 50.0
# The regulator eases off over this time as the capacitor fills.
_TOP_UP_TIME = 200e-6
# A sleeping board's capacitor leaks through this.
_LEAK_RESISTANCE = 1e6
# The supply is integrated to first order, so one step may move the capacitor only this far.
_LARGEST_HOLDUP_MOVE = 0.3
_LONGEST_GATED_STEP = 100e-6


@inlined
def heed_gates(loop: Record, panels: Records) -> None:
    """The wire opens a sleeping PVM's gate from outside, perhaps amid a run of long steps."""
    for k in range(len(panels)):
        if panels[k].state == ASLEEP and loop.time < panels[k].gate_until:
            loop.step = min(loop.step, _LONGEST_GATED_STEP)


@inlined
def prepare_supplies(loop: Record, panels: Records, step: float) -> None:
    """Over this step a PVM draws (V − floor) × conductance, between 0 and its limit."""
    conductance = 1.0 / (_REGULATOR_RESISTANCE + step / loop.holdup_capacitance)
    top_up = loop.holdup_capacitance / max(_TOP_UP_TIME, step)
    sag = SUPPLY_CURRENT * step / loop.holdup_capacitance
    for k in range(len(panels)):
        panel = panels[k]
        panel.supply_conductance = conductance
        if panel.state == AWAKE:
            wanted = SUPPLY_CURRENT + (HOLDUP_VOLTAGE - panel.holdup) * top_up
            panel.supply_limit = min(wanted, CHARGE_CURRENT)
            panel.supply_floor = panel.holdup - sag + REGULATOR_DROP
        elif panel.state == ASLEEP and loop.time < panel.gate_until:
            panel.supply_limit = CHARGE_CURRENT
            panel.supply_floor = panel.holdup + REGULATOR_DROP
        else:
            panel.supply_limit = panel.supply = 0.0


@kernel
def follow_step(loop: Record, panels: Records, log: Records, step: float) -> float:
    """Bring receivers and supplies to the end of an accepted step; return the longest next one."""
    decay = math.exp(-step / _HIGH_PASS)
    gain = (1.0 - decay) * _HIGH_PASS / step
    _receive(loop, loop, 0, log, step, decay, gain)
    loop.heat += loop.v1 * loop.v1 * loop.switch * step
    per_ampere = step / loop.holdup_capacitance
    leak = 1.0 / (1.0 + per_ampere / _LEAK_RESISTANCE)
    longest = math.inf
    fastest = 1e-12
    for k in range(len(panels)):
        panel = panels[k]
        panel.heat += panel.v1 * panel.v1 * panel.switch * step
        if panel.state == UNPOWERED:
            continue
        if _receive(loop, panel, k + 1, log, step, decay, gain):
            panel.gate_until = max(panel.gate_until, loop.time + _GATE_TIME)
        net = panel.supply if panel.state == ASLEEP else panel.supply - SUPPLY_CURRENT
        panel.holdup = min(panel.holdup + net * per_ampere, HOLDUP_VOLTAGE)
        fastest = max(fastest, abs(net))
        if panel.state == ASLEEP:
            panel.holdup *= leak
            if panel.holdup >= _LATCH:
                panel.state = AWAKE
                _note(loop, log, loop.time, k + 1, LATCHED)
            if loop.time < panel.gate_until:
                longest = _LONGEST_GATED_STEP
        elif panel.state == AWAKE and panel.holdup < _RESET:
            _note(loop, log, loop.time, k + 1, RESET)
            panel.state = RELEASED
        elif panel.holdup < _DRAINED:
            panel.state = ASLEEP
    return min(longest, _LARGEST_HOLDUP_MOVE * loop.holdup_capacitance / fastest)


@inlined
def _receive(
    loop: Record, at: Record, place: int, log: Records, step: float, decay: float, gain: float
) -> bool:
    """A high-pass filter, and a comparator that fires on a falling edge and is then blanked."""
    before = at.filtered
    at.filtered = before * decay + (at.v - at.v0) * gain
    if at.filtered > -loop.threshold or before <= -loop.threshold:
        return False
    time = loop.time - step * (at.filtered + loop.threshold) / (at.filtered - before)
    if time < at.blanked_until:
        return False
    at.blanked_until = time + BLANKING
    _note(loop, log, time, place, EDGE)
    return True


@inlined
def _note(loop: Record, log: Records, time: float, place: int, kind: int) -> None:
    entry = log[loop.logged]
    entry.time, entry.place, entry.kind = time, place, kind
    loop.logged += 1
