"""Solves one implicit stage of the circuit, at O(N) an iteration.

Each junction, group and panel is folded into a Thevenin source, the loop's one current is solved
from their sum, and each junction is then solved exactly for its share of that current.
`rate` is 1 / (the stage's weight × the step), so a capacitance C acts as a conductance C × rate.
"""

import math

import numpy as np

from pvm_sim.cells.substring import BYPASS_SATURATION_CURRENT
from pvm_sim.circuit import ladder
from pvm_sim.circuit.jit import inlined, kernel
from pvm_sim.circuit.parts import BLEED_RESISTANCE, CLAMP_RESISTANCE, FILM_CURRENT, LOAD_RESISTANCE
from pvm_sim.circuit.records import Record, Records
from pvm_sim.circuit.tabulated import move_along

MAX_ITERATIONS = 30
# Of a junction's voltage, in units of its nnsvth: 0.1 mV a cell.
_TOLERANCE = 4e-3
# Below this move, a series for exp is good to 1e-11.
_SMALL_MOVE = 0.04
_SUPPLY_TOLERANCE = 1e-5
# An unsigned index spares the check for a negative one.
_ONE = np.uint64(1)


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
    di, dsnubber = loop.di0, loop.dsnubber0
    if last:
        di, dsnubber = di + loop.di1, dsnubber + loop.dsnubber1
    loop.i_history, loop.snubber_history = loop.i0 + lead * di, loop.snubber0 + lead * dsnubber
    light, earthed = loop.light, len(rungs) > 0
    if earthed:
        ladder.begin_stage(loop, rungs, rate, lead, last)
    for _ in range(MAX_ITERATIONS):
        source = 0.0
        resistance, i = loop.resistance, loop.i
        for k in range(len(panels)):
            panel = panels[k]
            fold_panel(panel, junctions, rate, lead, last, rungs[k].i if earthed else i, light)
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
        converged, i = True, loop.i
        if earthed:
            converged = ladder.unfold(loop, panels, rungs, rate, last)
        for k in range(len(panels)):
            through = rungs[k].i if earthed else i
            converged &= update_panel(panels[k], junctions, curves, rate, last, through, light)
        if converged:
            return True
    return False


@kernel
def log_wright_omega(z: float) -> float:
    """The y with exp(y) + y = z, by Halley's method."""
    y = math.log(z - math.log(z)) if z > 1.0 else z - 0.6 * math.exp(min(z, 0.5))
    for _ in range(4):
        e = math.exp(y)
        excess = e + y - z
        move = excess / (e + 1.0 - 0.5 * excess * e / (e + 1.0))
        y -= move
        if abs(move) < 1e-3:
            break
    return y


@inlined
def fold_panel(
    panel: Record, junctions: Records, rate: float, lead: float, last: bool, i: float, light: float
) -> None:
    source = resistance = group_source = group_resistance = 0.0
    n, stop = np.uint64(panel.first), np.uint64(panel.stop)
    while n < stop:
        j = junctions[n]
        n += _ONE
        diode_slope = j.saturation * j.exp * (1.0 + j.transit * rate)
        capacitance = j.charge_per_x + 2.0 * j.charge_per_x2 * max(j.x, 0.0)
        linear_slope = capacitance * rate + j.shunt_per_x
        j.compliance = 1.0 / (diode_slope + linear_slope)
        j.diode_share = diode_slope * j.compliance
        j.bend = j.charge_per_x2 * rate * j.compliance
        history = j.q0 + lead * (j.dq0 + j.dq1 if last else j.dq0)
        j.residual = (j.q - history) * rate - _generated(j, light)
        group_source += j.nnsvth * (j.x - j.residual * j.compliance)
        group_resistance += j.nnsvth * j.compliance + j.series
        if j.bypass_nvt > 0.0:
            j.bypass_current = j.bypass_conductance = 0.0
            unbypassed = group_source - group_resistance * panel.current
            if unbypassed < 0.0:
                _linearise_bypass(j, unbypassed, group_resistance)
                divider = 1.0 / (1.0 + group_resistance * j.bypass_conductance)
                group_source = (group_source + group_resistance * j.bypass_current) * divider
                group_resistance *= divider
            j.group_source, j.group_resistance = group_source, group_resistance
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


@inlined
def _generated(j: Record, light: float) -> float:
    return j.photocurrent * light - j.saturation * (j.exp - 1.0) - j.shunt_per_x * j.x + j.offset


@kernel
def _linearise_bypass(j: Record, unbypassed: float, resistance: float) -> None:
    """The diodes carry `bypass_current − bypass_conductance × V`, exact at the present current."""
    scale = BYPASS_SATURATION_CURRENT * resistance / j.bypass_nvt
    log_scale = math.log(scale)
    x = log_wright_omega(log_scale + scale - unbypassed / j.bypass_nvt) - log_scale
    current = BYPASS_SATURATION_CURRENT * math.exp(x)
    j.bypass_conductance = current / j.bypass_nvt
    j.bypass_current = current * (1.0 - x) - BYPASS_SATURATION_CURRENT


@inlined
def _solve_loop(loop: Record, source: float, resistance: float, rate: float) -> None:
    """The DCU's node is piecewise linear, so it is solved exactly, region by region."""
    reactance = loop.inductance * rate
    line = 1.0 / (resistance + reactance)
    source += reactance * loop.i_history
    susceptance = loop.snubber_capacitance * rate
    snubber = susceptance / (1.0 + susceptance * loop.snubber_resistance)
    drive = source * line + loop.snubber_history * snubber
    conductance = line + snubber + loop.switch + loop.inverter_conductance + 1.0 / BLEED_RESISTANCE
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
    charging = (v - loop.snubber_history) / (1.0 + susceptance * loop.snubber_resistance)
    loop.snubber = loop.snubber_history + charging
    loop.dsnubber = charging * rate
    loop.i_damping = reactance * line


@kernel
def _solve_below_films(loop: Record, source: float, resistance: float, rate: float) -> None:
    """Oxide films are resistors around 0 A, and beyond that drop their voltage the other way."""
    _solve_loop(loop, source, resistance + loop.film / FILM_CURRENT, rate)
    if loop.i < -FILM_CURRENT:
        _solve_loop(loop, source + loop.film, resistance, rate)


@inlined
def update_panel(
    panel: Record,
    junctions: Records,
    curves: Records,
    rate: float,
    last: bool,
    i: float,
    light: float,
) -> bool:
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
        j = junctions[n]
        if j.bypass_nvt > 0.0:
            terminal = j.group_source - j.group_resistance * current
            branch = current
            if terminal < 0.0 or j.bypass_conductance > 0.0:
                bypass = j.bypass_current - j.bypass_conductance * terminal
                branch -= bypass
                converged &= _bypass_agrees(j, terminal, bypass)
        linear_move = -(j.residual + branch) * j.compliance
        if j.last_row:
            move = move_along(j, curves, rate, branch)
        else:
            move = _move_junction(j, linear_move)
            # Eq. 2 holds in forward bias only: in reverse it would reach a negative capacitance.
            j.q = j.transit * j.saturation * (j.exp - 1.0) + (
                (j.charge_per_x + j.charge_per_x2 * max(j.x, 0.0)) * j.x
            )
        converged &= abs(move - linear_move) + j.bend * move * move < _TOLERANCE
        j.dq = _generated(j, light) - branch
        if not last:
            j.dq1 = j.dq
    panel.v = v
    if not last:
        panel.v1 = v
    return converged


@kernel
def _bypass_agrees(j: Record, terminal: float, assumed: float) -> bool:
    x = min(max(-terminal / j.bypass_nvt, 0.0), 50.0)
    actual = BYPASS_SATURATION_CURRENT * (math.exp(x) - 1.0)
    return abs(actual - assumed) < 0.02 * abs(assumed) + 5.0 * BYPASS_SATURATION_CURRENT


@inlined
def _move_junction(j: Record, linear: float) -> float:
    """Make the move m with w·(exp(m) − 1) + (1 − w)·m = `linear`, w being the diode's share."""
    w = j.diode_share
    if abs(linear) < _SMALL_MOVE:
        m = linear * (1.0 - w * linear * (0.5 - linear * (0.5 * w - 1.0 / 6.0)))
        j.x += m
        j.exp *= 1.0 + m * (1.0 + m * (0.5 + m * (1.0 / 6.0 + m * (1.0 / 24.0 + m / 120.0))))
        return m
    return _move_far(j, linear)


@kernel
def _move_far(j: Record, linear: float) -> float:
    w = j.diode_share
    rest = max(1.0 - w, 1e-14)
    underflowed = w <= 1e-100  # As exp has, in a cell that is deep in reverse bias.
    log_ratio = math.log(j.saturation * j.compliance) + j.x if underflowed else math.log(w / rest)
    m = log_wright_omega(log_ratio + (linear + w) / rest) - log_ratio
    j.x += m
    j.exp = math.exp(j.x)
    return m
