"""The tracking instrument: an averaged buck converter on one panel or substring.

It feeds a resistor, as in Ahmad et al. (2019). C dv/dt = i − D × iL and
L diL/dt = D × v − R × iL, so at rest the panel sees R / D².
"""

from dataclasses import replace

import numpy as np

from pplc import host
from pplc.instruments import buck
from pv_modules.diode import Floats, diode_current
from pvm_sim.adc import METER_BITS, METER_GAIN_ERROR, digitise_signed
from pvm_sim.cells.substring import BYPASS_SATURATION_CURRENT
from pvm_sim.circuit.panel import Group
from pvm_sim.circuit.parts import build_circuit
from pvm_sim.instruments.running import Running
from pvm_sim.scenario import ScenarioError, faults
from pvm_sim.scenario.schema import LUMPED
from pvm_sim.seeds import Stream, generator
from pvm_sim.world import World

# The load as a share of the rated Voc/Isc. The paper's lowest point is 1.012 V at 8.128 A.
_LOAD_SHARE = 0.08
# The paper gives neither part. L/R and C × Voc/Isc each span a few switching periods.
_INDUCTOR_TIME = 50e-6
_CAPACITOR_TIME = 30e-6
# Of a bypass diode. It also makes the voltage of each group a state of its own.
_BYPASS_CAPACITANCE = 1e-9
_LEAST_RATED_CURRENT = 0.01
_HEADROOM = 1.5
# Four times that of the front end's other channels, for the switch beside them.
_NOISE_LSB = 2.0


def _groups(world: World, panel: int, substring: int) -> tuple[Group, ...]:
    """The circuit merges alike substrings, so one is had by shorting out the others."""
    if world.scenario.string.layout != LUMPED:
        raise ScenarioError(
            'the simulated buck converter takes only lumped panels: set [string] layout = "lumped"'
        )
    if substring == buck.WHOLE_PANEL:
        return world.circuit.panels[panel - 1]
    scenario = world.scenario
    every = set(range(1, scenario.module.substrings + 1))
    shorted = {f.substring for f in scenario.faults_of(faults.ShortedBypass) if f.panel == panel}
    has_weak_cells = substring == min(every - shorted, default=0)
    kept = [f for f in scenario.faults if has_weak_cells or not isinstance(f, faults.HotSpot)]
    others = [faults.ShortedBypass(panel, other) for other in every - {substring}]
    return build_circuit(replace(scenario, faults=(*kept, *others))).panels[panel - 1]


class Converter:
    """Its state is the inductor's current, each group's voltage, and then each junction's."""

    def __init__(self, world: World, panel: int, substring: int) -> None:
        scenario = world.scenario
        self.place, self.time, self.duty = (panel, substring), world.now, 0.0
        self._groups, self._light = _groups(world, panel, substring), world.circuit.light
        self._series = [sum(j.series_resistance for j in g.junctions) for g in self._groups]
        volts = world.circuit.rated_voc / (scenario.module.substrings if substring else 1)
        amperes = max(scenario.rated.photocurrent, _LEAST_RATED_CURRENT)
        self._load = _LOAD_SHARE * volts / amperes
        self._inductance = _INDUCTOR_TIME * self._load
        self._capacitance = _CAPACITOR_TIME * amperes / volts
        self._ranges = _HEADROOM * np.array([[volts], [max(amperes, scenario.module.photocurrent)]])
        self._gains = generator(scenario.seed, Stream.BUCK).normal(1, METER_GAIN_ERROR, (2, 1))
        self._rng = generator(scenario.seed, Stream.BUCK, panel << 8 | substring)
        light = self._light(self.time)
        open_circuit = [[j.voc for j in group.in_light(light).junctions] for group in self._groups]
        inner = [voltage for group in open_circuit for voltage in group]
        self._state: Floats = np.array([0.0, *map(sum, open_circuit), *inner])

    def idle_until(self, time: float) -> None:
        if time - self.time > host.TICK:
            self._integrate(np.array([time - self.time]))

    def run(self, step: buck.DutyStep) -> Floats:
        """The step's readings: a row of volts and a row of amperes."""
        self.duty, began = step.duty, self.time
        each = max(round(step.window / buck.SWITCHING_PERIOD), 1)
        times = step.settle + (np.arange(step.readings * each) + 0.5) * step.window / each
        states = self._integrate(np.append(times, step.duration))[:-1]
        volts = states[:, 1 : 1 + len(self._groups)].sum(axis=1)
        amperes = [
            self._flows(x, began + t)[0] for x, t in zip(states.tolist(), times, strict=True)
        ]
        fractions = np.array([volts, amperes]) * self._gains / self._ranges
        codes = digitise_signed(fractions, METER_BITS, _NOISE_LSB, self._rng)
        values = codes / 2 ** (METER_BITS - 1) * self._ranges
        return np.asarray(values.reshape(2, step.readings, each).mean(axis=2))

    def _integrate(self, times: Floats) -> Floats:
        from scipy.integrate import odeint

        began = self.time
        states: Floats = odeint(
            lambda state, t: self._flows(state.tolist(), began + t)[1],
            self._state,
            np.append(0.0, times),
            rtol=1e-8,
            atol=1e-8,
            mxstep=100_000,
            h0=1e-12,
        )[1:]
        self._state, self.time = states[-1], began + float(times[-1])
        return states

    def _flows(self, state: list[float], time: float) -> tuple[float, list[float]]:
        """The current at the terminals, and the derivative of the state."""
        light, count = self._light(time), len(self._groups)
        coil, outer, at = state[0], state[1 : 1 + count], 1 + count
        given, inner_rates = [], []
        for group, series, voltage in zip(self._groups, self._series, outer, strict=True):
            inner = state[at : at + len(group.junctions)]
            at += len(inner)
            through = (sum(inner) - voltage) / series
            for j, v in zip(group.junctions, inner, strict=True):
                diode = diode_current(v, j.saturation_current, j.nnsvth)
                net = light * j.photocurrent - diode - through
                conductance = (diode + j.saturation_current) / j.nnsvth
                stored = j.junction_capacitance + j.transit_time * conductance
                inner_rates.append((net - v / j.shunt_resistance) / stored)
            bypass = diode_current(-voltage, BYPASS_SATURATION_CURRENT, group.bypass_nvt)
            given.append(through + bypass)
        # The groups' voltages must add up to the input capacitor's, which fixes the current.
        ratio = _BYPASS_CAPACITANCE / self._capacitance
        current = (sum(given) + ratio * self.duty * coil) / (count + ratio)
        coil_rate = (self.duty * sum(outer) - self._load * coil) / self._inductance
        outer_rates = [(own - current) / _BYPASS_CAPACITANCE for own in given]
        return current, [coil_rate, *outer_rates, *inner_rates]


RUNNING: Running[Converter] = Running()


def execute(world: World, request: host.HostMessage) -> host.HostMessage | None:
    info = buck.BuckInfo(len(world.circuit.panels), world.scenario.module.substrings)
    if isinstance(request, buck.BuckHello):
        return info
    if not isinstance(request, buck.BuckRun):
        return None
    if not _in_range(request, info):
        return host.Refused(host.Reason.OUT_OF_RANGE)
    converter, began = RUNNING.get(world), world.now
    if converter is None or converter.place != (request.panel, request.substring):
        converter = RUNNING[world] = Converter(world, request.panel, request.substring)
    converter.idle_until(began)
    volts, amperes = np.hstack([converter.run(step) for step in request.steps]).tolist()
    world.advance(converter.time)
    return buck.BuckReadings(world.now - began, tuple(volts), tuple(amperes))


def _in_range(request: buck.BuckRun, info: buck.BuckInfo) -> bool:
    steps = request.steps
    return (
        1 <= request.panel <= info.panels
        and request.substring <= info.substrings
        and 1 <= len(steps) <= buck.MAX_STEPS
        and all(step.duty <= 1 and step.readings <= buck.MAX_READINGS for step in steps)
        and all(step.window >= buck.SWITCHING_PERIOD for step in steps if step.readings)
        and sum(step.duration for step in steps) <= host.MAX_DURATION
    )
