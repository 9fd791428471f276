"""Steps the circuit through time by TR-BDF2 (Bank et al. 1985), with error control.

The method is L-stable, so a step can grow from 50 ns at an edge to seconds on a quiet line.
"""

import math
from typing import Any

from pvm_sim.circuit import exciter, junction, ladder
from pvm_sim.circuit.analog import follow_step, heed_gates, prepare_supplies
from pvm_sim.circuit.jit import entry_point, inlined, kernel, source_digest
from pvm_sim.circuit.newton import solve_stage
from pvm_sim.circuit.parts import FILM_CURRENT
from pvm_sim.circuit.records import (
    ASLEEP,
    DCU_VOLTAGE,
    EXCITED_CURRENT,
    LINK,
    LINK_CURRENT,
    LOAD,
    SPAN,
    STRING_CURRENT,
    Record,
    Records,
)

_MIDDLE = 2.0 - math.sqrt(2.0)
_D = _MIDDLE / 2.0
_W = math.sqrt(2.0) / 4.0
# Weights of the three slopes in the difference from the third-order companion formula.
_E0, _E1, _E2 = (4.0 * _W - 1.0) / 3.0, -1.0 / 3.0, 2.0 * _D / 3.0

# Local error allowed in a junction's voltage, in units of its nnsvth.
_JUNCTION_TOLERANCE = 4e-3
# Local error allowed in the loop's ringing, as a share of the edge that set it off.
_RING_TOLERANCE = 2e-2
_SMALLEST_SWING = 0.05
# A kilovolt's ring still trips receivers when a thousandth is left. So its tolerance shrinks with
# its envelope at the DCU, which bridges zero crossings, until that is near their threshold.
_ENVELOPE_TIME = 5e-6
_THRESHOLDS_OF_SWING = 20.0
# A backward Euler step of this length crosses a switching instant.
_INSTANT = 1e-9
_MAX_GROWTH = 6.0
# A step may stretch to reach an event. The product stays below 1, or a rejected step would be
# stretched back to the same length for ever.
_STRETCH, _SAFETY = 1.2, 0.8
# Compiled code cannot be interrupted, so it hands back after this many steps.
STEPS_PER_CALL = 20_000
_FAILED = 100.0


def _compile(digest: str) -> Any:
    @entry_point
    def advance(
        state: Records,
        panels: Records,
        junctions: Records,
        curves: Records,
        rungs: Records,
        exciters: Records,
        events: Records,
        probes: Records,
        log: Records,
        until: float,
    ) -> bool:
        """Run towards `until`. False if it stopped short: empty the log and call again."""
        _ = digest  # Part of the cache's key, as a closure variable.
        loop = state[0]
        junction.refresh(junctions)
        heed_gates(loop, panels)
        last_step = loop.steps + STEPS_PER_CALL
        while loop.logged + 2 * len(panels) + 1 <= len(log) and loop.steps < last_step:
            stop = _apply_events(loop, panels, rungs, events, until)
            if stop - loop.time < _INSTANT / 2:
                _read_probes(loop, panels, rungs, probes, math.inf, 0.0)
                return True
            step = _step(loop, panels, junctions, curves, rungs, exciters, stop - loop.time)
            loop.time += step
            if len(rungs):
                fading = loop.envelope * math.exp(-step / _ENVELOPE_TIME)
                loop.envelope = max(fading, abs(loop.filtered))
            if len(exciters):
                exciter.end_step(exciters, panels, loop.time, step)
            _read_probes(loop, panels, rungs, probes, loop.time, step)
            loop.step = min(loop.step, follow_step(loop, panels, log, step))
        return False

    return advance


advance = _compile(source_digest())


@inlined
def _apply_events(
    loop: Record, panels: Records, rungs: Records, events: Records, until: float
) -> float:
    """Apply what is due, and return when the next step must end."""
    while loop.next_event < len(events):
        event = events[loop.next_event]
        if event.time - loop.time >= _INSTANT / 2:
            return event.time
        loop.next_event += 1
        if event.target <= LINK:  # It comes with a step of the load, which restarts the solver.
            if not 0 < LINK - event.target < len(rungs):
                loop.resistance += event.value
            if event.target == LINK:
                loop.first_link_resistance += event.value
            else:
                panels[LINK - event.target - 1].link_resistance += event.value
            continue
        if event.target == LOAD:
            if loop.load == event.value:
                continue
            loop.swing = abs(event.value - loop.load) * loop.ring_impedance
            loop.swing = min(loop.swing, loop.clamp_voltage)
            loop.load = event.value
        elif event.target == 0:
            loop.switch = event.value * loop.switch_on
        elif panels[event.target - 1].state != ASLEEP or event.value == 0.0:
            panels[event.target - 1].switch = event.value * loop.pvm_switch_on
        if event.target != LOAD and event.value > 0.0:
            loop.swing = 0.0  # The closing edge will set it.
        loop.restart = 1
    return until


@kernel
def _step(
    loop: Record,
    panels: Records,
    junctions: Records,
    curves: Records,
    rungs: Records,
    exciters: Records,
    room: float,
) -> float:
    """Take one step of at most `room`, and return its length."""
    _remember_start(loop, panels, junctions)
    if len(rungs):
        ladder.remember_start(rungs)
    if len(exciters):
        exciter.begin_step(exciters, loop, panels)
    if loop.restart:
        _cross_instant(loop, panels, junctions, curves, rungs, exciters)
        return _INSTANT
    growth = _MAX_GROWTH
    while True:
        wanted = loop.step
        step = room if room < _STRETCH * wanted else min(wanted, room / 2.0)
        error = _try_step(loop, panels, junctions, curves, rungs, exciters, step)
        factor = min(_SAFETY * (error + 1e-9) ** (-1.0 / 3.0), growth)
        if error <= 1.0 or step <= _INSTANT:
            loop.step = max(step * factor, _INSTANT, wanted if factor > 1.0 else 0.0)
            loop.steps += 1
            return step
        loop.step = max(step * max(factor, 0.15), _INSTANT / _STRETCH)
        growth = 1.0  # The kink that failed this step may still lie ahead.
        _return_to_start(loop, panels, junctions, curves, rungs)


@inlined
def _cross_instant(
    loop: Record,
    panels: Records,
    junctions: Records,
    curves: Records,
    rungs: Records,
    exciters: Records,
) -> None:
    """Find the voltages and slopes just after a switch has moved."""
    _stage(loop, panels, junctions, curves, rungs, exciters, _INSTANT, 1.0 / _INSTANT, 0.0, False)
    if loop.swing == 0.0:
        loop.swing = max(abs(loop.v - loop.v0), _SMALLEST_SWING)
        for k in range(len(panels)):
            loop.swing = max(loop.swing, abs(panels[k].v - panels[k].v0))
    loop.restart = 0
    loop.step = loop.first_step


@inlined
def _try_step(
    loop: Record,
    panels: Records,
    junctions: Records,
    curves: Records,
    rungs: Records,
    exciters: Records,
    step: float,
) -> float:
    """The step's error as a share of what is allowed."""
    rate = 1.0 / (_D * step)
    prepare_supplies(loop, panels, step)
    loop.light = max(1.0 + loop.ramp * (loop.time + _MIDDLE * step), 0.0)
    if not _stage(
        loop, panels, junctions, curves, rungs, exciters, _MIDDLE * step, rate, _D * step, False
    ):
        return _FAILED
    loop.light = max(1.0 + loop.ramp * (loop.time + step), 0.0)
    if not _stage(loop, panels, junctions, curves, rungs, exciters, step, rate, _W * step, True):
        return _FAILED
    error = _error(loop, junctions, rungs, step)
    return _FAILED if math.isnan(error) else error


@inlined
def _stage(
    loop: Record,
    panels: Records,
    junctions: Records,
    curves: Records,
    rungs: Records,
    exciters: Records,
    ahead: float,
    rate: float,
    lead: float,
    last: bool,
) -> bool:
    """Solve the stage that ends `ahead` of the step's start."""
    if len(exciters):
        exciter.begin_stage(exciters, panels, loop.time, ahead, rate, lead, last)
    converged = solve_stage(loop, panels, junctions, curves, rungs, rate, lead, last)
    if len(exciters):
        exciter.end_stage(exciters, panels, rate, lead, last)
    return converged


@inlined
def _error(loop: Record, junctions: Records, rungs: Records, step: float) -> float:
    """Each estimate is damped as the stage damps it, or stiff parts would forbid long steps."""
    worst = junction.worst_error(junctions, _E0, _E1, _E2)
    current = (_E0 * loop.di0 + _E1 * loop.di1 + _E2 * loop.di) * loop.i_damping
    snubber = _E0 * loop.dsnubber0 + _E1 * loop.dsnubber1 + _E2 * loop.dsnubber
    snubber /= 1.0 + _D * step / (loop.snubber_resistance * loop.snubber_capacitance)
    inverter = 0.0
    if loop.inverter_capacitance > 0.0:
        inverter = _E0 * loop.dinverter0 + _E1 * loop.dinverter1 + _E2 * loop.dinverter
        inverter /= 1.0 + _D * step / (loop.inverter_resistance * loop.inverter_capacitance)
    ring = step * math.sqrt((current * loop.ring_impedance) ** 2 + snubber**2 + inverter**2)
    swing = loop.swing + 0.2 * abs(loop.i) * loop.ring_impedance
    if len(rungs):
        swing = min(swing, max(loop.envelope, _THRESHOLDS_OF_SWING * loop.threshold))
        rung = loop.ladder_weight * step * ladder.ring_error(loop, rungs, _E0, _E1, _E2)
        ring = math.sqrt(ring**2 + rung**2)
    return max(worst / (_D * _JUNCTION_TOLERANCE), ring / (_RING_TOLERANCE * swing + 1e-6))


@inlined
def _remember_start(loop: Record, panels: Records, junctions: Records) -> None:
    loop.i0, loop.v0, loop.snubber0 = loop.i, loop.v, loop.snubber
    loop.di0, loop.dsnubber0 = loop.di, loop.dsnubber
    loop.inverter0, loop.dinverter0 = loop.inverter, loop.dinverter
    for panel in panels:
        panel.v0 = panel.v
    junction.remember_start(junctions)


@inlined
def _return_to_start(
    loop: Record, panels: Records, junctions: Records, curves: Records, rungs: Records
) -> None:
    loop.i = loop.i0
    for k in range(len(panels)):
        panels[k].current = loop.i0 + panels[k].v0 * panels[k].switch
    for k in range(len(rungs)):
        rungs[k].i = rungs[k].i0
        panels[k].current += rungs[k].i0 - loop.i0
    junction.return_to_start(junctions, curves)


@kernel
def _read_probes(
    loop: Record, panels: Records, rungs: Records, probes: Records, end: float, step: float
) -> None:
    """Fill the probes up to `end` from the parabola through the last step's three stages."""
    while loop.next_probe < len(probes) and probes[loop.next_probe].time <= end:
        probe = probes[loop.next_probe]
        loop.next_probe += 1
        s = max(1.0 - (end - probe.time) / step, 0.0) if step > 0.0 else 1.0
        w1 = s * (1.0 - s) / (_MIDDLE * (1.0 - _MIDDLE))
        w2 = s - _MIDDLE * w1
        w0 = 1.0 - w1 - w2
        i = w0 * loop.i0 + w1 * loop.i1 + w2 * loop.i
        v = w0 * loop.v0 + w1 * loop.v1 + w2 * loop.v
        if probe.channel == STRING_CURRENT:
            slope = w0 * loop.dinverter0 + w1 * loop.dinverter1 + w2 * loop.dinverter
            diverted = loop.inverter_capacitance * slope + loop.inverter_conductance * v
            probe.value = loop.polarity * (i - diverted)
            continue
        if probe.channel == DCU_VOLTAGE:
            probe.value = loop.polarity * v
            continue
        if probe.channel > LINK_CURRENT:
            rung = rungs[probe.channel - LINK_CURRENT - 1]
            probe.value = w0 * rung.i0 + w1 * rung.i1 + w2 * rung.i
            continue
        if probe.channel > EXCITED_CURRENT:
            panel = panels[probe.channel - EXCITED_CURRENT - 1]
            probe.value = w0 * panel.current0 + w1 * panel.current1 + w2 * panel.current
            continue
        first = last = probe.channel
        drop, connected = 0.0, 1.0
        if probe.channel > SPAN and len(rungs):
            rung = rungs[probe.channel - SPAN - 1]
            i = w0 * rung.i0 + w1 * rung.i1 + w2 * rung.i
        filmed = min(max(i / FILM_CURRENT, -1.0), 1.0)
        if probe.channel == SPAN:
            first = last = 1 if loop.polarity > 0.0 else len(panels)
            drop, connected = i * loop.first_link_resistance, loop.first_wire * loop.polarity
            drop += filmed * loop.first_film
        elif probe.channel > SPAN:
            first = probe.channel - SPAN
            last = min(first + 1, len(panels))
            drop, connected = i * panels[first - 1].link_resistance, panels[first - 1].wire_above
            drop += filmed * panels[first - 1].link_film
        total = -drop
        for k in range(first - 1, last):
            total += w0 * panels[k].v0 + w1 * panels[k].v1 + w2 * panels[k].v
        probe.value = total * connected
