"""Scans a scenario for a campaign: whole, or with the pulse traffic skipped."""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

import numpy as np

from benchmarks._methods import acquire
from dcu.core.measurement import Measurement, PvmReadings, Stretch
from dcu.device.front_end import FrontEnd
from dcu.device.session import Readings
from dcu.device.survey import open_circuit, survey
from dcu.methods.scan.acquire.sweep import sweep_rounds
from dcu.methods.scan.acquire.timing import plan_timing
from pplc import board
from pplc.firmware.interface import OWN
from pplc.host import Sample, Segment
from pplc.messages import MIN_MEASURE_DELAY
from pv_modules.diode import Floats
from pvm_sim import front_end
from pvm_sim.circuit import records
from pvm_sim.meters import Meters, sensed_conditions
from pvm_sim.pvm import sampling
from pvm_sim.scenario import Scenario
from pvm_sim.world import World

T = TypeVar("T")


class Port:
    """As `sim://`, for a scenario that is in no file."""

    name = "campaign"

    def __init__(self, world: World) -> None:
        self.front_end = front_end.FrontEnd(world)
        self._replies = b""

    @property
    def in_waiting(self) -> int:
        return len(self._replies)

    def write(self, data: bytes) -> None:
        self._replies += self.front_end.feed(data)

    def read(self, size: int) -> bytes:
        data, self._replies = self._replies[:size], self._replies[size:]
        return data


class MeteredPort(Port):
    """Notes the simulator's own heat of every switch after each request."""

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._world = world
        self._log = [[0.0] * (len(world.boards) + 2)]

    def write(self, data: bytes) -> None:
        super().write(data)
        circuit = self._world.transient
        self._log.append([circuit.now, float(circuit.loop["heat"]), *circuit.panels["heat"]])

    def hottest(self, window: float = 10.0) -> tuple[float, float]:
        """The most joules in any window: in a PVM's switch, and in the DCU's."""
        log = np.array(self._log)
        times, heat = log[:, 0], log[:, 1:]
        within = heat - heat[np.maximum(times.searchsorted(times - window) - 1, 0)]
        return float(within[:, 1:].max()), float(within[:, 0].max())


def connect(world: World) -> FrontEnd:
    """The controller's end of the host link."""
    return FrontEnd(Port(world))


def whole_scan(scenario: Scenario) -> Measurement:
    return acquire(connect(World(scenario)), lambda doing, done: None)


def sweep_only(scenario: Scenario) -> Measurement:
    """The same survey, steps, circuit, supplies and ADCs, on a string whose wire is whole."""
    world = World(scenario)
    transient, meters = world.transient, Meters(scenario.seed)
    boards = [each.hardware for each in world.boards]
    constants = boards[0].constants
    volts_per_count = constants.full_scale / 2 ** sampling.reading_bits(constants.adc_bits)

    def load(segments: Sequence[Segment]) -> tuple[Sample, ...]:
        probes, end = meters.schedule(transient, transient.now, segments)
        transient.run(end)
        return meters.read(probes, segments)

    most = connect(world).info.max_current
    idle = open_circuit(load)
    found = survey(load, idle.voltage, most, brief=True)
    lowest = float(transient.panels["v"].min())
    timing = plan_timing(found, constants.holdup, lowest, most)

    def measure(currents: Floats) -> Readings:
        transient.panels["state"], transient.panels["holdup"] = records.AWAKE, board.HOLDUP_VOLTAGE
        first = transient.now + MIN_MEASURE_DELAY + timing.dump + timing.settle
        starts = first + timing.period * np.arange(len(currents))
        plan = sampling.plan_conversions(starts, timing.conversions)
        offsets = np.where(plan.channels == OWN, 0, records.SPAN)
        probes = [transient.probe(plan.times, k + 1 + offsets) for k in range(len(boards))]
        limited = np.minimum(currents, most).tolist()
        steps = [part for current in limited for part in timing.segments(current)]
        readings = Readings.blank(load([Segment(MIN_MEASURE_DELAY, 0, 0), *steps]), len(boards))
        for k, hardware in enumerate(boards):
            codes = hardware.convert(probes[k].items["value"], plan.channels)
            own, span = np.transpose(
                sampling.average(codes, timing.conversions, constants.adc_bits)
            )
            readings.own[k] = own * volts_per_count
            readings.span[k] = span * volts_per_count * board.SPAN_RANGE
        return readings

    rounds: list[Readings] = []
    sweep_rounds(measure, found.isc, rounds)
    read = Readings.joined(rounds)
    pvms = tuple(
        PvmReadings(f"{each.constants.uid:08x}", constants.full_scale, own[0], span[0], own, span)
        for each, own, span in zip(boards, read.own, read.span, strict=True)
    )
    conditions = sensed_conditions(scenario)
    return Measurement(
        idle.voltage,
        idle.span,
        found.isc,
        (Stretch(pvms, at_negative=True, at_positive=True),),
        voltage=read.dcu[0],
        current=read.dcu[1],
        span=read.dcu[2],
        holdup_sag=timing.holdup_sag,
        irradiance=conditions.irradiance if conditions else None,
        temperature=conditions.temperature if conditions else None,
    )


def in_parallel(trial: Callable[[Any], T], cases: Iterable[Any]) -> list[T]:
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(trial, cases, chunksize=4))
