"""The front end's 16-bit channels of string voltage, current and span 0, and its two sensors."""

from collections.abc import Sequence

import numpy as np

from pplc.host import Sample, Segment
from pv_modules.diode import Floats
from pvm_sim.adc import METER_BITS, METER_GAIN_ERROR, digitise_signed
from pvm_sim.circuit import records
from pvm_sim.circuit.transient import Plan, Transient
from pvm_sim.scenario import Scenario
from pvm_sim.scenario.schema import MAX_CURRENT, MAX_VOLTAGE, SEED_BITS, Conditions
from pvm_sim.seeds import Stream, generator

_NOISE_LSB = 0.5
# Every channel reads both signs, up to these. The top ranges grow with the ratings.
_VOLTAGE_RANGE = 2000.0
_SPAN_RANGE = 400.0
_CURRENT_RANGES = np.array([0.04, 0.4, 4.0, 40.0])
_CHANNELS = (records.DCU_VOLTAGE, records.STRING_CURRENT, records.SPAN)


def sensed_conditions(scenario: Scenario) -> Conditions | None:
    """What the sensors read at time 0. The strings of a site share them, and so their errors."""
    real, hardware = scenario.conditions, scenario.hardware
    if real is None:
        return None
    rng = generator(scenario.seed % 2**SEED_BITS, Stream.SENSORS)
    gain = max(rng.normal(1, hardware.irradiance_error), 0.0)
    return Conditions(
        real.irradiance * gain, rng.normal(real.temperature, hardware.temperature_error)
    )


class Meters:
    def __init__(self, seed: int, volts: float = MAX_VOLTAGE, amperes: float = MAX_CURRENT) -> None:
        self._volts = _VOLTAGE_RANGE * max(volts / MAX_VOLTAGE, 1)
        self._amperes = _CURRENT_RANGES * (1, 1, 1, max(amperes / MAX_CURRENT, 1))
        self._rng = generator(seed, Stream.FRONT_END)
        self._gains = self._rng.normal(1, METER_GAIN_ERROR, len(_CHANNELS))

    def schedule(
        self, transient: Transient, start: float, segments: Sequence[Segment]
    ) -> tuple[Plan, float]:
        """Set the load and the samples of a program. Returns the probes and the program's end."""
        bounds = start + np.cumsum([0, *(segment.duration for segment in segments)])
        transient.set_load(bounds, [*(segment.current for segment in segments), 0.0])
        times = [
            begin + segment.duration * (n + 0.5) / segment.samples
            for begin, segment in zip(bounds.tolist(), segments, strict=False)
            for n in range(segment.samples)
        ]
        channels = np.tile(_CHANNELS, len(times))
        return transient.probe(np.repeat(times, len(_CHANNELS)), channels), float(bounds[-1])

    def read(self, probes: Plan, segments: Sequence[Segment]) -> tuple[Sample, ...]:
        values = self._convert(probes.items["value"].reshape(-1, len(_CHANNELS)))
        ends = np.cumsum([segment.samples for segment in segments if segment.samples], dtype=int)
        return tuple(Sample(*part.mean(axis=0).tolist()) for part in np.split(values, ends)[:-1])

    def _convert(self, values: Floats) -> Floats:
        values = values * self._gains
        ranges = np.full_like(values, (self._volts, 0, _SPAN_RANGE))
        ranges[:, 1] = self._amperes[self._amperes[:-1].searchsorted(1.05 * abs(values[:, 1]))]
        codes = digitise_signed(values / ranges, METER_BITS, _NOISE_LSB, self._rng)
        return codes / 2 ** (METER_BITS - 1) * ranges
