"""A PVM's optional exciter: its sizing, its ADC, and one swing from start to samples."""

import math

import numpy as np
from numpy.typing import NDArray

from pplc import messages
from pplc.firmware.interface import Excite
from pv_modules.diode import Floats
from pvm_sim.adc import digitise
from pvm_sim.circuit import records
from pvm_sim.circuit.exciter import DAMPING, OVERLOAD
from pvm_sim.circuit.parts import Circuit
from pvm_sim.circuit.records import Records
from pvm_sim.circuit.transient import Transient
from pvm_sim.scenario import Scenario
from pvm_sim.scenario.schema import MAX_ANNOUNCED, Exciter
from pvm_sim.seeds import Stream, generator

# Room above Voc for a cold panel, and below 0 V for a bypassed one.
_VOLTAGE_HEADROOM = 4 / 3
# Of a radian of the inductor's ring with a capacitor.
_RING_STEP = 0.05


class ExciterHardware:
    def __init__(self, part: Exciter, scenario: Scenario, circuit: Circuit, position: int) -> None:
        self.position = position
        self._part = part
        self._neighbour = position + 1 if position < len(circuit.panels) else position - 1
        voc, isc = circuit.rated_voc, max(scenario.rated.photocurrent, scenario.module.photocurrent)
        charging = math.pi * voc * part.capacitance / messages.SWING_PERIOD
        # The inductor serves each panel for about half the time, so it carries twice their share.
        self.limit = part.current_limit or 2 * (isc + charging)
        volts, amperes = _VOLTAGE_HEADROOM * voc, 2 * (self.limit + isc / 2)
        scales = [min(round(scale, 2), MAX_ANNOUNCED) for scale in (volts, amperes)]
        self.adc = messages.Exciter(0, part.adc_bits, *scales)
        self._rng = generator(scenario.seed, Stream.EXCITER, position)
        self._per_unit = self._rng.normal(1, part.adc_gain_error, 2) / scales

    def record(self, period: float, low: float, high: float) -> Records:
        inductance, capacitance = self._part.inductance, self._part.capacitance
        values = {
            "own": self.position - 1,
            "other": self._neighbour - 1,
            "inductance": inductance,
            "capacitance": capacitance,
            "limit": self.limit,
            "period": period,
            "low": low,
            "high": high,
            # The controller's two loops are stepped explicitly, so a step must stay within both.
            "longest_step": min(
                _RING_STEP * math.sqrt(inductance * capacitance),
                inductance * self.limit / (2 * (DAMPING + OVERLOAD) * high),
                max(capacitance * high / self.limit / 2, 50e-9),
            ),
        }
        record = np.zeros(1, records.EXCITER)
        for name, value in values.items():
            record[name] = value
        return record

    def convert(self, samples: Floats) -> NDArray[np.int64]:
        fractions = samples * self._per_unit + (messages.VOLTAGE_ZERO, messages.CURRENT_ZERO)
        return digitise(fractions, self._part.adc_bits, self._part.adc_noise, self._rng)


def fitted_exciter(scenario: Scenario, circuit: Circuit, position: int) -> ExciterHardware | None:
    part = scenario.exciter
    if part is None or (part.panels and position not in part.panels):
        return None
    return ExciterHardware(part, scenario, circuit, position)


class Run:
    """One swing. `service` is called at `due`, which is first its start and then its end."""

    def __init__(
        self, hardware: ExciterHardware, transient: Transient, order: Excite, clock: float
    ) -> None:
        self._hardware, self._transient = hardware, transient
        start, period = max(order.start / clock, transient.now), order.period / clock
        self._record = hardware.record(period, order.low, order.high)
        self._end = start + (messages.SWING_PERIODS + 2) * period
        self.due = start
        periods = 1 + np.arange(messages.SWING_SAMPLES) / messages.SAMPLES_PER_PERIOD
        channels = hardware.position + np.tile([0, records.EXCITED_CURRENT], len(periods))
        self._probes = transient.probe(np.repeat(start + period * periods, 2), channels)

    def service(self) -> NDArray[np.int64] | None:
        """At the end, a row of the voltage's and the current's code for each sample."""
        if self.due < self._end:
            self._transient.connect(self._record)
            self.due = self._end
            return None
        self.stop()
        return self._hardware.convert(self._probes.items["value"].reshape(-1, 2))

    def stop(self) -> None:
        self._probes.cancel()
        self._transient.disconnect(self._hardware.position)
