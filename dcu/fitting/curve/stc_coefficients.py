"""The coefficients that IEC 60891 needs: given, derived from the module or curve, or typical."""

import math
from dataclasses import dataclass

import numpy as np

from dcu.core import typical
from dcu.core.curves import Fit
from dcu.core.options import Reference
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
# A healthy shunt takes less than this share of Isc at Voc, even in amorphous silicon.
_LEAKY = 0.1
# Voc/nnsvth of any real junction, from amorphous silicon in weak light to cold heterojunction.
_STEEPNESS = (7, 40)


@dataclass(frozen=True)
class Coefficients:
    voc: float
    """Expected at STC."""
    alpha: float
    """Share of the Isc at STC, per kelvin."""
    beta: float
    """Share of the Voc at STC, per kelvin."""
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
    leaky = voc / fit.shunt_resistance > _LEAKY * isc and "shunt_resistance" not in fit.undetermined
    return Coefficients(stc_voc, alpha, beta, nnsvth, series, regular, leaky, tuple(assumed))


def _module_beta(module: ModuleType) -> float:
    span = 25.0
    return (module.at(STC_IRRADIANCE, STC_TEMPERATURE + span).voc / module.reference.voc - 1) / span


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
