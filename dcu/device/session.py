"""A whole session with a string: survey, wake, order, measure and, whatever happens, shut down."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from dcu.core.errors import DcuError, PortError
from dcu.core.measurement import EarthReadings, Measurement, Obstacle, PvmReadings, Stretch, Traffic
from dcu.core.results import Finding
from dcu.device.earth import measure_earth
from dcu.device.front_end import FrontEnd, conditions_of, samples_of
from dcu.device.heat import DCU
from dcu.device.ordering import Ordering, Pvm
from dcu.device.power_line import BROADCAST_HOP, NeighbourWire, PowerLine
from dcu.device.quality import NoisyLineError
from dcu.device.safety import refusal
from dcu.device.survey import OPEN_CIRCUIT, Survey, is_resistive, survey
from dcu.device.tally import SHUT_DOWN
from pplc import board, messages
from pplc.board import SPAN_RANGE
from pplc.compression import Pair, expand
from pplc.errors import RemoteProtocolError
from pplc.frame import MAX_ADDRESS
from pplc.host import Load, Sample, Segment, Sense
from pplc.line import BASE_RATE
from pv_modules.diode import Floats

Progress = Callable[[str, float], None]
"""Gets what the scan is doing, and the share of it that is done."""

# No PVM runs on less.
LEAST_VOLTAGE = board.REGULATION_LIMIT + board.REGULATOR_DROP
# With less, a PVM takes a quarter of its panel's current and cannot refill between steps.
LEAST_CURRENT = 4 * board.SUPPLY_CURRENT
_SHUTDOWN_DELAY = 10e-3
_LATE = (
    f"PVMs took longer to boot than the {1e3 * board.BOOT_TIME:g} ms that the protocol allows, and "
    "the scan waited for them. Unless their panels are nearly dark, have their firmware and fuses "
    "checked."
)


@dataclass(frozen=True, eq=False)
class Readings:
    """A column for each step. `dcu` has rows of voltage, current, span 0 and relative light."""

    dcu: Floats
    own: Floats
    span: Floats

    @classmethod
    def blank(cls, samples: Sequence[Sample], pvms: int) -> "Readings":
        dcu = np.array([(s.voltage, s.current, s.span, 1.0) for s in samples]).reshape(-1, 4).T
        own = np.full((pvms, len(samples)), np.nan)
        return cls(dcu, own, own.copy())

    @classmethod
    def joined(cls, rounds: Sequence["Readings"]) -> "Readings":
        return cls(*(np.hstack([getattr(r, n) for r in rounds]) for n in ("dcu", "own", "span")))


def fill(readings: Readings, row: int, pvm: Pvm, pairs: Sequence[Pair]) -> None:
    volts = np.array(pairs).reshape(-1, 2) * pvm.identity.volts(1)
    readings.own[row, : len(pairs)] = volts[:, 0]
    readings.span[row, : len(pairs)] = volts[:, 1] * SPAN_RANGE


def measure_by_wire(
    line: PowerLine, wire: NeighbourWire, pvms: Sequence[Pvm], current: float
) -> Readings:
    """One light step, for a string so resistive that pulses do not get through.

    The command reaches each PVM a hop later than the last, so the load is held throughout.
    """
    conversions = 16
    window = messages.sampling_time(conversions)
    delay = 4 * BROADCAST_HOP
    for side in {pvm.route[0] for pvm in pvms if pvm.route}:
        wire.broadcast(side, messages.Measure(1, 1, conversions, delay, 2 * window))
    hold = Segment(delay + len(pvms) * BROADCAST_HOP + window, current, 16)
    readings = Readings.blank(line.front_end.load([hold]), len(pvms))
    for row, pvm in enumerate(pvms):
        request = messages.Upload(0, 1)
        reply = pvm.route and wire.ask(*pvm.route, pvm.address, request, messages.Readings)
        if reply and reply.sweep == 1:
            with suppress(RemoteProtocolError):
                fill(readings, row, pvm, expand(reply.data, min(reply.count, 1)))
    return readings


class LightChangedError(Exception):
    """By more than can be corrected."""


@dataclass
class Awake:
    """A string whose PVMs are awake, in order, and answer on the power line.

    A method adds to the last three fields as it goes, so that they outlast a failure.
    """

    line: PowerLine
    survey: Survey
    pvms: Sequence[Pvm]
    rounds: list[Readings]
    remarks: list[str]
    holdup_sag: float = 0.0


def run_session(
    front_end: FrontEnd, progress: Progress, method: Callable[[Awake], None], *, earth: bool = False
) -> Measurement:
    """`method` runs once the string is awake, if it gets that far. `earth` asks for the
    insulation to be read before that."""
    session = _Session(front_end, progress)
    try:
        obstacle = session.run(method, earth)
    except PortError as error:
        obstacle = Obstacle.INTERRUPTED
        session.remarks.append(f"The scan was cut short: {error}.")
    except NoisyLineError:
        obstacle = Obstacle.NOISY_LINE
    except LightChangedError as change:
        obstacle = Obstacle.CHANGING_LIGHT
        session.remarks.append(str(change))
    finally:
        with suppress(DcuError):  # The PVMs then time out by themselves.
            session.shut_down()
    return session.measurement(obstacle)


class _Session:
    def __init__(self, front_end: FrontEnd, progress: Progress) -> None:
        self._front_end, self._progress = front_end, progress
        self._line, self._wire = PowerLine(front_end), NeighbourWire(front_end)
        self._ordering = Ordering(self._wire, None, self._found)
        self._survey: Survey | None = None
        self._awake: Awake | None = None
        self._refusal: Finding | None = None
        self._earth: EarthReadings | None = None
        self.rounds: list[Readings] = []
        self.remarks: list[str] = []
        progress("Measuring the string", 0.0)
        sensors, idle = front_end.run([Sense(), Load((), (OPEN_CIRCUIT,))])
        self._conditions, (self._idle,) = conditions_of(sensors), samples_of(idle)

    def run(self, method: Callable[[Awake], None], earth: bool) -> Obstacle | None:
        voc, ratings = self._idle.voltage, self._front_end.info
        self._refusal = refusal(self._front_end, self._idle)
        if self._refusal:
            return Obstacle.REFUSED
        self._front_end.tally.stage = "insulation"
        self._earth = measure_earth(self._front_end) if earth else None
        self._front_end.tally.stage = "survey"
        if voc < LEAST_VOLTAGE:
            self._ordering.run(0)
            return Obstacle.NO_VOLTAGE
        brief = self._front_end.runs_programs  # Recordings of other front ends have none.
        found = self._survey = survey(self._front_end.load, voc, ratings.max_current, brief)
        self._line.heat.voltage, self._line.heat.charge = voc, found.pulse_charge
        if found.isc >= LEAST_CURRENT:
            self._progress("Waking the PVMs", 0.03)
            self._ordering = Ordering(self._wire, self._line, self._found)
        elif not is_resistive(self._front_end.load, found):
            return Obstacle.TOO_DARK
        self._front_end.tally.stage = "order"
        self._ordering.run(self._most_panels(), voc / max(self._idle.span, LEAST_VOLTAGE))
        pvms = self._ordering.pvms
        if pvms and not self._line.worked:
            self.rounds.append(measure_by_wire(self._line, self._wire, pvms, found.isc / 2))
            return Obstacle.SILENT_LINE
        if found.isc < LEAST_CURRENT:
            return Obstacle.TOO_DARK
        if self._line.losses.hopeless:
            return Obstacle.NOISY_LINE
        self._awake = Awake(self._line, found, pvms, self.rounds, self.remarks)
        self._front_end.tally.stage = "measure"
        method(self._awake)
        return Obstacle.NOISY_LINE if self._line.losses.hopeless else None

    def _most_panels(self) -> int:
        least = max(self._idle.span / 1.5, LEAST_VOLTAGE)
        return min(math.ceil(self._idle.voltage / least) + 4, MAX_ADDRESS)

    def _found(self, count: int) -> None:
        self._progress(f"Ordering: {count} found", 0.05 + 0.2 * count / (count + 10))

    def shut_down(self) -> None:
        """Nothing may follow on the line or the wire: it would start to wake the PVMs again."""
        self._front_end.tally.stage = SHUT_DOWN
        try:
            with self._front_end.together():
                self._release()
        finally:
            self._line.heat.hand_over()

    def _release(self) -> None:
        line, pvms = self._line, self._ordering.pvms
        sure = line.worked and not (line.retries or line.paused or line.interference.has_strays)
        sides = set() if sure else {pvm.route[0] for pvm in pvms if pvm.route}
        walk = len(pvms) * BROADCAST_HOP if sides else 0.0
        delay = min(_SHUTDOWN_DELAY + walk, messages.MAX_DELAY / 2)
        if line.pulses[DCU]:
            rates = [line.rates.common, BASE_RATE, line.rates.common]
            if sure and self._ordering.whole and self._front_end.runs_programs:
                del rates[1]  # It is for a PVM that has not been met.
            line.send(line.countdown(messages.Shutdown, delay, rates, urgent=True))
        for side in sides:
            self._wire.broadcast(side, messages.Shutdown(_SHUTDOWN_DELAY))
        if line.pulses[DCU] or sides:
            self._front_end.wait(walk + 2 * _SHUTDOWN_DELAY)

    def measurement(self, obstacle: Obstacle | None) -> Measurement:
        pvms = self._ordering.pvms
        readings = Readings.joined(self.rounds or [Readings.blank([], len(pvms))])
        by_pvm = {
            pvm: replace(_idle_readings(pvm.identity), own=own, span=span)
            for pvm, own, span in zip(pvms, readings.own, readings.span, strict=True)
        }
        irradiance, temperature = (x and round(x, 2) for x in self._conditions)
        return Measurement(
            open_voltage=self._idle.voltage,
            idle_span=self._idle.span,
            short_current=self._survey.isc if self._survey else None,
            stretches=tuple(
                Stretch(tuple(by_pvm[pvm] for pvm in c.pvms), c.at_negative, c.at_positive)
                for c in self._ordering.chains
            ),
            voltage=readings.dcu[0],
            current=readings.dcu[1],
            span=readings.dcu[2],
            light=readings.dcu[3],
            holdup_sag=self._awake.holdup_sag if self._awake else 0.0,
            irradiance=irradiance,
            temperature=temperature,
            line_time=self._front_end.line_time,
            traffic=self._traffic(),
            obstacle=obstacle,
            refusal=self._refusal,
            remarks=(*self.remarks, *[_LATE] * self._ordering.late),
            ordered=self._ordering.finished or obstacle is not Obstacle.INTERRUPTED,
            searched=self._ordering.searched,
            short_span=self._survey.short_span if self._survey else None,
            earth=self._earth,
        )

    def _traffic(self) -> Traffic:
        line, counted = self._line, self._front_end.tally.traffic()
        if not line.pulses[DCU]:
            return counted
        pvms = self._ordering.pvms
        rates = [line.rates.rate(pvm.address).bits_per_second for pvm in pvms if line.worked]
        return replace(
            counted,
            bits_per_second=len(rates) / sum(1 / rate for rate in rates) if rates else 0.0,
            retries=line.retries,
            dcu_heat=line.heat.total(DCU),
            hottest_pvm_heat=max((line.heat.total(pvm.address) for pvm in pvms), default=0.0),
        )


def _idle_readings(identity: messages.Identity) -> PvmReadings:
    own, span = identity.volts(identity.own), identity.volts(identity.span) * board.SPAN_RANGE
    return PvmReadings(f"{identity.uid:08x}", identity.full_scale, own, span)
