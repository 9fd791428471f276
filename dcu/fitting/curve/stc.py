"""Translates a curve to 1,000 W/m² and 25 °C by IEC 60891:2021, procedures 1, 2 and 4."""

import math
from dataclasses import dataclass

import numpy as np

from dcu.core import typical
from dcu.core.curves import Fit, Stc
from dcu.core.faults import TWILIGHT
from dcu.core.options import Reference
from dcu.core.typical import TYPICAL_IMP, TYPICAL_VMP
from pv_modules.diode import Floats
from pv_modules.module import STC_IRRADIANCE, STC_KELVIN, STC_TEMPERATURE, ModuleType

# Procedure 4's ε: the Voc of a crystalline silicon cell, extrapolated to 0 K.
_EPSILON = 1.232
# Less recombination raises a cell's Voc and sharpens its knee together. At STC, Voc/nnsvth is
# about 18 for an old 0.60 V cell, 26 for a 0.69 V PERC, and 28 for a 0.73 V heterojunction.
_CELL_VOC_BY_STEEPNESS = (18, 26, 28), (0.60, 0.69, 0.73)
# A softer knee than this is not that of crystalline silicon, and says nothing of its cells.
_SOFTEST_CRYSTALLINE = 14
# Outside this, the stated cells are not those at work: a substring is out, or it is not silicon.
_CELL_VOC = (0.53, 0.78)
# A healthy shunt takes less than this share of Isc at Voc, beyond what the module's model says.
_LEAKY = 0.1
# Voc/nnsvth of any real junction, from amorphous silicon in weak light to cold heterojunction.
_STEEPNESS = (7, 40)
# In °C. Beyond these a sensor is broken, or reads in another unit.
_TEMPERATURES = (-60.0, 120.0)
# Per kelvin. No technology comes near it: such an alpha or beta is in the wrong unit.
_LARGEST_COEFFICIENT = 0.008


@dataclass(frozen=True)
class Coefficients:
    voc: float
    """Expected at STC."""
    alpha: float
    """Share of the Isc at STC, per kelvin."""
    beta: float
    """Share of the Voc at STC, per kelvin."""
    knee: float
    """The share of that Voc by which the knee falls further, per kelvin, as the ideality grows."""
    nnsvth: float
    """At 25 °C."""
    series_resistance: float
    regular: bool
    """Whether the curve is that of one diode, without steps."""
    leaky: bool
    """Whether a faulty shunt takes much of the current."""
    assumed: tuple[str, ...]


def coefficients(
    voc: float, isc: float, fit: Fit, irradiance: float, temperature: float, reference: Reference
) -> Coefficients:
    """A module's are taken as shares, so that they shrink with a panel that lost a substring."""
    module = reference.module_type()
    rise, gain = temperature - STC_TEMPERATURE, STC_IRRADIANCE / irradiance
    warmth = 1 + rise / STC_KELVIN
    assumed = []

    if reference.alpha_sc is not None:
        alpha = reference.alpha_sc / max(isc * gain - reference.alpha_sc * rise, 1e-12)
    elif module:
        alpha = module.alpha_sc / module.reference.photocurrent
    else:
        alpha = typical.TYPICAL_ALPHA
        assumed.append("alpha_sc")

    regular = (
        fit.rmse < typical.ONE_DIODE_RMSE * isc and _STEEPNESS[0] < voc / fit.nnsvth < _STEEPNESS[1]
    )
    if regular and "nnsvth" not in fit.undetermined:
        nnsvth, series = fit.nnsvth / warmth, fit.series_resistance
    elif module:
        model = module.at(irradiance, temperature)
        share = voc / model.voc
        nnsvth, series = share * module.reference.nnsvth, share * model.series_resistance
    else:
        nnsvth, series = typical.TYPICAL_NNSVTH * voc, typical.TYPICAL_SERIES * voc / (isc * gain)
        assumed += ["nnsvth", "series_resistance"]

    full_sun_voc = voc + nnsvth * warmth * math.log(gain)
    if reference.beta_voc is not None:
        beta: float | None = reference.beta_voc / (full_sun_voc - reference.beta_voc * rise)
    elif module:
        beta = _module_beta(module)
    else:
        beta = _cells_beta(reference.cells, full_sun_voc, warmth)
    if beta is None:
        beta = _knee_beta(full_sun_voc, nnsvth, rise)
        assumed.append("beta_voc")
    stc_voc = full_sun_voc / (1 + beta * rise)
    own = module.reference.voc / module.reference.shunt_resistance / gain if module else 0.0
    leak = voc / fit.shunt_resistance - own
    leaky = leak > _LEAKY * isc and "shunt_resistance" not in fit.undetermined
    knee = _module_knee(module) if module else 0.0
    return Coefficients(stc_voc, alpha, beta, knee, nnsvth, series, regular, leaky, tuple(assumed))


def _module_beta(module: ModuleType) -> float:
    span = 25.0
    return (module.at(STC_IRRADIANCE, STC_TEMPERATURE + span).voc / module.reference.voc - 1) / span


def _module_knee(module: ModuleType) -> float:
    share = module.reference.nnsvth / module.reference.voc
    return module.softening * share * math.log1p(TYPICAL_VMP / share)


def _cells_beta(cells: int | None, full_sun_voc: float, warmth: float) -> float | None:
    if cells is None:
        return None
    # Datasheets count half cells, of which two stand in parallel.
    for in_series in (cells, cells / 2):
        cell_voc = _EPSILON + (full_sun_voc / in_series - _EPSILON) / warmth
        if _CELL_VOC[0] < cell_voc < _CELL_VOC[1]:
            return _cell_beta(cell_voc)
    return None


def _knee_beta(full_sun_voc: float, nnsvth: float, rise: float) -> float:
    """Estimates the Voc of one cell, and so the number of cells, from the knee's sharpness."""
    usual = _cell_beta(typical.TYPICAL_CELL_VOC)
    steepness = full_sun_voc / (1 + usual * rise) / nnsvth
    if steepness < _SOFTEST_CRYSTALLINE:
        return usual
    return _cell_beta(float(np.interp(steepness, *_CELL_VOC_BY_STEEPNESS)))


def _cell_beta(cell_voc: float) -> float:
    """Voc falls in a straight line from ε at 0 K."""
    return (1 - _EPSILON / cell_voc) / STC_KELVIN


@dataclass(frozen=True)
class _Translation:
    """Each procedure takes measured points to those at STC."""

    known: Coefficients
    voc: float
    isc: float
    gain: float
    """Irradiance at STC over that measured."""
    rise: float
    """Measured temperature over 25 °C."""

    @property
    def stc_isc(self) -> float:
        return self.isc * self.gain / (1 + self.known.alpha * self.rise)

    @property
    def kappa(self) -> float:
        """In Ω/K. The knee lies nnsvth × ln(1 + Vmp/nnsvth) below Voc, and heat widens that."""
        nnsvth = self.known.nnsvth
        steepness = TYPICAL_VMP * self.known.voc / nnsvth
        imp = self.stc_isc * steepness / (1 + steepness)
        return (
            nnsvth * math.log1p(steepness) / STC_KELVIN + self.known.knee * self.known.voc
        ) / imp

    def procedure_1(self, v: Floats, i: Floats) -> tuple[Floats, Floats]:
        known, shift = self.known, self.stc_isc - self.isc
        heat = (self.kappa * (i + shift) - known.beta * known.voc) * self.rise
        return v - known.series_resistance * shift + heat, i + shift

    def procedure_2(self, v: Floats, i: Floats) -> tuple[Floats, Floats]:
        known, current = self.known, i * self.stc_isc / self.isc
        # An ideal diode has B1 = nnsvth/Voc, and B2 its square.
        first_order = known.nnsvth / known.voc * math.log(self.gain)
        f = 1 + first_order + first_order**2
        light = known.voc * (1 - 1 / f) - known.series_resistance * (current - i)
        heat = (self.kappa * current - known.beta * known.voc * f) * self.rise
        return v + (light + heat) * self._working(v, i), current

    def _working(self, v: Floats, i: Floats) -> Floats | float:
        """The share of the cells that is not bypassed. The others gain nothing from cooling."""
        known = self.known
        if known.regular:
            return 1.0
        knee = known.nnsvth * np.log(np.maximum(1 - i / self.isc, 1 - TYPICAL_IMP))
        whole = self.voc + knee - i * known.series_resistance
        return np.clip(v / np.maximum(whole, self.voc / 2), 0, 1)

    def procedure_4(self, v: Floats, i: Floats) -> tuple[Floats, Floats]:
        known = self.known
        lit = v - known.series_resistance * self.isc * (self.gain - 1)
        cells_epsilon = known.voc * (1 - known.beta * STC_KELVIN)
        heat = (cells_epsilon - lit) * self.rise / (STC_KELVIN + self.rise)
        current = i + self.stc_isc - self.isc
        heat += known.knee * known.voc * self.rise * current / (TYPICAL_IMP * self.stc_isc)
        return lit + heat, current

    def beyond_voc(self) -> tuple[Floats, Floats]:
        """The points from Voc on, which procedures 1 and 4 lift into the first quadrant."""
        i = np.linspace(0, min(self.isc - self.stc_isc, 0), 200)
        nnsvth = self.known.nnsvth * (1 + self.rise / STC_KELVIN)
        return self.voc + nnsvth * np.log1p(-i / self.isc) - i * self.known.series_resistance, i


def to_stc(
    v: Floats,
    i: Floats,
    *,
    voc: float | None,
    isc: float | None,
    fit: Fit,
    irradiance: float | None,
    temperature: float | None,
    reference: Reference,
) -> Stc | None:
    """Translate a curve's key points to STC, by IEC 60891:2021.

    Parameters
    ----------
    v, i, voc, isc, fit
        The curve in volts and amperes, with its own key points and its fit.
    irradiance, temperature : float or None
        In W/m², and of the cells in °C. Those of `reference` come first.
    reference : Reference
        The module, coefficients and procedure, where the user gave them.

    Returns
    -------
    Stc or None
        `None` without light, conditions or key points.
    """
    irradiance, temperature = reference.conditions(irradiance, temperature)
    if irradiance is None or temperature is None or voc is None or isc is None:
        return None
    lit = TWILIGHT <= irradiance < math.inf and voc > 0 and isc > 0
    if not (lit and _TEMPERATURES[0] <= temperature <= _TEMPERATURES[1] and np.any(v * i > 0)):
        return None
    known = coefficients(voc, isc, fit, irradiance, temperature, reference)
    if known.voc <= 0 or max(abs(known.alpha), abs(known.beta)) > _LARGEST_COEFFICIENT:
        return None
    step = _Translation(known, voc, isc, STC_IRRADIANCE / irradiance, temperature - STC_TEMPERATURE)
    procedure = _choose(reference, known)
    translate = {1: step.procedure_1, 2: step.procedure_2, 4: step.procedure_4}[procedure]

    read = np.isfinite(v * i)
    more_v, more_i = step.beyond_voc()
    volts, amperes = translate(np.append(v[read], more_v), np.append(i[read], more_i))
    power = np.maximum(volts, 0) * amperes
    best = int(power.argmax())
    if power[best] <= 0:
        return None
    order = amperes.argsort()
    pmp, rated = float(power[best]), reference.rated_power()
    return Stc(
        procedure,
        voc=float(np.interp(0, amperes[order], volts[order])),
        isc=step.stc_isc,
        vmp=float(volts[best]),
        imp=float(amperes[best]),
        pmp=pmp,
        performance=pmp / rated if rated else None,
        assumed=known.assumed,
    )


def _choose(reference: Reference, known: Coefficients) -> int:
    # Procedures 1 and 4 add the same current to a shaded substring as to the others, which
    # would fill in its step. Procedure 2 scales the current, and keeps the step's depth.
    if not known.regular:
        return 2
    if reference.procedure is not None:
        return reference.procedure
    if known.leaky:  # A leak does not grow with the light, as procedure 2 would have it.
        return 1
    only_cells = reference.module is None and reference.beta_voc is None
    return 4 if only_cells and "beta_voc" not in known.assumed else 2
