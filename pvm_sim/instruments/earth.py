"""The front end's earth terminal: a voltmeter on each pole, and a resistor to load either."""

from weakref import WeakKeyDictionary

import numpy as np

from pplc import host
from pplc.instruments import earth
from pplc.instruments.earth import EarthVoltages, MeasureEarth, Pole
from pv_modules.diode import Floats
from pvm_sim.adc import METER_BITS, METER_GAIN_ERROR, digitise_signed
from pvm_sim.instruments.insulation import EarthCircuit
from pvm_sim.scenario.schema import MAX_VOLTAGE
from pvm_sim.seeds import Stream, generator
from pvm_sim.world import World

METER_RESISTANCE = 20e6
# It passes 3 mA at 1,500 V.
TEST_RESISTANCE = 500e3
# Standard deviations between front ends, which the controller is not told.
_RESISTOR_ERROR, _OFFSET = 0.001, 0.02
_RANGE = 2000.0
_NOISE_LSB = 0.5
# A reading is the mean of a conversion in each such time, and of no more than this many.
_CONVERSION_TIME, _MOST_CONVERSIONS = 10e-6, 1024

# Each string keeps its charge, and the time at which the terminal left it.
_LEFT: WeakKeyDictionary[World, tuple[EarthCircuit, float]] = WeakKeyDictionary()


def execute(world: World, request: host.HostMessage) -> host.HostMessage | None:
    if not (isinstance(request, MeasureEarth) and world.scenario.hardware.earth_terminal):
        return None
    if not _in_range(request):
        return host.Refused(host.Reason.OUT_OF_RANGE)
    began, seed = world.now, world.scenario.seed
    unit = generator(seed, Stream.EARTH)
    resistors = unit.normal(1, _RESISTOR_ERROR, 3)
    gains, offsets = unit.normal(1, METER_GAIN_ERROR, 2), unit.normal(0, _OFFSET, 2)
    meters, test = 1 / (METER_RESISTANCE * resistors[:2]), 1 / (TEST_RESISTANCE * resistors[2])
    noise = generator(seed, Stream.EARTH, 1 + round(began / host.TICK))
    full_scale = _RANGE * max(world.scenario.hardware.max_voltage / MAX_VOLTAGE, 1)
    circuit, readings = _connect(world), []
    for step in request.steps:
        negative, positive = meters + test * (step.pole == np.array([Pole.NEGATIVE, Pole.POSITIVE]))
        conversions = min(round(step.window / _CONVERSION_TIME), _MOST_CONVERSIONS)
        for _ in range(step.readings):
            volts = circuit.run(step.window, _panels_amid(world, step.window), (negative, positive))
            seen = np.tile((volts * gains + offsets) / full_scale, (conversions, 1))
            codes = digitise_signed(seen, METER_BITS, _NOISE_LSB, noise)
            readings.append(codes.mean(axis=0) / 2 ** (METER_BITS - 1) * full_scale)
    _LEFT[world] = circuit, world.now
    poles = map(tuple, np.transpose(readings).tolist())
    return EarthVoltages(world.now - began, METER_RESISTANCE, TEST_RESISTANCE, *poles)


def _in_range(request: MeasureEarth) -> bool:
    steps = request.steps
    return (
        1 <= len(steps) <= earth.MAX_STEPS
        and all(step.pole in list(Pole) and step.window >= earth.MIN_WINDOW for step in steps)
        and all(1 <= step.readings <= earth.MAX_READINGS for step in steps)
        and sum(step.window * step.readings for step in steps) <= host.MAX_DURATION
    )


def _connect(world: World) -> EarthCircuit:
    panels = world.transient.panels["v"]
    if world not in _LEFT:
        return EarthCircuit(world.scenario, world.circuit, panels)
    circuit, left = _LEFT[world]
    circuit.run(world.now - left, panels)
    return circuit


def _panels_amid(world: World, window: float) -> Floats:
    """Lets the window pass, and gives the panels' voltages at its middle."""
    end = world.now + window
    world.advance(end - window / 2)
    volts: Floats = world.transient.panels["v"].copy()
    world.advance(end)
    return volts
