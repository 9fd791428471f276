"""Whether a curve is a string's, of how many panels, and the curve of their mean."""

import math
from dataclasses import dataclass, replace
from typing import Any

from dcu.core import typical
from dcu.core.curves import Panel
from dcu.core.faults import Rating
from dcu.core.options import Reference
from pv_modules.module import STC_IRRADIANCE, STC_TEMPERATURE

# In volts and amperes. No panel of wafers reaches the first voltage. Thin film reaches the second,
# on less than this current.
_MOST_WAFER_VOC, _MOST_THIN_FILM_VOC, _THIN_FILM_AMPERES = 110.0, 300.0, 4.0
# In volts at STC: of a thin film, of 60 to 72 whole cells, and of the large wafers, which give more
# than so many amperes.
_THIN_FILM_VOC, _WAFER_VOC, _LARGE_WAFER_VOC, _LARGE_WAFER_AMPERES = 100.0, 42.0, 48.0, 11.0
# Two hot panels give this many times the Voc of one cold one, and no single panel does.
_TWO_PANELS = 1.6
# In °C, of cells in the sun.
_USUAL_TEMPERATURE = 45.0
# Of Voc, per kelvin.
_USUAL_BETA = -0.003
_SCALED_POINTS = ("voc", "vmp", "pmp")
_SCALED_PARAMETERS = ("nnsvth", "series_resistance", "shunt_resistance")


@dataclass(frozen=True)
class Count:
    panels: int
    guessed: bool = False
    """Whether it rests on a typical panel's Voc, and so may be a fifth off, or more."""
    remark: str = ""


def count_panels(curve: Panel, reference: Reference, stated: int | None) -> Count:
    """`curve` has its key points."""
    if not (curve.voc and curve.isc):
        return Count(stated or 1)
    voc, seen = curve.voc, f"a Voc of {curve.voc:.0f} V is a string's"
    if stated:
        odd = voc / stated > _MOST_THIN_FILM_VOC or voc / stated < typical.TYPICAL_CELL_VOC / 2
        return Count(stated, remark=odd * f"no panel has {voc / stated:.3g} V. Check --panels.")
    heat = _USUAL_TEMPERATURE if curve.temperature is None else curve.temperature
    if kind := reference.module_type():
        light = curve.irradiance or STC_IRRADIANCE * curve.isc / kind.reference.photocurrent
        ratio = voc / kind.at(max(light, 1.0), heat).voc
        if ratio < _TWO_PANELS:
            return Count(1)
        at = f", at an assumed {heat:.0f} °C" * (curve.temperature is None)
        said = f"{seen}: taken as {round(ratio)} panels of {kind.name}{at}. --panels settles that."
        return Count(round(ratio), remark=said)
    rated = Rating.of(curve.isc, voc, curve.irradiance)
    thin_film = curve.isc * rated.gain < _THIN_FILM_AMPERES
    if voc <= (_MOST_THIN_FILM_VOC if thin_film else _MOST_WAFER_VOC):
        return Count(1)
    each = _LARGE_WAFER_VOC if curve.isc * rated.gain > _LARGE_WAFER_AMPERES else _WAFER_VOC
    each = _THIN_FILM_VOC if thin_film else each
    panels = max(round(voc / each / (1 + _USUAL_BETA * (heat - STC_TEMPERATURE))), 2)
    said = (
        f"{seen}: taken as about {panels} panels of {voc / panels:.0f} V. "
        "Give --panels or --module to count and rate them."
    )
    return Count(panels, True, said)


def of_one_panel(reference: Reference, curve: Panel, count: Count) -> Reference:
    """Where the panels were only guessed, a figure may be the whole string's, and then is exact.

    One panel's cells and nameplate are of no use then: they would carry the guess's error.
    """
    if not (count.guessed and curve.voc and curve.isc):
        return reference
    n, rated = count.panels, Rating.of(curve.isc, curve.voc, curve.irradiance)

    def shared_out(given: float | None, whole: float) -> float | None:
        return given / n if given and given / whole > 1 / math.sqrt(n) else None

    cells = shared_out(reference.cells, curve.voc / typical.TYPICAL_CELL_VOC)
    diodes = shared_out(reference.substrings, n * typical.TYPICAL_SUBSTRINGS)
    return replace(
        reference,
        cells=math.ceil(cells - 0.5) if cells else None,
        substrings=math.ceil(diodes - 0.5) if diodes else reference.substrings,
        beta_voc=shared_out(reference.beta_voc, _USUAL_BETA * curve.voc) or reference.beta_voc,
        nameplate=shared_out(reference.nameplate, rated.current * rated.voltage),
    )


def scaled(curve: Panel, factor: float) -> Panel:
    """With that many times the voltage, and the same current."""

    def times(values: object, names: tuple[str, ...]) -> dict[str, Any]:
        return {n: x * factor for n in names if (x := getattr(values, n)) is not None}

    fit, stc = curve.fit, curve.stc
    if fit:
        errors = {
            name: error * factor if name in _SCALED_PARAMETERS else error
            for name, error in fit.uncertainty.items()
        }
        fit = replace(fit, uncertainty=errors, **times(fit, _SCALED_PARAMETERS))
    if stc:
        stc = replace(stc, **times(stc, _SCALED_POINTS))
    return replace(curve, v=curve.v * factor, fit=fit, stc=stc, **times(curve, _SCALED_POINTS))
