"""The tables of a scenario file, with each key's default and range, in SI units and °C."""

from dataclasses import dataclass, field
from typing import TypeVar

from pplc.frame import MAX_ADDRESS
from pplc.line import MAX_CLOCK_ERROR
from pv_modules.module import STC_IRRADIANCE, STC_TEMPERATURE, Module, ModuleType
from pvm_sim.scenario.faults import MAX_SUBSTRINGS, Fault, PanelFault
from pvm_sim.scenario.program import Program
from pvm_sim.scenario.tables import Limits, key

F = TypeVar("F", bound=Fault)

SEED_BITS = 64
"""A site puts each string's channel above these bits of its seed."""
MAX_VOLTAGE, MAX_CURRENT = 1500.0, 30.0
# The most volts, amperes or ohms that a PVM's 16-bit fields announce, in hundredths.
MAX_ANNOUNCED = 655.0
LUMPED, FULL, HALF_CUT = LAYOUTS = ("lumped", "full", "half-cut")
WEAR = {"new": 0.0, "aged": 1.0}

MODULE_LIMITS = {
    "photocurrent": Limits(float, 0, 100),
    "saturation_current": Limits(float, 1e-30, 1),
    "nnsvth": Limits(float, 0.01, 100),
    "series_resistance": Limits(float, 0, 1e3),
    "shunt_resistance": Limits(float, 0.1, 1e12),
    "junction_capacitance": Limits(float, 0, 1e-2),
    "junction_potential": Limits(float, 1, 1e6),
    "transit_time": Limits(float, 0, 0.1),
    "substrings": Limits(int, 1, MAX_SUBSTRINGS),
    "cells": Limits(int, 1, 1000),
}


@dataclass(frozen=True)
class Conditions:
    irradiance: float = key(STC_IRRADIANCE, float, 0, 2000)
    temperature: float = key(STC_TEMPERATURE, float, -60, 120)


@dataclass(frozen=True)
class String:
    panels: int = key(24, int, 1, MAX_ADDRESS)
    module: str = key("perc-550", str)
    mismatch: float = key(0.0, float, 0, 0.3)
    cable_resistance: float = key(0.01, float, 0, 1e3)
    cable_inductance: float = key(3e-6, float, 0, 1e-2)
    home_run_resistance: float | None = key(None, float, 0, 1e3)
    layout: str = key(LUMPED, str)
    wear: float = key(0.0, float, 0, 1)
    dust: bool = key(False, bool)
    bifacial: bool = key(False, bool)
    earth_capacitance: float = key(0.0, float, 0, 1e-5)
    """From each panel's negative terminal, in series with `earth_damping`."""
    earth_damping: float = key(10.0, float, 0, 1e6)
    home_run_inductance: float | None = key(None, float, 0, 1e-2)

    @property
    def halves(self) -> int:
        """Chains of cells in parallel across each bypass diode."""
        return 2 if self.layout == HALF_CUT else 1

    def grid(self, module: Module) -> tuple[int, int]:
        """Rows and columns of cells, or of half cells."""
        columns = 2 * module.substrings
        return module.cells * self.halves // columns, columns


@dataclass(frozen=True)
class Hardware:
    """`None` is sized to the module, by `pvm_sim.circuit.parts`."""

    dcu_switch_resistance: float | None = key(None, float, 1e-2, 1e6)
    pvm_switch_resistance: float | None = key(None, float, 1e-2, MAX_ANNOUNCED)
    snubber_resistance: float | None = key(None, float, 1e-2, 1e6)
    snubber_capacitance: float = key(1e-9, float, 1e-12, 1e-3)
    clamp_voltage: float | None = key(None, float, 1, 1e6)
    receiver_threshold: float | None = key(None, float, 1e-3, 1e3)
    holdup_capacitance: float = key(10e-6, float, 1e-7, 1e-3)
    adc_bits: int = key(10, int, 6, 16)
    adc_gain_error: float = key(0.005, float, 0, 0.1)
    adc_noise: float = key(0.5, float, 0, 100)
    clock_error: float = key(0.02, float, 0, MAX_CLOCK_ERROR)
    irradiance_error: float = key(0.02, float, 0, 0.2)
    temperature_error: float = key(2.0, float, 0, 20)
    max_voltage: float = key(MAX_VOLTAGE, int, 10, 3000)
    max_current: float = key(MAX_CURRENT, float, 0.1, 200)
    heat_window: float = key(10.0, float, 0.1, 60)
    dcu_heat_limit: float = key(1000.0, float, 1e-3, 1e6)
    pvm_heat_limit: float = key(10.0, float, 1e-3, 1e6)
    earth_terminal: bool = key(True, bool)
    without_gather: tuple[int, ...] = key((), tuple, 1, MAX_ADDRESS)
    """The panels whose emulated firmware is the first release's, which has no GATHER."""
    boot_time: float = key(3.2e-3, float, 0, 1)
    """An ATmega8's with its quickest oscillator."""


@dataclass(frozen=True)
class Noise:
    missed_pulses: float = key(0.0, float, 0, 1)
    spurious_pulses: float = key(0.0, float, 0, 1e4)
    jitter: float = key(0.0, float, 0, 1e-3)
    irradiance_ramp: float = key(0.0, float, -1, 1)


@dataclass(frozen=True)
class Exciter:
    """No `panels` means all. A `current_limit` of `None` is sized to the module."""

    panels: tuple[int, ...] = key((), tuple, 1, MAX_ADDRESS)
    inductance: float = key(150e-6, float, 1e-5, 1e-2)
    capacitance: float = key(1e-6, float, 1e-7, 1e-4)
    current_limit: float | None = key(None, float, 0.1, 200)
    adc_bits: int = key(12, int, 6, 16)
    adc_gain_error: float = key(0.001, float, 0, 0.1)
    adc_noise: float = key(0.5, float, 0, 100)


@dataclass(frozen=True)
class Converter:
    """The boost converter. An `output_voltage` of `None` is sized to the module."""

    capacitance: float = key(180e-6, float, 1e-7, 0.1)
    esr: float = key(0.018, float, 0, 100)
    inductance: float = key(33e-6, float, 1e-6, 1)
    inductor_resistance: float = key(0.05, float, 1e-3, 100)
    output_voltage: float | None = key(None, float, 1, 1e4)
    load_resistance: float | None = key(None, float, 1e-2, 1e6)
    output_capacitance: float = key(100e-6, float, 1e-7, 0.1)
    panel: int = key(1, int, 0, MAX_ADDRESS)
    duty: float | None = key(None, float, 0, 1)
    panel_sensor: bool = key(True, bool)
    sensor_error: float = key(1.0, float, 0, 10)
    sensor_noise: float = key(1.0, float, 0, 1e4)


@dataclass(frozen=True)
class Scenario:
    module: Module
    """A healthy panel in the scenario's conditions."""
    rated: Module
    """What the hardware is sized to: a named module at STC, or `module` itself."""
    conditions: Conditions | None
    """What the front end's sensors face; `None` for a `[module]` with no `[conditions]`."""
    seed: int = 1
    string: String = field(default_factory=String)
    hardware: Hardware = field(default_factory=Hardware)
    noise: Noise = field(default_factory=Noise)
    faults: tuple[Fault, ...] = ()
    channel: int | None = None
    """Its place in a site; `None` for a file of one string."""
    connected: bool = True
    firmware: Program | None = None
    """Runs in place of the emulated firmware."""
    exciter: Exciter | None = None
    converter: Converter = field(default_factory=Converter)
    module_type: ModuleType | None = None
    """`None` for a `[module]`."""

    def faults_on(self, position: int) -> list[PanelFault]:
        count = self.string.panels
        return [fault for fault in self.faults_of(PanelFault) if position in fault.touched(count)]

    def faults_of(self, kind: type[F]) -> list[F]:
        return [fault for fault in self.faults if isinstance(fault, kind)]
