"""A running boost converter with one source connected."""

import math

import numpy as np

from pplc.instruments.boost import Waveform
from pv_modules.diode import Floats
from pvm_sim.boost import periodic
from pvm_sim.boost.stage import Stage, build_stage
from pvm_sim.boost.stepper import STATE, advance
from pvm_sim.circuit.allocate import allocate_panels
from pvm_sim.circuit.jit import compile_notice
from pvm_sim.world import World

# BDF2 misjudges a reactance by (2π / steps)² / 3, and a series resonance magnifies that.
_STEPS_PER_CYCLE = 256
# Fifty to a cycle of the input filter's resonance.
_LONGEST_STEP = 10e-6
# Longer than the output takes to settle, so an idle converter need not be followed further back.
_MEMORY = 0.5
# Of the ripple. The input capacitor magnifies errors 160 times.
_SETTLED = 1e-5
_CALIBRATION_CURRENT = 5.0


class Converter:
    """It starts at open circuit. Readings are rows: voltage, panel current, inductor current."""

    def __init__(self, world: World, panel: int) -> None:
        self.panel = panel
        self.stage: Stage = build_stage(world.scenario, world.circuit, panel)
        stage, parts = self.stage, self.stage.parts
        self._panels, self._junctions, self._curves = allocate_panels(stage.panels)
        self._state = np.zeros(1, STATE)
        self.duty, voc = 0.0, float(self._panels["v"].sum())
        self._set(
            lead_resistance=stage.lead_resistance,
            lead_inductance=stage.lead_inductance,
            capacitance=parts.capacitance,
            esr=parts.esr,
            inductance=parts.inductance,
            coil_resistance=parts.inductor_resistance,
            output_capacitance=parts.output_capacitance,
            load=1 / (parts.load_resistance or math.inf),
            ramp=world.circuit.irradiance_ramp,
            time=world.now,
            held=voc,
            out=voc if parts.load_resistance else stage.bus,
        )

    @property
    def time(self) -> float:
        return float(self._state["time"][0])

    def idle_until(self, time: float) -> None:
        self._set(time=max(self.time, time - _MEMORY))
        if time - self.time > _LONGEST_STEP:
            self.hold(self.duty, time - self.time)
        self._set(time=time)

    def hold(self, duty: float, duration: float) -> Floats:
        """The readings at the end."""
        self._aim(duty)
        steps = math.ceil(duration / _LONGEST_STEP)
        return self._run(np.array([duty]), duration / steps, steps)[:, -1]

    def play(self, duty: float, waveform: Waveform) -> Floats:
        self._aim(duty)
        duties = duty + periodic.drive(waveform, _STEPS_PER_CYCLE, _LONGEST_STEP)
        step, end = waveform.period / len(duties), self.time + waveform.duration
        drifts = bool(self._state["ramp"][0]) and bool(self.stage.panels)
        records = periodic.average(
            waveform,
            lambda periods: self._run(duties, step, periods * len(duties)),
            0.0 if drifts else _SETTLED,
        )
        self._set(time=end)
        return records

    def _aim(self, duty: float) -> None:
        """The calibration supply follows the mean duty cycle, and brings the converter along."""
        self.duty, stage, off = duty, self.stage, 1 - duty
        if stage.panels:
            return
        amperes, out = _CALIBRATION_CURRENT, stage.bus
        if load := stage.parts.load_resistance:
            amperes = min(amperes, stage.bus / max(off * load, stage.lead_resistance))
            out = off * amperes * load
        volts = off * out + stage.parts.inductor_resistance * amperes
        supply = volts + stage.lead_resistance * amperes
        self._set(supply=supply, i=amperes, coil=amperes, held=volts, out=out, step=0.0)

    def _run(self, duties: Floats, step: float, steps: int) -> Floats:
        readings = np.empty((3, steps))
        with compile_notice():
            advance(
                self._state, self._panels, self._junctions, self._curves, duties, step, readings
            )
        return readings

    def _set(self, **values: float) -> None:
        for name, value in values.items():
            self._state[name] = value
