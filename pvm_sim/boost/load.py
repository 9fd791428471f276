"""Modulates the DCU's own load, through the string's solver."""

import numpy as np

from pplc.instruments.boost import Waveform
from pv_modules.diode import Floats
from pvm_sim.boost import periodic
from pvm_sim.circuit.records import LINK_CURRENT, STRING_CURRENT
from pvm_sim.world import World

# The load moves in steps, which overstate a reactance by (2π / steps)² / 12.
_STEPS_PER_CYCLE = 128
_LONGEST_STEP = 100e-6
# Of the ripple: about what the solver's own choice of steps changes from period to period.
_SETTLED = 1e-3


def load_steps(current: float, waveform: Waveform) -> Floats:
    return current + periodic.drive(waveform, _STEPS_PER_CYCLE, _LONGEST_STEP)


def play_load(world: World, current: float, waveform: Waveform) -> Floats:
    """Voltage and current, by record and step."""
    transient, end = world.transient, world.now + waveform.duration
    currents = load_steps(current, waveform)
    step = waveform.period / len(currents)

    def solve(periods: int) -> Floats:
        bounds = world.now + np.arange(periods * len(currents) + 1) * step
        levels = np.tile(currents, periods)
        transient.set_load(bounds[:-1] + step / 2, levels)
        transient.set_load(bounds[1:], levels)  # No change, but the solver ends a step there.
        return _step_means(world, bounds)

    transient.set_load([world.now], [current])
    records = periodic.average(waveform, solve, 0.0 if world.circuit.irradiance_ramp else _SETTLED)
    transient.set_load([world.now, max(end, world.now)], [current, 0.0])
    world.step(end)
    world.advance(end)
    return records


def _step_means(world: World, bounds: Floats) -> Floats:
    """Advance, and return the DCU's mean voltage and current between each pair of `bounds`.

    Each move of the load kicks the loop's inductance, too briefly for samples of the voltage to
    catch. The kick's area is the change of flux, so the voltage is summed around the loop.
    """
    circuit, count = world.circuit, len(world.circuit.panels)
    own_current = range(1, count if circuit.earthed else 0)
    channels = [STRING_CURRENT, *range(1, count + 1), *(LINK_CURRENT + k for k in own_current)]
    plan = world.transient.probe(np.repeat(bounds, len(channels)), np.tile(channels, len(bounds)))
    world.advance(float(bounds[-1]))
    values, loop = plan.items["value"].reshape(len(bounds), -1), world.transient.loop
    amperes, panels, links = values[:, 0], values[:, 1 : count + 1], values[:, count + 1 :]
    drop = loop["resistance"] * amperes + links @ [circuit.link_resistances[k] for k in own_current]
    rows = np.array([panels.sum(axis=1) - drop, amperes])
    means: Floats = (rows[:, 1:] + rows[:, :-1]) / 2
    means[0] -= loop["inductance"] * np.diff(amperes) / np.diff(bounds)
    means[0] -= circuit.link_inductance * np.diff(links.sum(axis=1)) / np.diff(bounds)
    return means
