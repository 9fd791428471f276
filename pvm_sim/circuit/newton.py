"""Solves one implicit stage of the circuit, at O(N) an iteration.

Each junction, group and panel is folded into a Thevenin source, the loop's one current is solved
from their sum, and each junction is then solved exactly for its share of that current.
`rate` is 1 / (the stage's weight × the step), so a capacitance C acts as a conductance C × rate.
"""

import math

import numpy as np

from pvm_sim.cells.substring import BYPASS_SATURATION_CURRENT
from pvm_sim.circuit import junction, ladder
from pvm_sim.circuit.jit import inlined, kernel
from pvm_sim.circuit.parts import BLEED_RESISTANCE, CLAMP_RESISTANCE, FILM_CURRENT, LOAD_RESISTANCE
from pvm_sim.circuit.records import LANES, Record, Records

MAX_ITERATIONS = 30
_SUPPLY_TOLERANCE = 1e-5
# An unsigned index spares the check for a negative one.
_ONE, _LANES = np.uint64(1), np.uint64(LANES)


@inlined
def solve_stage(
    loop: Record,
    panels: Records,
    junctions: Records,
    curves: Records,
    rungs: Records,
    rate: float,
    lead: float,
    last: bool,
) -> bool:
    """Move every unknown to the end of the stage. False if that did not converge.

    A charge's history is its value at the step's start plus `lead` × the slopes found so far:
    the start's, and in the `last` stage also the middle's. Other stages leave theirs as the middle.
    """
    di, dsnubber, dinverter = loop.di0, loop.dsnubber0, loop.dinverter0
    if last:
        di, dsnubber = di + loop.di1, dsnubber + loop.dsnubber1
        dinverter += loop.dinverter1
    loop.i_history, loop.snubber_history = loop.i0 + lead * di, loop.snubber0 + lead * dsnubber
    loop.inverter_history = loop.inverter0 + lead * dinverter
    light, earthed = loop.light, len(rungs) > 0
    if earthed:
        ladder.begin_stage(loop, rungs, rate, lead, last)
    for _ in range(MAX_ITERATIONS):
        junction.linearise(junctions, rate, lead, last, light)
        source = 0.0
        resistance, i = loop.resistance, loop.i
        for k in range(len(panels)):
            panel = panels[k]
            fold_panel(panel, junctions, rungs[k].i if earthed else i)
            source += panel.source
            resistance += panel.resistance
        if earthed:
            source, resistance = ladder.fold(loop, panels, rungs, rate)
            resistance += loop.resistance
        _solve_loop(loop, source - loop.film, resistance, rate)
        if loop.film > 0.0 and loop.i < FILM_CURRENT:
            _solve_below_films(loop, source, resistance, rate)
        if not last:
            loop.i1, loop.v1, loop.di1, loop.dsnubber1 = loop.i, loop.v, loop.di, loop.dsnubber
            loop.dinverter1 = loop.dinverter
        converged, i = True, loop.i
        if earthed:
            converged = ladder.unfold(loop, panels, rungs, rate, last)
        for k in range(len(panels)):
            converged &= update_panel(panels[k], junctions, last, rungs[k].i if earthed else i)
        if junction.move(junctions, curves, rate, last, light) and converged:
            return True
    return False


@inlined
def fold_panel(panel: Record, junctions: Records, i: float) -> None:
    """Give the panel its `source` and `resistance`, from those of its junctions."""
    source = resistance = group_source = group_resistance = 0.0
    n, stop = np.uint64(panel.first), np.uint64(panel.stop)
    while n < stop:
        j, m = junctions[n // _LANES], n % _LANES
        n += _ONE
        group_source += j.source[m]
        group_resistance += j.resistance[m]
        if j.bypass_nvt[m] > 0.0:
            j.bypass_current[m] = j.bypass_conductance[m] = 0.0
            unbypassed = group_source - group_resistance * panel.current
            if unbypassed < 0.0:
                current, conductance = _bypass(j.bypass_nvt[m], unbypassed, group_resistance)
                j.bypass_current[m], j.bypass_conductance[m] = current, conductance
                divider = 1.0 / (1.0 + group_resistance * conductance)
                group_source = (group_source + group_resistance * current) * divider
                group_resistance *= divider
            j.group_source[m], j.group_resistance[m] = group_source, group_resistance
            source += group_source
            resistance += group_resistance
            group_source = group_resistance = 0.0
    across = panel.switch + panel.exciter_conductance
    if across > 0.0:
        divider = 1.0 / (1.0 + resistance * across)
        source = (source + resistance * panel.exciter_current) * divider
        resistance *= divider
    if panel.supply_limit > 0.0:
        conductance = panel.supply_conductance
        headroom = source - resistance * i - panel.supply_floor
        if headroom * conductance >= panel.supply_limit * (1.0 + resistance * conductance):
            panel.supply = panel.supply_limit
            source -= resistance * panel.supply_limit
        elif headroom > 0.0:
            panel.supply = -1.0  # Between its limits, so it follows the voltage.
            divider = 1.0 / (1.0 + resistance * conductance)
            source = (source + resistance * conductance * panel.supply_floor) * divider
            resistance *= divider
        else:
            panel.supply = 0.0
    panel.source, panel.resistance = source, resistance


@kernel
def _bypass(nvt: float, unbypassed: float, resistance: float) -> tuple[float, float]:
    """The diodes carry a current less a conductance × V, which is exact at the present current."""
    scale = BYPASS_SATURATION_CURRENT * resistance / nvt
    log_scale = math.log(scale)
    x = junction.log_wright_omega(log_scale + scale - unbypassed / nvt) - log_scale
    current = BYPASS_SATURATION_CURRENT * math.exp(x)
    return current * (1.0 - x) - BYPASS_SATURATION_CURRENT, current / nvt


@inlined
def _solve_loop(loop: Record, source: float, resistance: float, rate: float) -> None:
    """The DCU's node is piecewise linear, so it is solved exactly, region by region."""
    reactance = loop.inductance * rate
    line = 1.0 / (resistance + reactance)
    source += reactance * loop.i_history
    snubber, snubber_share = _damped(loop.snubber_capacitance, loop.snubber_resistance, rate)
    inverter, inverter_share = _damped(loop.inverter_capacitance, loop.inverter_resistance, rate)
    drive = source * line + (loop.snubber_history * snubber + loop.inverter_history * inverter)
    resistors = loop.switch + loop.inverter_conductance + 1.0 / BLEED_RESISTANCE
    conductance = line + (snubber + inverter + resistors)
    v = (drive - loop.load) / conductance
    if v > loop.clamp_voltage:
        clamp = 1.0 / CLAMP_RESISTANCE
        v = (drive - loop.load + loop.clamp_voltage * clamp) / (conductance + clamp)
    elif drive < 0.0:
        v = drive / conductance
    elif v < loop.load * LOAD_RESISTANCE:
        v = drive / (conductance + 1.0 / LOAD_RESISTANCE)
    loop.v = v
    loop.i = (source - v) * line
    loop.di = (loop.i - loop.i_history) * rate
    charging = (v - loop.snubber_history) * snubber_share
    loop.snubber, loop.dsnubber = loop.snubber_history + charging, charging * rate
    if inverter > 0.0:
        charging = (v - loop.inverter_history) * inverter_share
        loop.inverter, loop.dinverter = loop.inverter_history + charging, charging * rate
    loop.i_damping = reactance * line


@inlined
def _damped(capacitance: float, resistance: float, rate: float) -> tuple[float, float]:
    """The conductance of the two in series, and the capacitor's share of a change in voltage."""
    share = 1.0 / (1.0 + capacitance * rate * resistance)
    return capacitance * rate * share, share


@kernel
def _solve_below_films(loop: Record, source: float, resistance: float, rate: float) -> None:
    """Oxide films are resistors around 0 A, and beyond that drop their voltage the other way."""
    _solve_loop(loop, source, resistance + loop.film / FILM_CURRENT, rate)
    if loop.i < -FILM_CURRENT:
        _solve_loop(loop, source + loop.film, resistance, rate)


@inlined
def update_panel(panel: Record, junctions: Records, last: bool, i: float) -> bool:
    """Share out `i`, down to each junction's `branch`. False if it was folded on a wrong guess."""
    v = panel.source - panel.resistance * i
    converged = True
    if panel.supply_limit > 0.0:
        unlimited = (v - panel.supply_floor) * panel.supply_conductance
        assumed = unlimited if panel.supply < 0.0 else panel.supply
        panel.supply = min(max(unlimited, 0.0), panel.supply_limit)
        converged = abs(panel.supply - assumed) < _SUPPLY_TOLERANCE
        i += assumed
    across = panel.switch + panel.exciter_conductance
    current = panel.current = i - panel.exciter_current + v * across
    branch = current
    n, first = np.uint64(panel.stop), np.uint64(panel.first)
    while n > first:
        n -= _ONE
        j, m = junctions[n // _LANES], n % _LANES
        if j.bypass_nvt[m] > 0.0:
            terminal = j.group_source[m] - j.group_resistance[m] * current
            branch = current
            if terminal < 0.0 or j.bypass_conductance[m] > 0.0:
                bypass = j.bypass_current[m] - j.bypass_conductance[m] * terminal
                branch -= bypass
                converged &= _bypass_agrees(j.bypass_nvt[m], terminal, bypass)
        j.branch[m] = branch
    panel.v = v
    if not last:
        panel.v1 = v
    return converged


@kernel
def _bypass_agrees(nvt: float, terminal: float, assumed: float) -> bool:
    x = min(max(-terminal / nvt, 0.0), 50.0)
    actual = BYPASS_SATURATION_CURRENT * (math.exp(x) - 1.0)
    return abs(actual - assumed) < 0.02 * abs(assumed) + 5.0 * BYPASS_SATURATION_CURRENT
