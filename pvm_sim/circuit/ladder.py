"""A string with capacitance to earth: a ladder, in which each link has a current of its own.

Rung k is the branch from panel k's negative terminal to earth, then the panel and the link above.
The DCU floats, so both home runs carry the loop's current, and close the ladder into a ring.
With z a branch's impedance in one stage, and d a link's current less the loop's i,

    (2 + R[k] / z) d[k] − d[k − 1] − d[k + 1] = (source[k] − R[k] i) / z

is tridiagonal. One sweep up folds it into a Thevenin source at the home runs, and one sweep down
shares out the current that the DCU then takes.
"""

import math

from pvm_sim.circuit.jit import kernel
from pvm_sim.circuit.parts import EARTH_RESISTANCE, FILM_CURRENT
from pvm_sim.circuit.records import Record, Records


@kernel
def begin_stage(loop: Record, rungs: Records, rate: float, lead: float, last: bool) -> None:
    """Each branch to earth becomes its `open_voltage` behind the loop's `earth_impedance`."""
    susceptance = loop.earth_capacitance * rate
    loop.earth_share = 1.0 / (1.0 + susceptance * loop.earth_damping)
    admittance = susceptance * loop.earth_share
    loop.earth_impedance = 1.0 / (admittance + 1.0 / EARTH_RESISTANCE)
    divider = admittance * loop.earth_impedance
    for k in range(len(rungs)):
        r = rungs[k]
        r.i_history = r.i0 + lead * (r.di0 + r.di1 if last else r.di0)
        r.u_history = r.u0 + lead * (r.du0 + r.du1 if last else r.du0)
        r.open_voltage = r.u_history * divider


@kernel
def fold(loop: Record, panels: Records, rungs: Records, rate: float) -> tuple[float, float]:
    """The source and resistance that the folded panels present to the home runs."""
    top = len(rungs) - 1
    admittance, reactance = 1.0 / loop.earth_impedance, loop.link_inductance * rate
    source = panels[top].source + rungs[top].open_voltage - rungs[0].open_voltage
    resistance = panels[top].resistance
    pivot = drive = drop = 0.0
    reach = 1.0  # How much of this rung's drive arrives at the first.
    for k in range(top):
        r, panel = rungs[k], panels[k]
        volts = panel.source + reactance * r.i_history + r.open_voltage - rungs[k + 1].open_voltage
        ohms = panel.resistance + panel.link_resistance + reactance
        if panel.link_film > 0.0:
            volts -= r.film_side * panel.link_film
            ohms += 0.0 if r.film_side else panel.link_film / FILM_CURRENT
        r.i_damping = reactance / ohms
        pivot = 1.0 / (2.0 + ohms * admittance - pivot)
        drive, drop = (volts + drive) * pivot, (ohms + drop) * pivot
        r.pivot, r.drive, r.drop = pivot, drive, drop
        source += reach * drive
        resistance += reach * drop
        reach *= pivot
    return source + drive, resistance + drop


@kernel
def unfold(loop: Record, panels: Records, rungs: Records, rate: float, last: bool) -> bool:
    """Find each rung's state from the loop's current. False if an oxide film has changed sides."""
    top, i, impedance = len(rungs) - 1, loop.i, loop.earth_impedance
    admittance, converged = 1.0 / impedance, True
    above = 0.0
    for k in range(top, -1, -1):
        r = rungs[k]
        below = 0.0
        if k:
            below = rungs[k - 1].drive - rungs[k - 1].drop * i + rungs[k - 1].pivot * above
        r.i = i + above * admittance
        r.di = (r.i - r.i_history) * rate
        charging = (r.open_voltage + below - above - r.u_history) * loop.earth_share
        r.u, r.du = r.u_history + charging, charging * rate
        if not last:
            r.i1, r.di1, r.du1 = r.i, r.di, r.du
        if panels[k].link_film > 0.0 and k < top:
            side = math.copysign(1.0, r.i) if abs(r.i) > FILM_CURRENT else 0.0
            converged &= side == r.film_side
            # Going straight from one side to the other could go back and forth for ever.
            r.film_side = 0.0 if side * r.film_side < 0.0 else side
        above = below
    return converged


@kernel
def remember_start(rungs: Records) -> None:
    for k in range(len(rungs)):
        r = rungs[k]
        r.i0, r.u0, r.di0, r.du0 = r.i, r.u, r.di, r.du


@kernel
def ring_error(loop: Record, rungs: Records, e0: float, e1: float, e2: float) -> float:
    """The rms of the slopes weighted so, in volts a second. Currents count by their energy."""
    currents = voltages = 0.0
    for k in range(len(rungs)):
        r = rungs[k]
        currents += ((e0 * r.di0 + e1 * r.di1 + e2 * r.di) * r.i_damping) ** 2
        voltages += (e0 * r.du0 + e1 * r.du1 + e2 * r.du) ** 2
    energy = currents * loop.link_inductance / loop.earth_capacitance + voltages
    return math.sqrt(energy / len(rungs))
