"""Readings of boards whose EEPROM was never programmed."""

from dataclasses import replace
from statistics import median

from dcu.core.measurement import Measurement, Obstacle, PvmReadings, is_erased

# With nothing to go by, this reading is still far from those of a cut wire and a dark panel.
_TYPICAL_VOLTS = 40.0
# Below this, span 0 is across a cut or a dark panel.
_LIT = 8.0


def rescaled(measurement: Measurement) -> Measurement:
    """An erased EEPROM has lost the ADC's range too. The other channels give it."""
    everyone = [pvm for stretch in measurement.stretches for pvm in stretch.pvms]
    erased = [pvm for pvm in everyone if is_erased(pvm.uid, pvm.full_scale) and pvm.idle_own]
    if not erased:
        return measurement
    factor = _factor(measurement, everyone, erased)

    def mended(pvm: PvmReadings) -> PvmReadings:
        names = ("full_scale", "idle_own", "idle_span", "own", "span")
        return replace(pvm, **{n: factor * getattr(pvm, n) for n in names if pvm in erased})

    stretches = (replace(s, pvms=tuple(map(mended, s.pvms))) for s in measurement.stretches)
    return replace(measurement, stretches=tuple(stretches))


def _factor(
    measurement: Measurement, everyone: list[PvmReadings], erased: list[PvmReadings]
) -> float:
    if others := [pvm.full_scale for pvm in everyone if pvm not in erased]:
        return median(others) / erased[0].full_scale
    first = measurement.stretches[0]
    if first.pvms and not first.at_positive and measurement.idle_span > _LIT:
        return measurement.idle_span / first.pvms[0].idle_own
    if measurement.obstacle is Obstacle.NO_VOLTAGE:
        return _TYPICAL_VOLTS / median(pvm.idle_own for pvm in erased)
    return measurement.open_voltage / sum(pvm.idle_own for pvm in erased)
