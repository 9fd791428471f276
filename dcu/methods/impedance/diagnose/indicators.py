"""The indicators of Panchal (2022), Table 2-5. They move with the light, so they decide nothing."""

import cmath
import math

import numpy as np

from dcu.fitting.impedance.spectrum import Measured, Spectrum

# A tone this close to the end of a sweep stands for the frequency beyond it.
_NEAR = 1.1


def indicators(now: Measured, baseline: Measured) -> dict[str, float | None]:
    """A `ratio` is now over the baseline; a `shift` is now minus the baseline."""
    found = {
        "voltage_ratio": ratio(now.voltage, baseline.voltage),
        "current_ratio": ratio(now.current, baseline.current),
    }
    for name, frequency in (("50_hz", 50.0), ("1_khz", 1e3), ("50_khz", 5e4)):
        change = _change(now.spectrum, baseline.spectrum, frequency)
        found[f"magnitude_ratio_{name}"] = abs(change) if change else None
        found[f"phase_shift_{name}_deg"] = math.degrees(cmath.phase(change)) if change else None
    for name, frequency in (("1_khz", 1e3), ("10_khz", 1e4)):
        change = _change(now.capacitor, baseline.capacitor, frequency)
        found[f"capacitor_magnitude_ratio_{name}"] = abs(change) if change else None
    return found


def ratio(now: float | None, before: float | None) -> float | None:
    """`None` unless both are known and positive."""
    if now is None or before is None or not (0 < now < math.inf and 0 < before < math.inf):
        return None
    return now / before


def _change(now: Spectrum | None, before: Spectrum | None, frequency: float) -> complex | None:
    new, old = _at(now, frequency), _at(before, frequency)
    return new / old if new and old else None


def _at(spectrum: Spectrum | None, frequency: float) -> complex | None:
    if spectrum is None or not spectrum.frequency.size:
        return None
    if not spectrum.frequency[0] / _NEAR <= frequency <= spectrum.frequency[-1] * _NEAR:
        return None
    z = complex(np.interp(frequency, spectrum.frequency, spectrum.z))
    return z if cmath.isfinite(z) else None
