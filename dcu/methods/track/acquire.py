"""Drives the converter: a survey, the operating points, and then perturb-and-observe."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from dcu.core.errors import DcuError, PortError
from dcu.device.front_end import FrontEnd
from dcu.device.safety import refusal
from dcu.device.session import Progress
from dcu.device.survey import open_circuit
from dcu.fitting.few_points import paper
from dcu.methods.track.readings import PERIOD, Cycle, Probe, Run, TrackOptions, TrackReadings
from pplc.instruments import buck
from pv_modules.diode import Floats

# A share of the duty cycle. It moves the voltage by about as much, which costs 0.1 % of the power.
_PERTURBATION = 0.01
_PART = "buck converter"
# The first lets a PERC panel rest for ten transit times. Slow cells and weak light need the others.
_DWELLS = (2.5e-3, 12e-3, 50e-3)
_READ_SHARE = 0.4
_READINGS = 4
# The paper's points B and C, at first without knowing where they fall.
_SURVEY = (1.0, 0.7)
# Shares of Voc and Isc: the flat leg, and past the peak the knee, A, E and nearly open circuit.
# Only that last point sees a substring in deep shade.
_BELOW_PEAK = ((0.25, 1.0), (0.42, 1.0), (0.58, 1.0), (0.72, 1.0))
_ABOVE_PEAK = ((0.85, 0.72), (0.9, 0.5), (0.93, 0.3), (1.0, 0.015))
# Less than one lit cell gives, and less than the current channel resolves well.
_LEAST_VOLTAGE = 0.2
_LEAST_CURRENT = 5e-3


@dataclass(frozen=True)
class _Converter:
    front_end: FrontEnd
    panel: int
    substring: int

    def run(self, steps: Sequence[buck.DutyStep]) -> tuple[Floats, Floats]:
        request = buck.BuckRun(self.panel, self.substring, tuple(steps))
        seconds = sum(step.duration for step in steps)
        reply = self.front_end.ask(request, buck.BuckReadings, seconds, _PART)
        if not len(reply.voltages) == len(reply.currents) == sum(s.readings for s in steps):
            raise PortError("the buck converter returned the wrong number of readings")
        return np.array(reply.voltages), np.array(reply.currents)

    def release(self) -> None:
        self.run([buck.DutyStep(0.0, 0.0, 0.0, 0)])


def acquire(front_end: FrontEnd, options: TrackOptions, progress: Progress) -> TrackReadings:
    run = _run(front_end, options.panel, options.substring, options.periods)
    return TrackReadings(run, options.reference, options.ideality, front_end.tally.traffic())


def _run(front_end: FrontEnd, panel: int, substring: int | None, periods: int) -> Run:
    """The neighbours are probed last, to judge the panel against."""
    info = front_end.ask(buck.BuckHello(), buck.BuckInfo, 0.0, _PART)
    if not 1 <= panel <= info.panels:
        raise DcuError(f"there is no panel {panel}: the string has {info.panels}")
    if substring and substring > info.substrings:
        raise DcuError(f"there is no substring {substring}: a panel has {info.substrings}")
    start = front_end.line_time
    if refused := refusal(front_end, open_circuit(front_end.load)):
        elapsed = front_end.line_time - start
        return Run(panel, substring, info.substrings, line_time_s=elapsed, refusal=refused)
    (light, heat), began = front_end.conditions(), front_end.line_time
    converter = _Converter(front_end, panel, substring or buck.WHOLE_PANEL)
    others = sorted(set(range(1, info.panels + 1)) - {panel}, key=lambda k: (abs(k - panel), k))
    peers = []
    try:
        probe = _probe(converter)
        cycles = _perturb_and_observe(converter, probe, periods) if probe else ()
        for other in others[:2] if probe else ():
            converter = _Converter(front_end, other, converter.substring)
            peers.append(_probe(converter))
    finally:
        # With the link lost nothing more can be done, and the first error is the one to tell.
        with suppress(PortError):
            converter.release()
    elapsed = front_end.line_time - began
    found = tuple(peer for peer in peers if peer)
    return Run(panel, substring, info.substrings, probe, cycles, found, elapsed, light, heat)


def _step(duty: float, dwell: float, readings: int = 1) -> buck.DutyStep:
    return buck.DutyStep(duty, (1 - _READ_SHARE) * dwell, _READ_SHARE * dwell / readings, readings)


def _probe(converter: _Converter) -> Probe | None:
    """Two exchanges, unless the points are still moving when they are read."""
    began = converter.front_end.line_time
    survey = [_step(0.0, 0.5e-3), *(_step(duty, 1.5e-3) for duty in _SURVEY)]
    (voc, v_b, v_c), (_, i_b, i_c) = (x.tolist() for x in converter.run(survey))
    if voc < _LEAST_VOLTAGE or i_b < _LEAST_CURRENT or v_b <= 0:
        return None
    load = paper.output_resistance(_SURVEY[0], v_b, i_b)
    # In weak light B and C lie too close for their slope to mean anything.
    leak = max((i_b - i_c) / (v_c - v_b), 0) if v_c - v_b > 0.02 * voc else 0.0
    isc = i_b + leak * v_b
    aims = [(v * voc, i * isc) for v, i in (*_BELOW_PEAK, *_ABOVE_PEAK)]
    aims.append(paper.near_maximum_power(isc, voc, leak))
    duties = (1.0, *sorted((paper.duty_for(load, *aim) for aim in aims), reverse=True), 1.0)
    for exchanges, dwell in enumerate(_DWELLS, 2):
        v, i = converter.run([_step(duty, dwell, _READINGS) for duty in duties])
        rows = tuple(v.reshape(-1, _READINGS)), tuple(i.reshape(-1, _READINGS))
        elapsed = converter.front_end.line_time - began
        probe = Probe(converter.panel, duties, *rows, elapsed, exchanges)
        if probe.settled:
            break
    return probe


def _perturb_and_observe(converter: _Converter, probe: Probe, periods: int) -> tuple[Cycle, ...]:
    """From the best of the points. Each decision needs the last reading, so it is one exchange."""
    points = probe.points()
    duty, direction = probe.duties[int(np.argmax(points.v * points.i))], 1
    cycles: list[Cycle] = []
    for _ in range(periods):
        (v,), (i,) = (x.tolist() for x in converter.run([_step(duty, PERIOD)]))
        if cycles and v * i < cycles[-1].v * cycles[-1].i:
            direction = -direction
        cycles.append(Cycle(duty, v, i))
        duty = min(duty * (1 + _PERTURBATION) ** direction, 1.0)
    return tuple(cycles)
