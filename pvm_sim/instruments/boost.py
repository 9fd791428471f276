"""The impedance instrument: a boost converter on a panel, or the DCU's load on the string."""

import math

import numpy as np

from pplc import host
from pplc.instruments import boost
from pplc.instruments.demodulation import demodulate
from pv_modules.diode import Floats
from pvm_sim.boost import periodic, sensors
from pvm_sim.boost.converter import Converter
from pvm_sim.boost.load import load_steps, play_load
from pvm_sim.boost.stage import CALIBRATION_RESISTANCE, build_stage, bus_per_panel
from pvm_sim.instruments.running import Running
from pvm_sim.world import World

# Five transit times of the slowest panel at each end of its curve.
_ENDS_TIME = 20e-3
_CHECKED_STEPS_PER_CYCLE = 16
_OUT_OF_RANGE = host.Refused(host.Reason.OUT_OF_RANGE)

RUNNING: Running[Converter] = Running()


def execute(world: World, request: host.HostMessage) -> host.HostMessage | None:
    match request:
        case boost.BoostHello():
            return _describe(world)
        case boost.BoostHold() | boost.BoostEnds() | boost.BoostPlay() if (
            len(world.circuit.panels) < request.panel != boost.CALIBRATION
        ):
            return _OUT_OF_RANGE
        case boost.BoostPlay() | boost.LoadPlay() if not (
            periodic.in_range(request.waveform) and request.waveform.duration <= host.MAX_DURATION
        ):
            return _OUT_OF_RANGE
        case boost.BoostDemodulate() | boost.LoadDemodulate():
            return _demodulate(world, request)
        case boost.BoostHold():
            return _hold(world, request)
        case boost.BoostEnds():
            return _ends(world, request.panel)
        case boost.BoostPlay():
            return _play(world, request)
        case boost.LoadPlay():
            return _play_load(world, request)
    return None


def _describe(world: World) -> boost.BoostInfo:
    parts = world.scenario.converter
    return boost.BoostInfo(
        len(world.circuit.panels),
        parts.panel,
        parts.panel_sensor,
        math.nan if parts.duty is None else parts.duty,
        parts.capacitance,
        parts.esr,
        parts.inductance,
        parts.inductor_resistance,
        math.nan if parts.load_resistance else bus_per_panel(world.scenario, world.circuit),
        parts.load_resistance or math.nan,
        CALIBRATION_RESISTANCE,
    )


def _hold(world: World, request: boost.BoostHold) -> host.HostMessage:
    duties, duration = request.duties, request.dwell * len(request.duties)
    if not (
        1 <= len(duties) <= boost.MAX_DUTIES
        and max(duties) <= 1
        and request.dwell >= boost.MIN_DWELL
        and duration <= host.MAX_DURATION
    ):
        return _OUT_OF_RANGE
    converter = _connect(world, request.panel)
    readings = np.transpose([converter.hold(duty, request.dwell) for duty in duties])
    return _levels(world, duration, readings)


def _ends(world: World, panel: int) -> host.HostMessage:
    if panel == boost.CALIBRATION:
        return _OUT_OF_RANGE
    light = world.circuit.light(world.now + _ENDS_TIME)
    voc, isc = build_stage(world.scenario, world.circuit, panel).ends(light)
    return _levels(world, _ENDS_TIME, np.array([[voc, 0.0], [0.0, isc], [0.0, isc]]))


def _levels(world: World, duration: float, readings: Floats) -> boost.BoostLevels:
    world.advance(world.now + duration)
    volts, panel, coil = readings
    has_sensor = world.scenario.converter.panel_sensor
    current = _sensor(world, sensors.PANEL_CURRENT if has_sensor else sensors.CONVERTER_CURRENT)
    return boost.BoostLevels(
        duration,
        _sensor(world, sensors.VOLTAGE).levels(volts),
        current.levels(panel if has_sensor else coil),
    )


def _play(world: World, request: boost.BoostPlay) -> host.HostMessage:
    waveform = request.waveform
    duties = request.duty + periodic.drive(waveform, _CHECKED_STEPS_PER_CYCLE, waveform.period)
    if duties.min() < 0 or duties.max() > 1 or request.duty > 1:
        return _OUT_OF_RANGE
    volts, panel, coil = _connect(world, request.panel).play(request.duty, waveform)
    world.advance(world.now + waveform.duration)
    has_sensor = world.scenario.converter.panel_sensor
    return boost.Ripple(
        waveform.duration,
        _sensor(world, sensors.VOLTAGE).trace(volts, waveform),
        _sensor(world, sensors.PANEL_CURRENT).trace(panel, waveform)
        if has_sensor
        else sensors.ABSENT,
        _sensor(world, sensors.CONVERTER_CURRENT).trace(coil, waveform),
    )


def _play_load(world: World, request: boost.LoadPlay) -> host.HostMessage:
    waveform = request.waveform
    currents = load_steps(request.current, waveform)
    most = round(world.scenario.hardware.max_current, 1)
    if currents.min() < 0 or max(currents.max(), request.current) > most:
        return _OUT_OF_RANGE
    volts, amperes = play_load(world, request.current, waveform)
    return boost.Ripple(
        waveform.duration,
        _sensor(world, sensors.STRING_VOLTAGE).trace(volts, waveform),
        _sensor(world, sensors.PANEL_CURRENT).trace(amperes, waveform),
        sensors.ABSENT,
    )


def _demodulate(
    world: World, request: boost.BoostDemodulate | boost.LoadDemodulate
) -> host.HostMessage:
    waveform, bins = request.waveform, request.bins
    if not (
        waveform.records == boost.RECORDS
        and len(bins.harmonics) <= boost.MAX_TONES
        and all(0 < 2 * k <= waveform.samples for k in (*bins.harmonics, *bins.even_harmonics))
        and bins.converter <= 1
    ):
        return _OUT_OF_RANGE
    if isinstance(request, boost.LoadPlay):
        reply = _play_load(world, request)
    else:
        reply = _play(world, request)
    return demodulate(reply, waveform, bins) if isinstance(reply, boost.Ripple) else reply


def _connect(world: World, panel: int) -> Converter:
    converter = RUNNING.get(world)
    if converter is None or converter.panel != panel:
        converter = RUNNING[world] = Converter(world, panel)
    converter.idle_until(world.now)
    return converter


def _sensor(world: World, channel: sensors.Channel) -> sensors.Sensor:
    return sensors.Sensor(channel, world.scenario, world.now)
