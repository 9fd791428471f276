"""Finds the model that gives a datasheet's values."""

import math
from collections.abc import Callable
from dataclasses import replace

from pv_modules.datasheet import Datasheet, ModuleError
from pv_modules.diode import Diode
from pv_modules.module import BOLTZMANN_EV, STC_IRRADIANCE, STC_KELVIN, STC_TEMPERATURE, ModuleType

# In kelvin above STC: about where a module works in full sun. Pmp is matched there.
WARM = 30.0
# The temperature coefficient of ideality, per kelvin. Beyond it a datasheet contradicts itself.
_MOST_SOFTENING = 0.01
# The share of Isc that the shunt takes at Voc: from 1 in 20 of the CEC table to its leakiest.
_LEAK = (0.002, 0.35)
# Over Voc/Isc. No module's ribbons and leads have less than the first.
_SERIES = (0.01, 0.5)
# De Soto's d ln(saturation current) / d ln(T), for silicon at 25 °C.
_ACTIVATION = 50.1
# Voc/nnsvth of any real junction.
_STEEPNESS = (7, 40)
# The model's Pmp must come within this share of the datasheet's.
_MISS = 0.002


def diode_of(sheet: Datasheet, cells: int) -> Diode:
    """Through Isc, Voc and Pmax; and with its peak at Vmp, as nearly as a real shunt allows.

    Those leave nnsvth free. It follows from the ideality if that is stated, and else from Voc's
    coefficient, as in De Soto et al. (2006). pvlib's `fit_desoto` solves the same equations
    without bounds, and fails or finds a negative shunt where Imp is close to Isc.
    """
    voc, isc, pmax = sheet.voc, sheet.isc, sheet.pmax or sheet.vmp * sheet.imp

    def diode(steepness: float, leak: float, series: float) -> Diode:
        dark = (1 + leak * series - leak) / (math.exp(steepness) - math.exp(steepness * series))
        light = leak + dark * math.expm1(steepness)
        return Diode(light * isc, dark * isc, voc / steepness, series * voc / isc, voc / isc / leak)

    if sheet.ideality:
        usual = voc / (sheet.ideality * cells * BOLTZMANN_EV * STC_KELVIN)
    else:
        usual = _ACTIVATION / (1 - sheet.beta / 100 * STC_KELVIN)
    usual = min(max(usual, _STEEPNESS[0]), _STEEPNESS[1])
    steepness = _zero(lambda x: pmax - diode(x, _LEAK[0], _SERIES[0]).pmp, usual, _STEEPNESS[1])
    most_leak = _zero(lambda x: diode(steepness, x, _SERIES[0]).pmp - pmax, *_LEAK)

    def at_pmax(leak: float) -> Diode:
        series = _zero(lambda x: diode(steepness, leak, x).pmp - pmax, *_SERIES)
        return diode(steepness, leak, series)

    def peak_below_vmp(leak: float) -> float:
        lower, upper = 0.999 * sheet.vmp, 1.001 * sheet.vmp
        below, above = at_pmax(leak).current([lower, upper])
        return float(lower * below - upper * above)

    found = at_pmax(_zero(peak_below_vmp, _LEAK[0], most_leak))
    if abs(found.pmp / pmax - 1) > _MISS:
        raise ModuleError(
            f"no module has a fill factor of {pmax / voc / isc:.2f}; check voc, isc, vmp and imp"
        )
    return found


def following(kind: ModuleType, beta_voc: float, warm_pmp: float | None) -> ModuleType:
    """With that coefficient of Voc in V/K, and that Pmp at `WARM` kelvin above STC."""
    kind = replace(kind, beta_voc=beta_voc)
    if warm_pmp is None:
        return kind

    def excess(softening: float) -> float:
        warm = replace(kind, softening=softening).at(STC_IRRADIANCE, STC_TEMPERATURE + WARM)
        return warm.pmp - warm_pmp

    return replace(kind, softening=_zero(excess, -_MOST_SOFTENING, _MOST_SOFTENING))


def _zero(falling: Callable[[float], float], least: float, most: float) -> float:
    """Where a falling function crosses zero, or the bound nearest to that."""
    from scipy.optimize import brentq

    if falling(least) <= 0:
        return least
    if falling(most) >= 0:
        return most
    return float(brentq(falling, least, most, xtol=1e-7))
