"""One board's UID and tolerances, drawn from the scenario's seed."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pplc import board
from pplc.firmware.interface import OWN, Constants
from pv_modules.diode import Floats
from pvm_sim.adc import digitise
from pvm_sim.circuit.parts import Circuit
from pvm_sim.pvm.exciter import fitted_exciter
from pvm_sim.scenario import Scenario, faults
from pvm_sim.scenario.schema import LUMPED, MAX_ANNOUNCED
from pvm_sim.seeds import Stream, generator

_ADC_HEADROOM = 1.25
# Beside panels of cells, in LSB: the offset's σ between boards, and the most bow at mid-scale.
_ADC_OFFSET = 0.5
_ADC_BOW = 0.5


class BoardHardware:
    def __init__(self, scenario: Scenario, circuit: Circuit, position: int) -> None:
        hardware = scenario.hardware
        self._rng = generator(scenario.seed, Stream.BOARD, position)
        self._noise = hardware.adc_noise
        usable = board.HOLDUP_VOLTAGE - board.REGULATION_LIMIT
        uid = int(self._rng.integers(1, 2**32))
        for copied in scenario.faults_of(faults.SharedUid):
            if position in copied.touched(scenario.string.panels):
                uid = int(generator(scenario.seed, Stream.BOARD, copied.panel).integers(1, 2**32))
        if scenario.channel:  # However large the site, no two strings then share a UID.
            uid = uid & ~0xFF | scenario.channel
        self.exciter = fitted_exciter(scenario, circuit, position)
        self.constants = Constants(
            uid=uid,
            adc_bits=hardware.adc_bits,
            full_scale=min(round(_ADC_HEADROOM * circuit.rated_voc, 2), MAX_ANNOUNCED),
            switch_resistance=circuit.pvm_switch_resistance,
            holdup=hardware.holdup_capacitance * usable / board.SUPPLY_CURRENT,
            exciter=self.exciter.adc if self.exciter else None,
        )
        self.clock = 1 + self._rng.uniform(-1, 1) * hardware.clock_error
        """Its seconds per true second."""
        self.boot_time = hardware.boot_time
        self.dead = any(f.panel == position for f in scenario.faults_of(faults.DeadPvm))
        gains = self._rng.normal(1, hardware.adc_gain_error, 2)
        gains[OWN] *= math.prod(
            f.gain for f in scenario.faults_of(faults.AdcFault) if f.panel == position
        )
        self._per_volt = gains / self.constants.full_scale / (1, board.SPAN_RANGE)
        blanks = scenario.faults_of(faults.BlankEeprom)
        if any(position in blank.touched(scenario.string.panels) for blank in blanks):
            self.constants = replace(
                self.constants,
                uid=0xFFFFFFFF,
                full_scale=655.35,
                switch_resistance=655.35,
                holdup=6.5535,
            )
        self._offset = self._bow = 0.0
        if scenario.string.layout != LUMPED:
            rng, lsb = generator(scenario.seed, Stream.LINEARITY, position), 2.0**-hardware.adc_bits
            self._offset = rng.normal(0, _ADC_OFFSET) * lsb
            self._bow = rng.uniform(-_ADC_BOW, _ADC_BOW) * lsb

    def convert(self, volts: Floats, channels: NDArray[np.int64]) -> NDArray[np.int64]:
        fractions = volts * self._per_volt[channels]
        within = np.clip(fractions, 0, 1)
        fractions = fractions + self._offset + 4 * self._bow * within * (1 - within)
        return digitise(fractions, self.constants.adc_bits, self._noise, self._rng)
