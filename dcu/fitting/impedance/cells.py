"""Asks what has happened to the cells, by fitting one diode to both measurements at once.

Rp is the slope of the diode's curve, so with the operating point, Voc and Isc it fixes the curve:

    I = Iph - I0·exp(Vj / a) - Gsh·Vj,   1 / Rp = I0·exp(Vj / a) / a + Gsh,   Vj = V + I·Rs

Light moves Iph. Heat raises `a` and lowers Voc. Lost cells lower both, in proportion. Light and
heat are always free; each fault frees one or two more values, and must earn them."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from itertools import combinations

import numpy as np

from dcu.core.typical import BYPASS_DROP, TYPICAL_LEAK, TYPICAL_NNSVTH, TYPICAL_VMP
from dcu.fitting.diode import diode_current
from dcu.fitting.impedance import circuit
from dcu.fitting.impedance.circuit import CircuitFit, Measured, Spectrum, fit_circuit, stack, usable
from dcu.fitting.least_squares import deviations
from pv_modules.diode import Floats
from pv_modules.module import ZERO_CELSIUS

GAIN_ERROR = 0.003
"""Of the sensors. It is common to all points, so no fit averages it away."""
# Noise alone lets two more parameters take this much off χ² once in 100,000 spectra.
_SECOND_ARC = 23.0
# Fewer frequencies than this cannot show the shape of two arcs.
_FREQUENCIES_FOR_TWO = 12
_USUAL_TEMPERATURE = 35.0
# In kelvin: between any two days, and between a sensor on the back and the cells.
_WEATHER, _THERMOMETER = 18.0, 2.5
# What a DC reading is good to, given that the light drifts between one and the next.
_VOLTS, _AMPERES = 0.001, 0.002
# Rp also carries the curvature under the test signal.
_SLOPE = 0.02
# The ideality of real cells creeps: this much anyway, and as much for each factor e of light.
_IDEALITY = 0.015
# In volts: a bypass diode with only a voltmeter's current through it, and how far diodes differ.
_BYPASS_IDLE, _BYPASS_SPREAD = 0.1, 0.07
# In volts: no substring gives less at open circuit.
_LEAST_SUBSTRING = 8.0
# In χ²: a fault must explain nearly four standard deviations.
FAULT_COST = 14.0
# What whole substrings make up, in panels of two or three.
_SUBSTRING_SHARES = (1 / 3, 1 / 2, 2 / 3)
# In χ², for any other share: a short may span any cells, while a diode spans a substring.
_ODD_SHORT, _ODD_BYPASS = 3.0, 8.0


@dataclass(frozen=True)
class Estimate:
    value: float
    sigma: float
    """One standard deviation."""


@dataclass(frozen=True)
class Reading:
    measured: Measured
    fit: CircuitFit
    series: Estimate
    parallel: Estimate
    """Of all arcs together: with `series`, the slope of the I-V curve."""
    described: bool
    """Whether one arc, or two, describe the spectrum."""


def read(measured: Measured) -> Reading:
    fit = fit_circuit(measured.spectrum)
    series = Estimate(fit.series_resistance, fit.uncertainty["series_resistance"])
    parallel = Estimate(fit.parallel_resistance, fit.uncertainty["parallel_resistance"])
    two = _two_arcs(measured.spectrum, fit)
    if two is None:
        return Reading(measured, fit, series, parallel, fit.adequate)
    return Reading(measured, fit, two[0], two[1], fit.adequate or two[2])


def _two_arcs(spectrum: Spectrum, one: CircuitFit) -> tuple[Estimate, Estimate, bool] | None:
    """`None` unless they fit clearly better. One arc forced on two misreads Rs."""
    from scipy.optimize import least_squares, nnls

    s, z, sigma = usable(spectrum)
    if len(np.unique(s)) < _FREQUENCIES_FOR_TWO:
        return None
    frequency, s, target = s.imag / (2 * np.pi), s / s.imag.max(), stack([z], sigma)[:, 0]

    def solve(log_taus: Floats) -> tuple[Floats, Floats]:
        matrix = stack([s**0, s, *(1 / (1 + s * math.exp(t)) for t in log_taus)], sigma)
        x = nnls(matrix, target, maxiter=200)[0]
        return x, matrix @ x - target

    # Above the band an arc is part of Rs, and far below it a plain capacitor.
    bounds = (0.0, math.log(10 / s.imag.min()))
    pairs = np.array(list(combinations(np.linspace(*bounds, 14)[1:-1], 2)))
    start = min(pairs, key=lambda pair: float(np.linalg.norm(solve(pair)[1])))
    log_taus = least_squares(lambda pair: solve(pair)[1], start, bounds=bounds).x
    x, residual = solve(log_taus)
    stated, left = spectrum.uncertainty is not None, float(residual @ residual)
    variance = max(left / (len(target) - 6), 1.0 if stated else circuit.GAIN_FLOOR**2)
    if np.sum(stack([one.z(frequency) - z], sigma) ** 2) - left < _SECOND_ARC * variance:
        return None

    lags = [1 / (1 + s * math.exp(t)) for t in log_taus]
    slopes = stack([s**0, s, *lags, *(lag * (1 - lag) for lag in lags)], sigma)
    inverse = np.linalg.pinv(slopes, 1e-9)
    spread = math.sqrt(variance) * np.linalg.norm([inverse[0], inverse[2] + inverse[3]], axis=1)
    noise = 1.5 * len(target) if stated else float(np.sum(np.diff(residual) ** 2)) / 2
    departure = math.sqrt(max(left - noise, 0.0)) / float(np.linalg.norm(target))
    return (
        Estimate(float(x[0]), float(spread[0])),
        Estimate(float(x[2] + x[3]), float(spread[1])),
        departure <= circuit.MAX_DEPARTURE,
    )


class Cause(Enum):
    SHORT = auto()
    """Some cells give no voltage."""
    OPEN = auto()
    """Likewise, and the current crosses a bypass diode."""
    WEAK_CELL = auto()
    """A cell cannot carry the current: it adds resistance and takes voltage, under load only."""
    BYPASSED = auto()
    """A substring is whole at open circuit, but bypassed under load."""
    LEAK = auto()
    THERMOMETER = auto()
    """No fault: the temperature given is not that of the cells."""


_HYPOTHESES: tuple[tuple[Cause, ...], ...] = (
    (),
    *((cause,) for cause in Cause),
    (Cause.SHORT, Cause.WEAK_CELL),
)


@dataclass(frozen=True)
class Explanation:
    causes: tuple[Cause, ...]
    misfit: float
    """χ², of the readings and of what is usual for panels and weather."""
    lost: Estimate
    """The share of the cells that give nothing at work."""
    drop: Estimate
    """The voltage that a weak cell costs."""
    cell_resistance: Estimate
    shunt: Estimate
    """The logarithm of the shunt resistance now."""
    warming: Estimate
    """In kelvin."""
    light: float
    """The photocurrent now, over the baseline's."""

    @property
    def cost(self) -> float:
        return self.misfit + FAULT_COST * len(self.causes)


@dataclass(frozen=True)
class _Panel:
    photocurrent: float
    log_saturation: float
    nnsvth: float
    leak: float
    working: float = 1.0
    """The share of cells that give voltage under load, as `idle` is at open circuit."""
    idle: float = 1.0
    drop: float = 0.0
    idle_drop: float = 0.0
    cell_resistance: float = 0.0

    def balance(self, junction: float, current: float) -> tuple[float, float]:
        """The current that is not accounted for, in standard deviations, and the conductance."""
        diode, siemens = map(
            float, diode_current(junction, self.log_saturation, 1 / self.nnsvth, 0)
        )
        sigma = math.hypot(_AMPERES * self.photocurrent, siemens * _VOLTS * junction)
        surplus = self.photocurrent - diode - self.leak * junction - current
        return surplus / sigma, siemens + self.leak

    def residuals(self, reading: Reading) -> list[float]:
        m, rs, rp = reading.measured, reading.series.value, reading.parallel
        assert m.voltage is not None and m.current is not None
        junction = (m.voltage + m.current * rs + self.drop) / self.working
        surplus, conductance = self.balance(junction, m.current)
        found = [
            surplus,
            math.log((self.working / conductance + self.cell_resistance) / rp.value)
            / math.hypot(
                _SLOPE, rp.sigma / rp.value, m.current * reading.series.sigma / self.nnsvth
            ),
        ]
        if voc := known(m.open_voltage):
            # As a voltage, because the current is exponential in it.
            lit = max(self.photocurrent - self.leak * voc / self.idle, 0.01 * self.photocurrent)
            expected = self.idle * self.nnsvth * (math.log(lit) - self.log_saturation)
            found.append((expected - self.idle_drop - voc) / (_VOLTS * voc))
        if isc := known(m.short_current):
            found.append(self.balance(isc * rs / self.working, isc)[0])
        return found


def known(value: float | None) -> float | None:
    return value if value is not None and 0 < value < math.inf else None


def from_whole_substrings(lost: Estimate) -> float:
    """How far that share of one panel is from any whole number of them, in standard deviations."""
    return min(abs(lost.value - share) for share in _SUBSTRING_SHARES) / lost.sigma


def warming(now: Reading, baseline: Reading) -> Estimate:
    """By the thermometer, or else what the weather allows."""
    new, old = _temperature(now), _temperature(baseline)
    if new is None or old is None:
        return Estimate(0.0, _WEATHER)
    return Estimate(new - old, _THERMOMETER)


def _temperature(reading: Reading) -> float | None:
    value = reading.measured.temperature
    return value if value is not None and -100 < value < 200 else None


def explain(now: Reading, baseline: Reading) -> list[Explanation]:
    """Best first. Both need an operating point in the light, and a measured Rp."""
    sensed = warming(now, baseline).sigma < _WEATHER
    tried = [causes for causes in _HYPOTHESES if sensed or Cause.THERMOMETER not in causes]
    return sorted((_fit(now, baseline, causes) for causes in tried), key=lambda e: e.cost)


def _scale(reading: Reading) -> tuple[float, float]:
    """Rough values of Voc and the photocurrent."""
    m = reading.measured
    assert m.voltage is not None and m.current is not None
    voc = known(m.open_voltage) or m.voltage / TYPICAL_VMP
    return voc, known(m.short_current) or m.current + TYPICAL_NNSVTH * voc / reading.parallel.value


def _fit(now: Reading, baseline: Reading, causes: tuple[Cause, ...]) -> Explanation:
    from scipy.optimize import least_squares

    (voc, isc), (voc_now, isc_now) = _scale(baseline), _scale(now)
    heat, light = warming(now, baseline), math.log(isc_now / isc)
    if Cause.THERMOMETER in causes:
        heat = Estimate(0.0, _WEATHER)
    kelvin = ZERO_CELSIUS + (_temperature(baseline) or _USUAL_TEMPERATURE)
    # What is usual, as a mean and a standard deviation. Scales are logarithms.
    usual = {
        "photocurrent": (math.log(isc), 1.0),
        "voc": (math.log(voc), 0.5),
        # Voc / a, from 13 for amorphous silicon to 30 for a cold heterojunction.
        "sharpness": (-math.log(TYPICAL_NNSVTH), 0.25),
        # The share of the photocurrent that the shunt takes at Voc.
        "leak": (math.log(TYPICAL_LEAK), 1.2),
        # The band gap over the cell's Voc, which makes Voc fall by 0.2 to 0.4 % a kelvin.
        "gap": (1.9, 0.2),
        "light": (light, 1.0),
        "warming": (heat.value, heat.sigma),
        "ideality": (0.0, _IDEALITY * (1 + abs(light))),
        # Some shunts follow the light and some do not.
        "leak_change": (0.6 * light, 0.1 + 0.4 * abs(light)),
        "bypass": (BYPASS_DROP, _BYPASS_SPREAD),
        "bypass_idle": (_BYPASS_IDLE, _BYPASS_SPREAD),
    }
    free = _free(causes, now, baseline)
    names = [*usual, *free]
    mean, sigma = np.transpose(list(usual.values()))

    def panels(x: Floats) -> tuple[_Panel, _Panel]:
        p = dict(zip(names, x.tolist(), strict=True))
        sharpness, hotter = math.exp(p["sharpness"]), max(1 + p["warming"] / kelvin, 0.3)
        before = _Panel(
            math.exp(p["photocurrent"]),
            p["photocurrent"] - sharpness,
            math.exp(p["voc"]) / sharpness,
            math.exp(p["leak"] + p["photocurrent"] - p["voc"]),
        )
        lost = p.get("lost", 0.0)
        diodes = max(1.0, 3 * lost) if {Cause.OPEN, Cause.BYPASSED} & set(causes) else 0.0
        return before, _Panel(
            before.photocurrent * math.exp(p["light"]),
            (before.log_saturation + p["gap"] * sharpness * (1 - 1 / hotter))
            + sharpness * -math.expm1(-p["ideality"]),
            before.nnsvth * hotter * math.exp(p["ideality"]),
            before.leak * math.exp(p["leak_change"] + p.get("more_leak", 0.0)),
            working=1 - lost,
            idle=1.0 if Cause.BYPASSED in causes else 1 - lost,
            drop=p.get("drop", 0.0) + diodes * p["bypass"],
            idle_drop=diodes * p["bypass_idle"] if Cause.OPEN in causes else 0.0,
            cell_resistance=p.get("cell", 0.0),
        )

    def residuals(x: Floats) -> Floats:
        before, after = panels(x)
        unusual = (x[: len(mean)] - mean) / sigma
        return np.concatenate([before.residuals(baseline), after.residuals(now), unusual])

    start, low, high = np.transpose(
        [*zip(mean, mean - 6 * sigma, mean + 6 * sigma, strict=True), *free.values()]
    )
    if "lost" not in free and heat.sigma == _WEATHER:
        start[names.index("warming")] = np.clip(300 * (1 - voc_now / voc), -60, 60)
    scale = np.concatenate([sigma, (high - low)[len(sigma) :] / 10])
    best = least_squares(
        residuals, start, bounds=(low, high), x_scale=scale, max_nfev=80, ftol=1e-4
    )
    # The bounds hold whatever the readings leave open.
    spread = deviations(np.vstack([best.jac, np.diag(0.2 / scale)]))
    found = {n: Estimate(float(v), float(s)) for n, v, s in zip(names, best.x, spread, strict=True)}
    none, misfit = Estimate(0.0, 0.0), 2 * float(best.cost)
    if "lost" in found and now.measured.panel is not None:
        most = _ODD_SHORT if Cause.SHORT in causes else _ODD_BYPASS
        misfit += min(from_whole_substrings(found["lost"]) ** 2, most)
    return Explanation(
        causes,
        misfit,
        found.get("lost", none),
        found.get("drop", none),
        found.get("cell", none),
        Estimate(-math.log(panels(best.x)[1].leak), found.get("more_leak", none).sigma),
        found["warming"],
        math.exp(found["light"].value),
    )


def _free(
    causes: tuple[Cause, ...], now: Reading, baseline: Reading
) -> dict[str, tuple[float, float, float]]:
    """The values that these faults free: each with its start and its bounds."""
    voc, voc_now = _scale(baseline)[0], _scale(now)[0]
    voltage, rp = now.measured.voltage or 0.0, now.parallel.value
    substring = min(_LEAST_SUBSTRING / voc, 0.5)
    free: dict[str, tuple[float, float, float]] = {}
    for cause in causes:
        if cause is Cause.WEAK_CELL:
            drop = min(max(0.87 * voc_now - voltage, 0.001 * voc), 0.4 * voc)
            free |= {"drop": (drop, 0.0, 0.5 * voc), "cell": (0.5 * rp, 0.0, 1.1 * rp)}
        elif cause is Cause.LEAK:
            free["more_leak"] = (2.0, 0.0, 9.0)
        elif cause is not Cause.THERMOMETER:
            least = 0.0 if cause is Cause.SHORT else substring
            left = voltage / (TYPICAL_VMP * voc) if cause is Cause.BYPASSED else voc_now / voc
            free["lost"] = (min(max(1 - left, least + 0.01), 0.89), least, 0.9)
    return free
