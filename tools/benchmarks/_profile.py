"""The wait and the heat of a scan by stage, beside the least that bits and settling allow."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from benchmarks._methods import acquire
from benchmarks._scans import Port, connect
from dcu.core.measurement import Measurement
from dcu.device.front_end import FrontEnd
from dcu.device.heat import rest_between_strings
from dcu.device.survey import open_circuit, survey
from dcu.device.tally import BYTE_TIME, TURN_ROUND, Cost, Tally
from dcu.methods.scan.acquire.timing import plan_timing
from dcu.methods.scan.readings import MIN_POINTS
from pplc import board
from pplc.line import RATES
from pvm_sim.scenario import Scenario
from pvm_sim.world import World

_HOUR = 3600
_UID_BITS = 32
# The safety tests, the survey, a first round and one at the knee: each decides the next.
_DECISIONS = 4
# Enough strings for the heat of the earlier ones to set the pace.
_SITE = 8


@dataclass(frozen=True)
class Least:
    """`MIN_POINTS` steps, each PVM's UID and readings at the fastest rate, and no framing."""

    steps: float
    bits: float
    wait: float
    heat: float
    strings_an_hour: float


@dataclass(frozen=True)
class Profile:
    stages: dict[str, Cost]
    heats: dict[str, float]
    """In the DCU's switch, as the simulator has it."""
    booked: float
    """The controller's upper estimate of their sum."""
    strings_an_hour: float
    least: Least

    @property
    def total(self) -> Cost:
        return sum(self.stages.values(), Cost())

    @property
    def heat(self) -> float:
        return sum(self.heats.values())


class _StagedPort(Port):
    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._loop, self.tally = world.transient.loop, Tally()
        self.heats: defaultdict[str, float] = defaultdict(float)

    def write(self, data: bytes) -> None:
        before = float(self._loop["heat"])
        super().write(data)
        self.heats[self.tally.stage] += float(self._loop["heat"]) - before


def profile(scenario: Scenario) -> Profile:
    port = _StagedPort(World(scenario))
    front_end = FrontEnd(port)
    port.tally = front_end.tally
    front_end.select(1)
    measurement = acquire(front_end)
    stages, heats = dict(front_end.tally.stages), dict(port.heats)
    booked = measurement.traffic.dcu_heat
    pace = _pace(front_end, sum(stages.values(), Cost()).wait, booked)
    return Profile(stages, heats, booked, pace, _least(scenario, measurement))


def show(scan: Profile) -> None:
    print(f"{'stage':14}{'wait, s':>9}{'line, s':>9}{'bytes':>9}{'turn-rounds':>13}{'heat, J':>9}")
    rows = [(name, cost, scan.heats.get(name, 0.0)) for name, cost in scan.stages.items()]
    for name, cost, heat in [*rows, ("all", scan.total, scan.heat)]:
        print(
            f"{name:14}{cost.wait:9.3f}{cost.line_time:9.3f}{cost.host_bytes:9}"
            f"{cost.turn_rounds:13}{heat:9.1f}"
        )
    least = scan.least
    print(f"The controller books {scan.booked:.0f} J. {scan.strings_an_hour:.0f} strings an hour.")
    print(
        f"The least: {least.wait:.2f} s, with {least.steps:.2f} s of steps and {least.bits:.0f} "
        f"bits; {least.heat:.0f} J; {least.strings_an_hour:.0f} strings an hour.",
        flush=True,
    )


def _pace(front_end: FrontEnd, wait: float, heat: float) -> float:
    """Strings an hour, if all are like this one, with the rests that `dcu site` takes."""
    front_end.tally.stage, left = "rest", 0.0
    for _ in range(_SITE):
        left = rest_between_strings(front_end, left + heat)
    return _HOUR / (wait + front_end.tally.stages["rest"].wait / _SITE)


def _least(scenario: Scenario, measurement: Measurement) -> Least:
    world = World(scenario)
    front_end, constants = connect(world), world.boards[0].hardware.constants
    info, voc = front_end.info, open_circuit(front_end.load).voltage
    found = survey(front_end.load, voc, info.max_current)
    lowest = voc / len(world.boards)
    steps = MIN_POINTS * plan_timing(found, constants.holdup, lowest, info.max_current).period
    rate = RATES[-1]
    bits = _bits(measurement)
    wait = steps + bits / rate.bits_per_second + bits / 8 * BYTE_TIME + _DECISIONS * TURN_ROUND
    # Each PVM is told its place in a byte; a frame of 16 wakes them, starts a round or ends all.
    pulses = 8 * (len(world.boards) + 16 * _DECISIONS) // rate.bits
    before = float(world.transient.loop["heat"])
    front_end.transmit([rate.bits / rate.bits_per_second] * (pulses - 1))
    heat = float(world.transient.loop["heat"]) - before
    cooling = heat / info.dcu_heat_limit * info.heat_window
    return Least(steps, bits, wait, heat, _HOUR / max(wait, cooling))


def _bits(measurement: Measurement) -> float:
    """What a PVM must send if it predicts each reading from the two nearest below it in current.

    That is the entropy of Laplace's distribution with the errors' median size, in counts of
    12 bits, which is about what averaging leaves of the noise.
    """
    order, bits = np.argsort(measurement.current), 0.0
    for pvm in (pvm for stretch in measurement.stretches for pvm in stretch.pvms):
        count = pvm.full_scale / 2**12
        own, span = pvm.own[order] / count, pvm.span[order] / count / board.SPAN_RANGE
        for readings in (own, span - 2 * own / board.SPAN_RANGE):
            scale = np.nanmedian(np.abs(np.diff(readings, 2))) / math.log(2)
            bits += MIN_POINTS * math.log2(1 + 2 * math.e * scale)
        bits += _UID_BITS
    return bits
