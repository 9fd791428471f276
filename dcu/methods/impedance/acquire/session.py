"""A measurement: the operating point, a first look, and then each band within the time allowed."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from dcu.core.errors import DcuError
from dcu.device.front_end import FrontEnd
from dcu.device.safety import refusal
from dcu.device.session import Progress
from dcu.device.survey import open_circuit
from dcu.methods.impedance.acquire import converter, load, shaping, signals
from dcu.methods.impedance.acquire.signals import Band
from dcu.methods.impedance.acquire.source import Held, Source
from dcu.methods.impedance.diagnose.reduce import LINEAR
from dcu.methods.impedance.options import Plan
from dcu.methods.impedance.readings import Calibration, ImpedanceReadings, Lines, Refusal, Response
from pplc.instruments import boost
from pplc.instruments.boost import RECORDS

# Averaging stops when the noise is below the sensors' gain errors, or when this much line time
# is used. The converter's own sensor needs lower noise, as removing the capacitor magnifies it.
_AIM = {"panel": 1.5e-3, "converter": 5e-5}
_LINE_TIME = {"multisine": 1.9, "prbs": 1.9, "tones": 10.0}
# The least that is left for the bands, however long the operating point took.
_LEAST_SHARE = 0.4
# Where that would leave more noise than this, as in weak light, the sweep may take much longer.
_TOLERABLE = 0.025
_OVERTIME = 30.0
_BACK_OFFS = 2
_MOST_BACK_OFF = 5.0


def acquire(front_end: FrontEnd, plan: Plan, progress: Progress) -> ImpedanceReadings:
    """Raises `DcuError` if it is dark or cannot be held."""
    if plan.highest > boost.MAX_FREQUENCY:
        raise DcuError(f"the front end plays up to {boost.MAX_FREQUENCY:,.0f} Hz; lower --highest")
    progress("Finding the operating point", 0.0)
    idle = open_circuit(front_end.load)
    if refused := refusal(front_end, idle):
        readings = ImpedanceReadings(refusal=Refusal(refused, front_end.line_time))
    else:
        readings = ImpedanceReadings(_respond(front_end, plan, progress, idle.voltage))
    return replace(readings, traffic=front_end.tally.traffic())


def _respond(front_end: FrontEnd, plan: Plan, progress: Progress, voc: float) -> Response:
    if plan.whole_string:
        run = _Run(front_end, plan, progress)
        return run.panel(load.hold(front_end, plan, voc), None, 1.0)
    holder, remarks = converter.connect(front_end, plan), []
    if plan.sensor == "panel" and not holder.info.panel_sensor:
        plan = replace(plan, sensor="converter")
        remarks.append("The converter has no sensor on the panel's side, so its own was used.")
    run = _Run(front_end, plan, progress, remarks)
    position = None if holder.panel == boost.SERIES else holder.panel
    try:
        held = converter.hold(holder, plan)
        if plan.sensor == "panel":
            return run.panel(held, position, 1.0)
        raw = run.panel(held, position, 0.5)
        lines = run.sweep(converter.calibrator(holder), front_end.line_time, "Calibrating", 0.5, 1)
    finally:
        # Back to how it normally works, or else at rest. The first error is the one to tell.
        with suppress(DcuError):
            usual = replace(holder, panel=holder.info.panel)
            usual.levels(np.nan_to_num([holder.info.duty]), boost.MIN_DWELL)
    info = holder.info
    calibration = Calibration(info.calibration_resistance, info.capacitance, info.esr, lines)
    return replace(raw, calibration=calibration, line_time=front_end.line_time - run.began)


class _Run:
    def __init__(
        self, front_end: FrontEnd, plan: Plan, progress: Progress, remarks: list[str] | None = None
    ) -> None:
        self._front_end, self._plan, self._progress = front_end, plan, progress
        self._remarks = remarks or []
        self._bands = signals.bands(plan.lowest, plan.highest, plan.count)
        self.began = front_end.line_time
        if (count := sum(len(band.harmonics) for band in self._bands)) < plan.count:
            self._remarks.append(f"Only {count} of {plan.count} frequencies fit into this range.")

    def panel(self, held: Held, position: int | None, done: float) -> Response:
        light, heat = self._front_end.conditions()
        lines = self.sweep(held.source, self.began, "Measuring", 0.1, done)
        return Response(
            self._plan,
            position,
            lines,
            held.setting,
            held.open_voltage,
            held.short_current,
            self._front_end.line_time - self.began,
            irradiance=light,
            temperature=heat,
            remarks=(*self._remarks, *held.remarks),
        )

    def sweep(
        self, source: Source, began: float, doing: str, start: float, stop: float
    ) -> tuple[Lines, ...]:
        """From the lowest band, which is the slowest and the most likely to need repeating."""
        plan = self._plan
        self._progress(f"{doing}: a first look", start)
        response = shaping.look(source, self._bands)
        bands = signals.one_by_one(self._bands) if plan.signal == "tones" else self._bands
        waiting = [shaping.shape(source, response, b, plan.signal == "prbs") for b in bands]
        allowed = _LINE_TIME[plan.signal]
        end = max(began + allowed, self._front_end.line_time + _LEAST_SHARE * allowed)
        played, overtime = [], _OVERTIME
        for k, band in enumerate(bands):
            done = start + (stop - start) * (k + 1) / (len(bands) + 1)
            self._progress(f"{doing}: from {band.frequency[0]:,.0f} Hz", done)
            spare = end - self._front_end.line_time - sum(_least(source, b) for b in bands[k:])
            wanted = [(each.error / _AIM[plan.sensor]) ** 2 for each in waiting[k:]]
            # Shares in proportion to the error give the least sum of variances.
            share = waiting[k].error / sum(each.error for each in waiting[k:])
            record = RECORDS * band.period
            extra = min(wanted[0], max(share * spare, spare - sum(wanted[1:])), spare)
            needed = (waiting[k].error / _TOLERABLE) ** 2 - record
            extra = max(extra, min(needed, share * overtime))
            overtime -= max(extra - max(spare, 0), 0)
            played.append(_linear(source, waiting[k], 1 + int(max(extra, 0) / record)))
        return tuple(played)


def _least(source: Source, band: Band) -> float:
    return (source.settle(band) + RECORDS) * band.period


def _linear(source: Source, excitation: shaping.Excitation, periods: int) -> Lines:
    """Backs off while that helps. What does not shrink with the amplitude is not its doing."""
    band, signal, peak = excitation.band, excitation.signal, excitation.peak
    lines = source.play(band, signal, peak, periods)
    for _ in range(_BACK_OFFS):
        if lines.distortion <= LINEAR:
            break
        peak /= min(2 * lines.distortion / LINEAR, _MOST_BACK_OFF)
        gentler = source.play(band, signal, peak, periods)
        if gentler.distortion >= lines.distortion:
            break
        lines = gentler
    return lines
