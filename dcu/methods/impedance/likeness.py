"""Whether two spectra can be of one panel, where no name says so."""

import math

from dcu.methods.impedance.result import Assessed

# Silicon's Voc falls by this share for each kelvin.
_VOC_PER_KELVIN = 0.003
# Beyond what the sensors' errors, and the light's effect on Voc, explain.
_ISC_FACTOR, _VOC_FACTOR = 1.1, 1.06
# No fault raises Voc, and without a thermometer the weather may by this much.
_MOST_VOC_GAIN = 1.25
# Rp·Cp is the carriers' lifetime, which the operating point moves by less.
_LAG_FACTOR = 1.3


def is_other_panel(now: Assessed, before: Assessed) -> bool:
    """Dirt moves Isc alone, and a fault moves Voc or Rp·Cp. Another make differs in both ways."""
    new, old = now.measured, before.measured
    voc = _ratio(new.open_voltage, old.open_voltage)
    if new.temperature is not None and old.temperature is not None:
        voc *= 1 + _VOC_PER_KELVIN * (new.temperature - old.temperature)
    isc = _ratio(new.short_current, old.short_current) / _ratio(new.irradiance, old.irradiance)
    changed = _apart(voc, _VOC_FACTOR) or not has_same_lag(now, before)
    return voc > _MOST_VOC_GAIN or (_apart(isc, _ISC_FACTOR) and changed)


def has_same_lag(now: Assessed, before: Assessed) -> bool:
    lags = (f.parallel_resistance * f.capacitance if f else None for f in (now.fit, before.fit))
    return not _apart(_ratio(*lags), _LAG_FACTOR)


def _ratio(new: float | None, old: float | None) -> float:
    """What is not known shows no difference."""
    return new / old if new and old and 0 < new / old < math.inf else 1.0


def _apart(ratio: float, factor: float) -> bool:
    return not 1 / factor < ratio < factor
