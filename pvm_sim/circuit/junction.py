"""The junctions' part of a stage: each becomes a Thevenin source, and then takes its current.

A loop over a block's lanes that neither branches nor calls is compiled to vector instructions.
What is rare, a far move or a new piece of a table, is therefore left to a loop of its own.
"""

import math

from pvm_sim.circuit.jit import inlined, kernel
from pvm_sim.circuit.records import Record, Records
from pvm_sim.circuit.tabulated import move_along, seat

# Of a junction's voltage, in units of its nnsvth: 0.1 mV a cell.
_TOLERANCE = 4e-3
# Below this move, a series for exp is good to 1e-11.
_SMALL_MOVE = 0.04


@kernel
def linearise(junctions: Records, rate: float, lead: float, last: bool, light: float) -> None:
    """Give each junction its `source` and `resistance`."""
    for block in range(len(junctions)):
        j = junctions[block]
        for m in range(j.used):
            diode_slope = j.saturation[m] * j.exp[m] * (1.0 + j.transit[m] * rate)
            capacitance = j.charge_per_x[m] + 2.0 * j.charge_per_x2[m] * max(j.x[m], 0.0)
            compliance = 1.0 / (diode_slope + capacitance * rate + j.shunt_per_x[m])
            start, middle = j.dq0[m], j.dq1[m]
            history = j.q0[m] + lead * (start + middle if last else start)
            residual = (j.q[m] - history) * rate - _generated(j, m, light)
            j.source[m] = j.nnsvth[m] * (j.x[m] - residual * compliance)
            j.resistance[m] = j.nnsvth[m] * compliance + j.series[m]
            j.compliance[m], j.residual[m] = compliance, residual
            j.diode_share[m] = diode_slope * compliance


@kernel
def move(junctions: Records, curves: Records, rate: float, last: bool, light: float) -> bool:
    """Solve each junction for its `branch` current. False if one is far from its linearisation."""
    converged = True
    for block in range(len(junctions)):
        j = junctions[block]
        doubtful = 0
        for m in range(j.used):
            near = _move_near(j, m)
            doubtful += not (near & _settle(j, m, rate, last, light))
        if doubtful:
            converged &= _move_far(j, curves, rate, last, light)
    return converged


@kernel
def refresh(junctions: Records) -> None:
    """Drop the rounding that the series for exp has gathered."""
    for block in range(len(junctions)):
        j = junctions[block]
        for m in range(j.used):
            j.exp[m] = math.exp(j.x[m])


@inlined
def remember_start(junctions: Records) -> None:
    for block in range(len(junctions)):
        j = junctions[block]
        for m in range(j.used):
            j.x0[m], j.exp0[m], j.q0[m], j.dq0[m] = j.x[m], j.exp[m], j.q[m], j.dq[m]
            j.row0[m] = j.row[m]


@kernel
def return_to_start(junctions: Records, curves: Records) -> None:
    for block in range(len(junctions)):
        j = junctions[block]
        for m in range(j.used):
            j.x[m], j.exp[m], j.q[m] = j.x0[m], j.exp0[m], j.q0[m]
            if j.row[m] != j.row0[m]:
                seat(j, m, curves, j.row0[m])


@inlined
def worst_error(junctions: Records, e0: float, e1: float, e2: float) -> float:
    """The largest sum of the slopes weighted so, as a move of `x`."""
    worst = 0.0
    for block in range(len(junctions)):
        j = junctions[block]
        for m in range(j.used):
            worst = max(worst, abs(e0 * j.dq0[m] + e1 * j.dq1[m] + e2 * j.dq[m]) * j.compliance[m])
    return worst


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
def _generated(j: Record, m: int, light: float) -> float:
    lost = j.saturation[m] * (j.exp[m] - 1.0) + j.shunt_per_x[m] * j.x[m]
    return j.photocurrent[m] * light + j.offset[m] - lost


@inlined
def _linear_move(j: Record, m: int) -> float:
    return -(j.residual[m] + j.branch[m]) * j.compliance[m]


@inlined
def _move_near(j: Record, m: int) -> bool:
    """Make the move d with w·(exp(d) − 1) + (1 − w)·d = the linear move, w being the diode's share.

    False, with no move, if that is too far for a series.
    """
    linear, w, x = _linear_move(j, m), j.diode_share[m], j.x[m]
    near: bool = (abs(linear) < _SMALL_MOVE) & (j.low[m] <= x + linear) & (x + linear <= j.high[m])
    linear = linear if near else 0.0
    d = linear * (1.0 - w * linear * (0.5 - linear * (0.5 * w - 1.0 / 6.0)))
    j.x[m], j.move[m], j.far[m] = x + d, d, not near
    j.exp[m] *= 1.0 + d + d * d * (0.5 + d / 6.0 + d * d * (1.0 / 24.0 + d / 120.0))
    return near


@inlined
def _settle(j: Record, m: int, rate: float, last: bool, light: float) -> bool:
    """Find the charge and its slope after a move. False if the move was far from linear."""
    x, moved = j.x[m], j.move[m]
    # Eq. 2 holds in forward bias only: in reverse it would reach a negative capacitance.
    depleted = (j.charge_per_x[m] + j.charge_per_x2[m] * max(x, 0.0)) * x
    j.q[m] = j.transit[m] * j.saturation[m] * (j.exp[m] - 1.0) + depleted + j.charge_offset[m]
    dq, middle = _generated(j, m, light) - j.branch[m], j.dq1[m]
    j.dq[m], j.dq1[m] = dq, middle if last else dq
    bend = j.charge_per_x2[m] * rate * j.compliance[m] * moved * moved
    return abs(moved - _linear_move(j, m)) + bend < _TOLERANCE


@kernel
def _move_far(j: Record, curves: Records, rate: float, last: bool, light: float) -> bool:
    converged = True
    for m in range(j.used):
        if j.far[m]:
            j.move[m] = move_along(j, m, curves, rate) if j.last_row[m] else _move_diode(j, m)
        converged &= _settle(j, m, rate, last, light)
    return converged


@inlined
def _move_diode(j: Record, m: int) -> float:
    w = j.diode_share[m]
    rest = max(1.0 - w, 1e-14)
    if w <= 1e-100:  # It has underflowed, as exp has in a cell that is deep in reverse bias.
        log_ratio = math.log(j.saturation[m] * j.compliance[m]) + j.x[m]
    else:
        log_ratio = math.log(w / rest)
    moved = log_wright_omega(log_ratio + (_linear_move(j, m) + w) / rest) - log_ratio
    j.x[m] += moved
    j.exp[m] = math.exp(j.x[m])
    return moved
