"""What a healthy panel would have given, and how far from that a healthy one may lie."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, StrEnum, auto

import numpy as np

from dcu.core import typical
from dcu.core.curves import Panel
from dcu.core.options import Reference
from dcu.fitting.health.model import Build, Trace, rms
from pv_modules.diode import Diode, Floats
from pv_modules.module import STC_IRRADIANCE, STC_TEMPERATURE, Module, ModuleType

# Panels of one batch differ by 1.5 % in current. One in 40,000 is this far below the rest.
_DIMMER = 0.062
# A string that scatters by more than this is old or mixed, and is given more room.
_USUAL_SCATTER, _ROOM_PER_SCATTER = 0.02, 3.5
# An irradiance sensor is good to about 5 %, and a nameplate to 3 %.
_DIMMER_THAN_MODEL = 0.08
# 10 K between panels moves Voc by 3 %. The least that a diode shorts is a sixth.
_LOWER_VOC = 0.10
# Unknown heat and light together can take this much off a model's Voc.
_LOWER_VOC_IN_ANY_WEATHER = 0.25
# Added resistance counts from this share of the healthy panel's, and from this share of Voc/Isc.
_MORE_SERIES, _LEAST_SERIES = 0.5, 0.015
# A leak counts from this share of Isc at Voc, which costs about 3 % of the power.
_LEAST_LEAK = 0.035
# Of 99 in 100 modules in the CEC table, hot and in full sun: Rs over Voc/Isc, and the leak.
_MOST_SERIES, _MOST_LEAK = 0.16, 0.10
_MOST_THIN_FILM_SERIES, _MOST_THIN_FILM_LEAK = 0.30, 0.35
# Flexible CIGS leaks up to this. It has the amperes of whole wafers, and more volts than 60 give.
# PID varies along a string, so peers that all leak alike are more likely CIGS too.
_MOST_CIGS_LEAK, _LEAST_CIGS_VOLTS, _MOST_CIGS_AMPERES = 0.18, 40.0, 10.5
# A panel with less than this share of the best fill factors does not show what a sound one is like.
_SHAPELY = 0.93
# In amperes at Voc. A shunt does not fall with the light, so in dim light its share grows.
_HEALTHY_LEAK_CURRENT = 0.3
# Amorphous silicon's knee is softer than this nnsvth over Voc.
_THIN_FILM_NNSVTH = 0.07
# Thin film is scribed into many narrow cells, for more volts and fewer amperes than wafers give.
_THIN_FILM_VOLTS, _THIN_FILM_AMPERES = (50.0, 300.0), 4.0

# Half-cut panels have 54 to 78 cells in series. Wafers that give over 10 A are always cut, as
# their ribbons would lose too much, and none that gives under 8 A ever was.
_HALF_CUT_VOLTS, _HALF_CUT_AMPERES, _LEAST_HALF_CUT_AMPERES = (28.0, 60.0), 10.0, 8.0
# A panel of 96 or more small wafers is most often back-contact, whose cells break down by 5.5 V.
_BACK_CONTACT_VOLTS, _BACK_CONTACT_AMPERES, _BACK_CONTACT_BREAKDOWN = 57.0, 7.0, 5.5
# The fill factors and the powers of new panels scatter by about this, which few peers cannot show.
_NEW_SCATTER, _NEW_POWER_SCATTER = 0.006, 0.018


class Against(StrEnum):
    PEERS = "its peers"
    MODEL = "the module's model"
    TYPICAL = "a typical panel"


PEERS, MODEL, TYPICAL = Against.PEERS, Against.MODEL, Against.TYPICAL


@dataclass(frozen=True)
class Limit:
    """How far a healthy panel's quantity may lie on the bad side, and what it is set against."""

    room: float
    against: Against


class Layout(Enum):
    FULL = auto()
    """Whole cells in series, or thin film."""
    EITHER = auto()
    """Of 60 or 72 cells' voltage, and with a current that does not tell."""
    HALF_CUT = auto()


@dataclass(frozen=True)
class Peers:
    """The sound ones among panels that shared their light."""

    pmp: float
    fill_factor: float
    scatter: float
    """Of their fill factors, as a share: what wear and dirt alone make of a panel's shape."""
    series_scatter: float
    """Of their series resistances, in ohms."""
    misfit: float
    """Of one diode, as a share of Voc or Isc: their noise, and the unevenness of their cells."""
    drift: float
    """The scatter of their powers beyond that of new panels, as a share."""


@dataclass(frozen=True)
class Baseline:
    """Limits are in the units of `State`. Without one, that quantity cannot be judged."""

    build: Build
    light: Limit | None
    working: Limit | None
    series: Limit
    leak: Limit
    knee_known: bool
    substrings_known: bool
    layout: Layout
    peers: Peers | None
    """`None` for a curve alone."""
    remark: str | None = None
    panels: int = 1
    """Above 1, the curve is the mean of so many in series, and a step may be that much narrower."""

    @property
    def alone(self) -> bool:
        """Whether it is of one panel with no peers."""
        return self.peers is None and self.panels == 1


@dataclass(frozen=True)
class _Figures:
    """A diode in terms that do not lean on each other, so that each may be averaged or swapped."""

    amperes: float
    volts: float
    steepness: float
    series: float
    conductance: float

    @classmethod
    def of(cls, diode: Diode) -> "_Figures":
        steepness = math.log1p(diode.photocurrent / diode.saturation_current)
        volts, conductance = diode.nnsvth * steepness, 1 / diode.shunt_resistance
        return cls(diode.photocurrent, volts, steepness, diode.series_resistance, conductance)

    def diode(self) -> Diode:
        saturation = self.amperes / math.expm1(self.steepness)
        nnsvth = self.volts / self.steepness
        return Diode(self.amperes, saturation, nnsvth, self.series, 1 / self.conductance)


def baseline_for(panels: Sequence[Panel], reference: Reference) -> Baseline:
    """`panels` shared their light, and each has a fit, a Voc and an Isc."""
    regular = [p for p in panels if p.fit and p.isc and p.fit.rmse < typical.HEALTHY_RMSE * p.isc]
    peers = len(panels) > 1
    # A stepped curve may end on a knee, from which its Isc was extrapolated far too high.
    currents = [p.isc if p in regular else min(p.isc or 0, p.i.max()) for p in panels]
    amperes, dimmer = _usual_current(np.array(currents))
    vocs = np.array([panel.voc for panel in panels])
    volts = float(np.median(vocs[vocs > (1 - _LOWER_VOC) * _among_best(vocs)]))
    whole = [p for p in regular if p.fit and (p.voc or 0) > (1 - _LOWER_VOC) * volts]
    bright = [p for p in whole if (p.isc or 0) > (1 - dimmer) * amperes] or whole
    least_fill = _SHAPELY * _among_best(np.array([p.fill_factor or 0 for p in bright or panels]))
    bright = [p for p in bright if (p.fill_factor or 0) >= least_fill]
    fits = [_Figures.of(p.fit) for p in bright if p.fit and "nnsvth" not in p.fit.undetermined]
    seen = _usual_shape(fits, amperes, volts)
    against = PEERS if peers and fits else TYPICAL
    figures = seen if against == PEERS else _typical(seen)
    light = Limit(dimmer, PEERS) if peers else None
    working = Limit(_LOWER_VOC, PEERS) if peers else None
    sources = {"series": against, "conductance": against}

    kind, remark = reference.module_type(), None
    model = kind and _model(kind, panels[0], amperes)
    if kind and model and (misfit := _other_module(model, panels[0], amperes, volts)):
        model, remark = None, f"{misfit} for {kind.name}, so its model was not used."
    if model:
        expected = _Figures.of(model)
        lit, warm = panels[0].irradiance is not None, panels[0].temperature is not None
        lower = _LOWER_VOC if warm else _LOWER_VOC_IN_ANY_WEATHER
        if lit and (not peers or amperes < (1 - _DIMMER_THAN_MODEL) * expected.amperes):
            figures = replace(figures, amperes=expected.amperes)
            light = Limit(dimmer if peers else _DIMMER_THAN_MODEL, MODEL)
        if not peers or volts < (1 - lower) * expected.volts:
            whole_again = expected.volts / figures.volts
            figures = replace(
                figures,
                volts=expected.volts,
                series=figures.series * whole_again,
                conductance=figures.conductance / whole_again,
            )
            working = Limit(lower, MODEL)
        if against != PEERS:
            figures = replace(figures, steepness=expected.steepness)
        for name in sources:
            if against != PEERS or _too_high(name, figures, expected, MODEL):
                figures, sources[name] = replace(figures, **{name: getattr(expected, name)}), MODEL
    for name, source in sources.items():
        alike = name == "conductance" and _pure(name, figures) < _MOST_CIGS_LEAK
        suspect = source == PEERS and not (model or alike)
        if suspect and _too_high(name, figures, _typical(seen), TYPICAL):
            figures = replace(figures, **{name: getattr(_typical(seen), name)})
            sources[name] = TYPICAL

    substrings = reference.substrings or (model.substrings if model else None)
    cells = max(round(figures.volts / typical.TYPICAL_CELL_VOC), 1)
    if model:  # A datasheet may count half cells, of which two stand in parallel.
        cells = model.cells // 2 if 1.7 < model.cells / cells < 2.3 else model.cells
    rated = (reference if model else Reference()).rating(amperes, volts, panels[0].irradiance)
    layout = Layout.FULL
    if _HALF_CUT_VOLTS[0] < figures.volts < _HALF_CUT_VOLTS[1] and substrings in (None, 3):
        layout = Layout.EITHER
        if rated.current > _HALF_CUT_AMPERES or (model and model.cells > 1.5 * cells):
            layout = Layout.HALF_CUT
        elif rated.gain != 1 and rated.current < _LEAST_HALF_CUT_AMPERES:
            layout = Layout.FULL
    small_cells = figures.volts > _BACK_CONTACT_VOLTS and rated.current < _BACK_CONTACT_AMPERES
    breakdown = _BACK_CONTACT_BREAKDOWN if small_cells else math.inf
    return Baseline(
        Build(figures.diode(), cells, substrings or typical.TYPICAL_SUBSTRINGS, breakdown),
        light,
        working,
        series=Limit(_room("series", figures, sources["series"]), sources["series"]),
        leak=Limit(_room("conductance", figures, sources["conductance"]), sources["conductance"]),
        knee_known=against == PEERS,
        substrings_known=substrings is not None,
        layout=layout,
        peers=_peers(panels, bright or panels) if peers else None,
        remark=remark,
    )


def _peers(panels: Sequence[Panel], regular: Sequence[Panel]) -> Peers:
    fill, scatter = _usual([panel.fill_factor or 0 for panel in panels], _NEW_SCATTER)
    some = [panel for panel in regular if panel.fit][:: len(regular) // 7 + 1]
    misfits = [rms(Trace.of(panel).distances_to(panel.fit)) for panel in some if panel.fit]
    pmp, spread = _usual([panel.pmp or 0 for panel in panels], _NEW_POWER_SCATTER)
    drift = math.sqrt(max(spread**2 - _NEW_POWER_SCATTER**2, 0.0))
    series = np.array([panel.fit.series_resistance for panel in regular if panel.fit])
    above = np.quantile(series, 0.6, method="lower") - np.quantile(series, 0.1, method="lower")
    return Peers(pmp, fill, scatter, float(above) / 1.5, float(np.quantile(misfits, 0.4)), drift)


def _usual(figures: Sequence[float], least: float) -> tuple[float, float]:
    """The middle and the relative scatter of the sound panels, where faults only lower a figure."""
    values = np.array(figures)
    middle, scatter = float(np.quantile(values, 0.75, method="higher")), 2 * least
    for _ in range(4):
        sound = values[np.abs(values / middle - 1) <= 3 * scatter]
        middle = float(np.median(sound)) if len(sound) else middle
        squares = float(np.sum((sound / middle - 1) ** 2))
        scatter = max(math.sqrt((squares + 2 * least**2) / (len(sound) + 1)), least)
    return middle, scatter


def _among_best(values: Floats) -> float:
    """Stands even if most panels are bad, or a few were replaced by better ones."""
    return float(np.quantile(values, 0.75, method="nearest"))


def _usual_current(currents: Floats) -> tuple[float, float]:
    """That of the healthy panels, and the share by which a healthy one may fall short of it."""
    usual, dimmer = _among_best(currents), _DIMMER
    for _ in range(5):
        healthy = currents[currents > (1 - dimmer) * usual]
        usual = float(np.median(healthy))
        scatter = float(np.std(healthy[healthy < (1 + 2 * dimmer) * usual])) / usual
        # Shade only lowers a current, so the brighter panels keep it from passing for scatter.
        scatter = min(scatter, 1.5 * (float(np.quantile(healthy, 0.85)) / usual - 1))
        dimmer = min(_DIMMER + _ROOM_PER_SCATTER * max(scatter - _USUAL_SCATTER, 0), 0.3)
    return usual, dimmer


def _usual_shape(fits: list[_Figures], amperes: float, volts: float) -> _Figures:
    if not fits:
        return _typical(_Figures(amperes, volts, 1 / typical.TYPICAL_NNSVTH, 0, 0))

    def lower_median(values: list[float]) -> float:
        return float(np.quantile(values, 0.4, method="lower"))

    series = lower_median([fit.series for fit in fits])
    conductance = lower_median([fit.conductance for fit in fits])
    shape = _Figures(
        amperes * (1 + series * conductance),
        volts,
        float(np.median([fit.steepness for fit in fits])),
        series,
        conductance,
    )
    return replace(shape, volts=volts**2 / shape.diode().voc)


def _typical(seen: _Figures) -> _Figures:
    ohms = seen.volts / seen.amperes
    return replace(
        seen, series=typical.TYPICAL_SERIES * ohms, conductance=typical.TYPICAL_LEAK / ohms
    )


def _pure(name: str, figures: _Figures) -> float:
    ohms = figures.volts / figures.amperes
    return figures.series / ohms if name == "series" else figures.conductance * ohms


def _room(name: str, healthy: _Figures, against: Against) -> float:
    value = _pure(name, healthy)
    if against == TYPICAL:
        thin_film = 1 / healthy.steepness > _THIN_FILM_NNSVTH or (
            _THIN_FILM_VOLTS[0] < healthy.volts < _THIN_FILM_VOLTS[1]
            and healthy.amperes < _THIN_FILM_AMPERES
        )
        in_dim_light = min(_HEALTHY_LEAK_CURRENT / healthy.amperes, _MOST_THIN_FILM_LEAK)
        cigs = healthy.volts > _LEAST_CIGS_VOLTS and healthy.amperes < _MOST_CIGS_AMPERES
        most_leak = max(_MOST_CIGS_LEAK if cigs else _MOST_LEAK, in_dim_light)
        most_leak = _MOST_THIN_FILM_LEAK if thin_film else most_leak
        most_series = _MOST_THIN_FILM_SERIES if thin_film else _MOST_SERIES
        return (most_series if name == "series" else most_leak) - value
    # A datasheet's model gets Rs and Rsh from three points, and so only roughly.
    doubt = 2 if against == MODEL else 1
    if name == "series":
        return doubt * max(_MORE_SERIES * value, _LEAST_SERIES)
    return doubt * max(value, _LEAST_LEAK)


def _too_high(name: str, seen: _Figures, expected: _Figures, against: Against) -> bool:
    expected = replace(seen, **{name: getattr(expected, name)})
    return _pure(name, seen) - _pure(name, expected) > _room(name, expected, against)


def _model(kind: ModuleType, panel: Panel, amperes: float) -> Module:
    irradiance = panel.irradiance
    if irradiance is None:
        irradiance = STC_IRRADIANCE * amperes / kind.reference.photocurrent
    temperature = STC_TEMPERATURE if panel.temperature is None else panel.temperature
    return kind.at(max(irradiance, 1.0), temperature)


def _other_module(model: Module, panel: Panel, amperes: float, volts: float) -> str | None:
    """No fault makes a panel better than its model."""
    cold = 0 if panel.temperature is not None else _LOWER_VOC
    if volts > (1 + _LOWER_VOC + cold) * model.voc:
        return f"A Voc of {volts:.3g} V is too high"
    if amperes > (1 + 2 * _DIMMER_THAN_MODEL) * model.photocurrent:
        return f"An Isc of {amperes:.3g} A at {panel.irradiance:.0f} W/m² is too high"
    return None
