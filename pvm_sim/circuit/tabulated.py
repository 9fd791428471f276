"""Junctions whose settled curve is a table made from their cells, in straight pieces."""

import numpy as np

from pv_modules.diode import Floats
from pvm_sim.circuit import records
from pvm_sim.circuit.jit import inlined, kernel
from pvm_sim.circuit.panel import Group, panel_voltage
from pvm_sim.circuit.records import Record, Records

# A piece spans about this much of nnsvth, or this share of the photocurrent. It is then within
# 0.005 % of Voc of the curve.
_X_STEP = 0.08
_CURRENT_STEP = 0.01
_LEAST_CURRENT = 1e-3
# Over twice any Voc. It keeps the charge finite.
_HIGHEST_X = 100.0


def tabulate(group: Group) -> Records:
    """The cells' current behind their series resistance, and the lumped junction's charge."""
    (lumped,) = group.junctions
    volts, amperes = _without_bypass(group)
    x = (volts + amperes * lumped.series_resistance) / lumped.nnsvth
    x = np.maximum.accumulate(x)
    scale = max(lumped.photocurrent, _LEAST_CURRENT)
    length = x / _X_STEP - np.arcsinh(amperes / scale) / _CURRENT_STEP
    kept = np.unique(np.floor(length), return_index=True)[1]
    kept = kept[(np.diff(x[kept], prepend=-np.inf) > 1e-6) & (x[kept] < _HIGHEST_X)]
    rows = np.zeros(len(kept), records.CURVE)
    rows["x"], rows["current"] = x[kept], amperes[kept] - lumped.photocurrent
    rows["q"] = lumped.transit_time * lumped.saturation_current * np.expm1(x[kept])
    rows["q"] += lumped.junction_capacitance * lumped.nnsvth * x[kept]
    return rows


def _without_bypass(group: Group) -> tuple[Floats, Floats]:
    """Rising volts, and their amperes. The solver has bypass diodes of its own."""
    if len(group.cells) == 1:
        return group.cells[0].volts, group.cells[0].cell_amperes
    # Above 0 V the weaker substrings' diodes are part of the curve. Below, it runs on level.
    amperes = np.unique(np.concatenate([substring.amperes for substring in group.cells]))[::-1]
    volts = panel_voltage((group,), amperes)
    isc, forward = np.interp(0.0, volts, amperes), volts > 0
    below = -group.junctions[0].nnsvth
    return np.append([below, 0.0], volts[forward]), np.append([isc + 1e-6, isc], amperes[forward])


@inlined
def seat(j: Record, m: int, curves: Records, row: int) -> None:
    """Give the junction in lane `m` the straight piece from `row` to the next."""
    low, high = curves[row], curves[row + 1]
    j.row[m], j.low[m], j.high[m] = row, low.x, high.x
    j.shunt_per_x[m] = (low.current - high.current) / (high.x - low.x)
    j.charge_per_x[m] = (high.q - low.q) / (high.x - low.x)
    j.offset[m] = low.current + j.shunt_per_x[m] * low.x
    j.charge_offset[m] = low.q - j.charge_per_x[m] * low.x


@kernel
def move_along(j: Record, m: int, curves: Records, rate: float) -> float:
    """Solve the junction exactly for its `branch` current, and return its move.

    rate × q − current rises along the table, so the search gallops from the last piece, and halves.
    """
    target = rate * j.q[m] - (j.offset[m] - j.shunt_per_x[m] * j.x[m]) - j.residual[m] - j.branch[m]
    first, last = j.first_row[m], j.last_row[m]
    low, high, stride = j.row[m], j.row[m] + 1, 1
    while low > first and _level(curves[low], rate) > target:
        low, high, stride = max(low - stride, first), low, 2 * stride
    while high < last and _level(curves[high], rate) < target:
        low, high, stride = high, min(high + stride, last), 2 * stride
    while high - low > 1:
        middle = (low + high) >> 1
        if _level(curves[middle], rate) > target:
            high = middle
        else:
            low = middle
    if low != j.row[m]:
        seat(j, m, curves, low)
    start = curves[low]
    x = start.x + (target - _level(start, rate)) / (rate * j.charge_per_x[m] + j.shunt_per_x[m])
    move: float = x - j.x[m]
    j.x[m], j.exp[m] = x, 0.0  # Without a diode, `exp` need only stay finite.
    return move


@inlined
def _level(row: Record, rate: float) -> float:
    return rate * row.q - row.current
