"""Holds one panel at its operating point with the boost converter."""

import math
from dataclasses import dataclass

import numpy as np

from dcu.core.errors import DcuError, PortError
from dcu.device.front_end import FrontEnd
from dcu.fitting.impedance.circuit import Complexes
from dcu.methods.impedance.acquire import source
from dcu.methods.impedance.acquire.source import Held, Source
from dcu.methods.impedance.options import Plan
from pplc.instruments import boost
from pv_modules.diode import Floats

PART = "boost converter"
# Eight time constants of the input filter's ringing, and of an output capacitor and its load.
_BUS_SETTLING = 5e-3
_LOAD_SETTLING = 50e-3
# Shares of Voc. A step is half a diode's voltage scale, which a parabola can follow.
_STEP = 0.02
_TOP, _KNEE, _BOTTOM = 0.995, 0.68, 0.05
# Steady, when the voltage moves by less than a tenth of the ripple between two readings.
_STEADY = source.RIPPLE / 10
_PATIENCE = 30
_FINE = 8
# Of a voltage that was asked for: several times the sensor's gain error.
_MISSED = 0.01
_LONGEST_DWELL = 0.2
_CALIBRATION_CURRENT = 5.0


@dataclass(frozen=True)
class Converter:
    front_end: FrontEnd
    info: boost.BoostInfo
    panel: int

    @property
    def name(self) -> str:
        return "the string" if self.panel == boost.SERIES else f"panel {self.panel}"

    @property
    def on_bus(self) -> bool:
        return math.isnan(self.info.load_resistance)

    @property
    def bus(self) -> float:
        return self.info.output_voltage * (self.info.panels if self.panel == boost.SERIES else 1)

    @property
    def settling(self) -> float:
        return _BUS_SETTLING if self.on_bus else _LOAD_SETTLING

    def levels(self, duties: Floats, dwell: float) -> tuple[Floats, Floats]:
        dwell = min(dwell, _LONGEST_DWELL)
        request = boost.BoostHold(self.panel, dwell, tuple(duties.tolist()))
        return self._levels(request, len(duties), dwell * len(duties))

    def ends(self) -> tuple[float, float]:
        v, i = self._levels(boost.BoostEnds(self.panel), 2, 0.1)
        return float(v[0]), float(i[1])

    def _levels(
        self, request: boost.BoostHold | boost.BoostEnds, count: int, seconds: float
    ) -> tuple[Floats, Floats]:
        reply = self.front_end.ask(request, boost.BoostLevels, seconds, PART)
        counted = len(reply.voltages) == len(reply.currents) == count
        if not (counted and np.isfinite(reply.voltages + reply.currents).all()):
            raise PortError(f"the {PART} returned readings that make no sense")
        return np.array(reply.voltages), np.array(reply.currents)

    def source(self, duty: float, v: float, i: float, ripple: float, panel_sensor: bool) -> Source:
        info = self.info
        output = self.bus if self.on_bus else v / (1 - duty)
        calibrating = self.panel == boost.CALIBRATION
        resistance = info.calibration_resistance if calibrating else v / i

        def send(waveform: boost.Waveform, bins: boost.Bins) -> boost.Demodulated:
            request = boost.BoostPlay(self.panel, duty, waveform)
            return source.amplitudes(self.front_end, request, bins, PART)

        def expected(frequency: Floats) -> tuple[Complexes, Complexes]:
            s = 2j * np.pi * frequency
            both = 1 / (1 / resistance + 1 / (info.esr + 1 / (s * info.capacitance)))
            current = output / (info.inductor_resistance + s * info.inductance + both)
            return np.asarray(current * both, complex), np.asarray(current, complex)

        # A slow panel's stored charge takes longer to settle than the converter does.
        settling = max(self.settling, 2 * _BUS_SETTLING)
        return Source(send, expected, 0.8 * min(duty, 1 - duty), ripple, i, settling, panel_sensor)


def connect(front_end: FrontEnd, plan: Plan) -> Converter:
    info = front_end.ask(boost.BoostHello(), boost.BoostInfo, 0.0, PART)
    if plan.panel is not None and plan.panel > info.panels:
        raise DcuError(f"there is no panel {plan.panel}: the string has {info.panels}")
    return Converter(front_end, info, info.panel if plan.panel is None else plan.panel)


def hold(converter: Converter, plan: Plan) -> Held:
    voc, isc = converter.ends()
    source.require_light(converter.name, voc, isc)
    remarks = []
    if plan.voltage is None and not math.isnan(duty := converter.info.duty):
        remarks.append(
            f"The converter runs at a fixed duty cycle of {duty:.2f}, so the spectrum is that of "
            "the operating point which its load sets."
        )
    else:
        duty = _search(converter, plan.voltage, voc, isc)
    duty = min(max(duty, _STEP), 1 - _STEP)
    v, i = _steady(converter, duty, voc, isc)
    if i < source.LEAST_CURRENT / 2 or v <= 0:
        raise DcuError(
            f"{converter.name} gives only {1e3 * max(i, 0):.1f} mA at {v:.1f} V, too little to "
            "perturb; choose a lower --voltage, or measure in more light"
        )
    if plan.voltage and abs(v / plan.voltage - 1) > _MISSED:
        remarks.append(f"The converter settled at {v:.1f} V, not at {plan.voltage:g} V.")
    held = converter.source(duty, v, i, source.RIPPLE * voc, plan.sensor == "panel")
    return Held(held, duty, voc, isc, tuple(remarks))


def calibrator(converter: Converter) -> Source:
    """A resistor is linear, so only the supply's current limits the ripple."""
    supply = Converter(converter.front_end, converter.info, boost.CALIBRATION)
    v, i = (float(x[-1]) for x in supply.levels(np.array([0.5]), supply.settling))
    if not (v > 0 and i > 0):
        raise DcuError("the converter's calibration supply gives no current; check its wiring")
    return supply.source(0.5, v, min(i, _CALIBRATION_CURRENT), math.inf, panel_sensor=False)


def _search(converter: Converter, voltage: float | None, voc: float, isc: float) -> float:
    """Downwards, because only the panel's own current can recharge the input capacitor."""
    dwell = converter.settling + 2 * converter.info.capacitance * _STEP * voc / isc

    def sweep(shares: Floats) -> Floats:
        if converter.on_bus:
            duties = 1 - shares * voc / converter.bus
        else:
            # The current of a typical curve, to turn each voltage into a load.
            current = isc * (1 - np.exp((shares - 1) / (3 * _STEP)))
            duties = 1 - np.sqrt(shares * voc / current / converter.info.load_resistance)
        duties = np.unique(duties.clip(_STEP, 1 - _STEP))
        return np.array([duties, *converter.levels(duties, dwell)])

    shares = np.arange(_TOP, _BOTTOM, -_STEP)
    points = sweep(shares[shares >= _KNEE])
    # Below this voltage not even Isc would give more power.
    floor = (points[1] * points[2]).max() / isc if voltage is None else voltage
    if (lower := shares[(shares < _KNEE) & (shares > floor / voc - 2 * _STEP)]).size:
        points = np.hstack([points, sweep(lower)])
    duties, v, i = points[:, np.unique(points[0], return_index=True)[1]]
    if voltage is not None:
        cut_short = converter.on_bus and voltage > v.min()
        least = min(v.min(), (_BOTTOM + _STEP) * voc) if cut_short else v.min()
        source.require_reachable(converter.name, voltage, least, v.max())
    if not converter.on_bus:
        # A load sets a resistance, so on a flat stretch of the curve the voltages lie far apart.
        if voltage is None:
            k = int((v * i).argmax())
            ends = duties[max(k - 1, 0)], duties[min(k + 1, len(v) - 1)]
        else:
            k = max(int((v <= voltage).argmax()), 1)
            ends = duties[k - 1], duties[min(k, len(v) - 1)]
        duties = np.linspace(*ends, _FINE)
        v, i = converter.levels(duties, dwell)
    if voltage is None:
        return source.best_setting(duties, v * i)
    return float(np.interp(-voltage, np.maximum.accumulate(-v), duties))


def _steady(converter: Converter, duty: float, voc: float, isc: float) -> tuple[float, float]:
    dwell = converter.settling + 2 * converter.info.capacitance * _STEP * voc / isc
    for _ in range(_PATIENCE):
        v, i = converter.levels(np.full(3, duty), dwell)
        if abs(v[-1] - v[-2]) < _STEADY * voc:
            break
    return float(v[-1]), float(i[-1])
