"""Modulates the DCU's own load, through the string's solver."""

import math

import numpy as np

from pplc.instruments.boost import Waveform
from pv_modules.diode import Floats
from pvm_sim.boost import periodic
from pvm_sim.circuit.records import DCU_VOLTAGE, STRING_CURRENT
from pvm_sim.world import World

# The load moves in steps, and each costs the solver a restart.
_STEPS_PER_CYCLE = 24
_LONGEST_STEP = 100e-6
# Of the ripple: about what the solver's own choice of steps changes from period to period.
_SETTLED = 1e-3
# Each stretch of the quadrature is this much longer than the last, as a step's ringing dies.
_WIDENING = 3.0


def load_steps(current: float, waveform: Waveform) -> Floats:
    return current + periodic.drive(waveform, _STEPS_PER_CYCLE, _LONGEST_STEP)


def play_load(world: World, current: float, waveform: Waveform) -> Floats:
    """Voltage and current, by record and step."""
    transient, end = world.transient, world.now + waveform.duration
    currents = load_steps(current, waveform)
    step = waveform.period / len(currents)
    offsets, weights = _quadrature(step, float(transient.loop["first_step"]))

    def solve(periods: int) -> Floats:
        middles = world.now + (np.arange(periods * len(currents)) + 0.5) * step
        transient.set_load(middles, np.tile(currents, periods))
        times = np.add.outer(middles, offsets).ravel()
        plans = [transient.probe(times, channel) for channel in (DCU_VOLTAGE, STRING_CURRENT)]
        world.advance(float(middles[-1]) + step / 2)
        return np.array([plan.items["value"].reshape(-1, len(weights)) @ weights for plan in plans])

    transient.set_load([world.now], [current])
    records = periodic.average(waveform, solve, 0.0 if world.circuit.irradiance_ramp else _SETTLED)
    transient.set_load([world.now, max(end, world.now)], [current, 0.0])
    world.step(end)
    world.advance(end)
    return records


def _quadrature(step: float, first: float) -> tuple[Floats, Floats]:
    """Times from a move of the load, and their weights, for the mean over the step around it.

    Each move kicks the loop's inductance, and that brief spike is all of the string's reactance.
    Centred in its step, it keeps its phase.
    """
    stretches = max(math.ceil(math.log(step / 2 / first, _WIDENING)), 0)
    edges = np.array([-step / 2, 0, *(first * _WIDENING ** np.arange(stretches)), step / 2])
    nodes, weights = np.polynomial.legendre.leggauss(2)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel() / step
