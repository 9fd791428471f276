"""The front end's scope: coupling capacitor, amplifier and ADC, on the string's voltage."""

import numpy as np

from pplc import host, line
from pplc.instruments.scope import (
    Changes,
    DescribeScope,
    Digitise,
    DigitiseChanges,
    Digitised,
    ScopeInfo,
)
from pv_modules.diode import Floats
from pvm_sim.adc import digitise_signed
from pvm_sim.circuit.records import DCU_VOLTAGE
from pvm_sim.receiver import DEAF_TIME
from pvm_sim.seeds import Stream, generator
from pvm_sim.world import World

_BITS = 14
_RANGES = (2.0, 8.0, 32.0, 128.0, 512.0)
_MAX_SAMPLES = 4096
_MIN_PERIOD = 20e-9
_MAX_DURATION = 2.0
_COUPLING = 0.1
# In each sample, whatever the period: the amplifier's in volts, and the ADC's in LSB.
_NOISE, _NOISE_LSB = 5e-3, 0.7
# Standard deviations between front ends, which the controller is not told.
_COUPLING_ERROR, _GAIN_ERROR, _OFFSET = 0.01, 0.005, 2e-3
# Outside the record the voltage only charges the coupling capacitor, and pulses need no detail.
_COARSE = line.PULSE_WIDTH / 2
# Left alone, the solver would cross a small recovery in a few steps, each some millivolts off.
_SOLVER_STEPS = 250


def execute(world: World, request: host.HostMessage) -> host.HostMessage | None:
    if isinstance(request, DescribeScope):
        circuit = world.circuit
        snubber = circuit.snubber_resistance, circuit.snubber_capacitance
        return ScopeInfo(_BITS, _MAX_SAMPLES, _MIN_PERIOD, _COUPLING, *snubber, _RANGES)
    if not isinstance(request, Digitise):
        return None
    duration = sum(request.intervals) + request.listen + request.samples * request.period
    if not (
        1 <= request.samples <= _MAX_SAMPLES
        and request.period >= _MIN_PERIOD
        and request.range < len(_RANGES)
        and duration + request.quiet <= _MAX_DURATION
    ):
        return host.Refused(host.Reason.OUT_OF_RANGE)
    reply = _digitise(world, request, duration)
    return Changes.of(reply) if isinstance(request, DigitiseChanges) else reply


def _digitise(world: World, request: Digitise, duration: float) -> Digitised:
    began = world.now
    offsets = np.arange(request.samples, dtype=np.float64) * request.period
    sent = world.transmit(request.intervals)
    memory = _Memory(world, duration + 2 * line.FRAME_GAP, offsets)
    try:
        world.advance(sent + DEAF_TIME)
        edges, triggered = _listen(world, sent + request.listen, request.quiet)
        if triggered:
            world.advance(edges[-1] + offsets[-1] + _COARSE)
    finally:
        times, volts = memory.close()
    codes = _convert(world, times, volts, edges[-1] + offsets, request) if triggered else ()
    return Digitised(world.now - began, tuple(max(edge - sent, 0) for edge in edges), codes)


def _listen(world: World, deadline: float, quiet: float) -> tuple[list[float], bool]:
    """The edges up to the end of the first burst, and whether there was one."""
    edges = world.dcu_edges
    edges.clear()
    while True:
        gaps = np.diff([*edges, world.now])
        ends = np.flatnonzero(gaps >= quiet) + 1
        if len(bursts := ends[np.diff(ends, prepend=0) >= host.MIN_BURST]):
            return edges[: min(bursts[0], host.MAX_PULSES)], bool(bursts[0] <= host.MAX_PULSES)
        if world.now >= deadline:
            return edges[: host.MAX_PULSES], False
        world.step(min(deadline, world.now + max(quiet, DEAF_TIME)))


class _Memory:
    """The string's voltage throughout a request: finely after each train of pulses."""

    def __init__(self, world: World, duration: float, offsets: Floats) -> None:
        self._world, self._offsets, self._told = world, offsets, world.on_pulses
        coarse = world.now + np.arange(0, duration, _COARSE)
        self._plans = [world.transient.probe(coarse, DCU_VOLTAGE)]
        self._busy_until = world.now
        world.on_pulses = self._planned

    def _planned(self, starts: Floats, width: float) -> None:
        if self._told:
            self._told(starts, width)
        transient, times = self._world.transient, starts[-1] + self._offsets
        self._plans.append(transient.probe(times, DCU_VOLTAGE))
        stops = np.linspace(times[0], times[-1], _SOLVER_STEPS)
        transient.set_load(stops, 0.0)  # The load is off already; a step ends at each event.
        self._busy_until = max(self._busy_until, float(times[-1]))

    def close(self) -> tuple[Floats, Floats]:
        """Times and volts. An event left over would switch off a later request's load."""
        self._world.on_pulses = self._told
        self._world.advance(self._busy_until)
        taken = np.concatenate([plan.items[: plan.done] for plan in self._plans])
        for plan in self._plans:
            plan.cancel()
        order = np.argsort(taken["time"], kind="stable")
        return taken["time"][order], taken["value"][order]


def _convert(
    world: World, times: Floats, volts: Floats, at: Floats, request: Digitise
) -> tuple[int, ...]:
    seed = world.scenario.seed
    errors = generator(seed, Stream.SCOPE).normal(0, (_COUPLING_ERROR, _GAIN_ERROR, _OFFSET))
    rng = generator(seed, Stream.SCOPE, round(world.now / host.TICK))
    age, change = (times - times[0]) / (_COUPLING * (1 + errors[0])), volts - volts[0]
    weighted = change * np.exp(age)
    charge = np.append(0, np.cumsum(np.diff(age) * (weighted[1:] + weighted[:-1]) / 2))
    passed = np.interp(at, times, change - charge * np.exp(-age))
    seen = passed * (1 + errors[1]) + errors[2] + rng.normal(0, _NOISE, len(at))
    codes = digitise_signed(seen / _RANGES[request.range], _BITS, _NOISE_LSB, rng)
    return tuple(codes.tolist())
