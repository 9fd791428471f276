"""Fits a recovery by its tail or, if the pulse emptied the panel, whole and through the ringing.

With u the voltage still missing, D the diode's current at Voc and G the shunt's conductance:

    (C + τ × D × exp(−u/nnsvth) / nnsvth) × du/dt = −D × (1 − exp(−u/nnsvth)) − G × u

Where stored charge rules, the tail is nnsvth × ln(1 − a × exp(−t/τ)).
"""

import math
from dataclasses import dataclass

import numpy as np

from dcu.core.typical import MEAN_LEAK, MODULE_PRIOR_NNSVTH
from dcu.fitting.least_squares import deviations
from pplc import board
from pplc.line import PULSE_WIDTH, PULSE_WIDTH_TOLERANCE
from pv_modules.diode import Floats

# The switch has opened, and a string's cable has stopped ringing.
EARLIEST = PULSE_WIDTH + PULSE_WIDTH_TOLERANCE + 4e-6
# Of ln(nnsvth), wide enough for thin films. A small recovery cannot tell it, and hardly needs it.
NNSVTH_SPREAD = 0.4
_BLOCKS = 20
# After this many time constants 0.03 % is left, and the baseline has shown itself.
TIME_CONSTANTS = 8.0
# The nnsvth of one substring, as a share of Voc. Deeper than this a shaded one may be nearly
# empty, and its junction capacitance shows.
_DEEPEST = 0.013
# Substrings in unequal light start from unequal depths, but end with the same time constant. So
# a recovery that misfits is tried again from half a time constant later.
_TAIL_MISFIT, _RESTARTS = 1.6, 6
_TAIL_SHAPE_ERROR = 5e-4
# The junction capacitance lengthens the tail, and the shunt shortens it, by about this.
_TAIL_MODEL_ERROR = 0.005
_LEAST_SAMPLES = 50
# A pulse that takes less than this share of Voc has not emptied the panel's stored charge.
_EMPTIED = 0.25
_SETTLED = 0.01
# If the whole recovery takes this many times its first half, the junction capacitance adds under
# 1 % to the tail's time constant, and its ramp is too short for the same window.
_STORED_CHARGE_RULES = 25.0
# The fit starts this long before the switch opens, when the panel has come to rest on it.
_LEAD = 1.5e-6
# Of the share of the photocurrent that the shunt takes at Voc.
_LEAK_SPREAD = 0.05
# The ramp's slope is current over capacitance, and only the best panel's current is known.
_CURRENT_ERROR = 0.03
# The snubber's pull on the panel is taken as a plain capacitance. That blurs the transit time by
# this share of the snubber's time constant.
_MODEL_ERROR, _SNUBBER_BLUR = 0.015, 0.12
# A PVM refills its capacitor during the recovery, with some times its usual current.
_REFILL = 4 * board.SUPPLY_CURRENT
# Substrings in unequal light make a bent ramp, which misfits by far more.
_MISFIT = 25.0
# The model is not expected to follow a ramp more closely than this share of its height.
_SHAPE_ERROR = 1e-3
_GRID = np.linspace(0, 1, 500) ** 2
_MICRO = 1e-6
# Row k is (1 − 1/z)^k × (1 + 1/z)^(3 − k).
_BILINEAR = np.array([[1, 3, 3, 1], [1, 1, -1, -1], [1, -1, -1, 1], [1, -3, 3, -1]])


@dataclass(frozen=True, eq=False)
class Trace:
    """The mean of some `shots`, from the start of a PVM's last pulse."""

    uid: str
    voc: float
    period: float
    volts: Floats
    shots: int
    coupling: float
    """The scope's high-pass time constant. The snubber is the front end's."""
    snubber_resistance: float
    snubber_capacitance: float
    others: int = 0
    """How many more panels the snubber's current flows through."""

    @property
    def times(self) -> Floats:
        return self.period * np.arange(len(self.volts), dtype=float)

    @property
    def deficit(self) -> Floats:
        """How far the panel is below where it ends, with the coupling undone.

        What the capacitor held before becomes a constant, and the amplifier's offset a slope.
        """
        tail = len(self.volts) // 20 + 1
        volts = self.volts + np.cumsum(self.volts) * self.period / self.coupling
        return np.asarray(volts[-tail:].mean() - volts)

    @property
    def area(self) -> float:
        """Under the recovery. It is nnsvth × the charge lost / photocurrent, whatever τ is."""
        return float(self.deficit[self.times > EARLIEST].sum() * self.period)

    @property
    def noise(self) -> float:
        steps = np.diff(self.volts[len(self.volts) // 2 :])
        return max(float(steps.std()) / math.sqrt(2), 1e-6)


@dataclass(frozen=True)
class Estimate:
    """Each `error` is one standard deviation, as a fraction."""

    transit_time: float
    error: float
    duration: float
    """From the pulse's start until nothing is left of the recovery."""
    capacitance: float | None = None
    capacitance_error: float = math.inf


def misfit(residuals: Floats, noise: float, floor: float = 0.0) -> float:
    """1 for white noise. Means over blocks show a wrong shape that single samples hide."""
    edges = np.unique((np.linspace(0, 1, _BLOCKS + 1) ** 2 * len(residuals)).astype(int))
    counts = np.diff(edges)
    means = np.add.reduceat(residuals, edges[:-1]) / counts
    return math.sqrt(np.mean(means**2 / (noise**2 / counts + floor**2)))


def fit_tail(trace: Trace) -> Estimate | None:
    times, deficit, noise = trace.times, trace.deficit, trace.noise
    deep = times[deficit > max(_DEEPEST * trace.voc, 10 * noise)]
    start = first = max(EARLIEST, float(deep.max(initial=0)))
    estimate = None
    for _ in range(_RESTARTS):
        used = times > start
        if used.sum() < _LEAST_SAMPLES:
            break
        tau, error, wrong = _fit(times[used] - start, deficit[used], noise, trace.voc)
        error = math.hypot(error * max(wrong, 1), _TAIL_MODEL_ERROR)
        estimate = Estimate(tau, error, first + TIME_CONSTANTS * tau)
        if wrong < _TAIL_MISFIT:
            break
        start += tau / 2
    return estimate


def _fit(t: Floats, deficit: Floats, noise: float, voc: float) -> tuple[float, float, float]:
    """The time constant, its relative error and the misfit. A straight baseline is free."""
    from scipy.optimize import least_squares

    baseline = np.linalg.qr(np.column_stack([np.ones_like(t), t / t[-1]]))[0]

    def levelled(values: Floats) -> Floats:
        return np.asarray(values - baseline @ (baseline.T @ values))

    def residuals(p: Floats) -> Floats:
        tau, depth, nnsvth = np.exp(p)
        model = -nnsvth * np.log1p(np.expm1(-depth / nnsvth) * np.exp(-t / tau))
        return np.append(levelled(deficit - model) / noise, (p[2] - usual) / NNSVTH_SPREAD)

    usual = math.log(MODULE_PRIOR_NNSVTH * voc)
    taus = np.geomspace(2 * (t[1] - t[0]), t[-1], 24)
    shapes = levelled(np.exp(-t[:, None] / taus))
    sizes = np.linalg.norm(shapes, axis=0)
    best = int(np.argmax(deficit @ shapes / sizes))
    depth = float(np.clip(deficit @ shapes[:, best] / sizes[best] ** 2, noise, 0.1 * voc))
    low = [math.log(taus[0] / 2), math.log(depth / 100), usual - 3]
    high = [math.log(4 * t[-1]), math.log(voc), usual + 2]
    start = [math.log(taus[best]), math.log(depth), usual]
    found = least_squares(residuals, start, bounds=(low, high), max_nfev=60)
    wrong = misfit(found.fun[:-1] * noise, noise, _TAIL_SHAPE_ERROR * depth)
    return math.exp(found.x[0]), float(deviations(found.jac)[0]), wrong


def fit_recovery(trace: Trace, isc: float) -> Estimate | None:
    """Fit a panel's transit time and, if the pulse emptied the panel, its capacitance.

    Parameters
    ----------
    trace : Trace
        The voltage at the DCU from the start of one PVM's pulse.
    isc : float
        The string's, in amperes.

    Returns
    -------
    Estimate or None
        In seconds and farads. `None` if the trace shows no recovery.
    """
    times, deficit = trace.times, trace.deficit
    closed = (times > PULSE_WIDTH / 2) & (times < PULSE_WIDTH - PULSE_WIDTH_TOLERANCE)
    depth = float(np.median(deficit[closed])) if closed.any() else 0.0
    if depth > _EMPTIED * trace.voc and trace.snubber_resistance * trace.snubber_capacitance > 0:
        opening, half, settled = (
            float(times[deficit > level].max())
            for level in (0.95 * depth, depth / 2, _SETTLED * trace.voc)
        )
        half, settled = half - opening, settled - opening
        if half > 2 * trace.period and settled < _STORED_CHARGE_RULES * half:
            return _fit_ramp(trace, isc, opening, half, settled) or fit_tail(trace)
    return fit_tail(trace)


def _fit_ramp(
    trace: Trace, isc: float, opening: float, half: float, settled: float
) -> Estimate | None:
    """The switch opens at about `opening`. `half` and `settled` later, 50 % and 1 % are left."""
    from scipy.optimize import least_squares

    used = trace.times > opening - _LEAD
    t, deficit = trace.times[used], trace.deficit[used]
    depth, usual = float(deficit[0]), math.log(MODULE_PRIOR_NNSVTH * trace.voc)
    noise = math.hypot(trace.noise, _SHAPE_ERROR * depth)
    snubber = trace.snubber_resistance * trace.snubber_capacitance

    def residuals(p: Floats) -> Floats:
        tau, capacitance, nnsvth, ring, damping = np.exp(p[:5])
        leak, opens, held, step = p[5], p[6] * _MICRO, p[7] * depth, p[8]
        rising = _recovery(t - opens, held * (1 - step), tau, capacitance, nnsvth, leak, trace, isc)
        after = np.clip((t - opens) / trace.period + 0.5, 0, 1)
        # The snubber charges through the cable, and through every other panel's diode.
        diode = [1, tau + capacitance * nnsvth / isc]
        above, below = (
            np.convolve([1, snubber, 0], diode),
            np.convolve([1, damping, ring**2], diode),
        )
        below[1] += trace.others * trace.snubber_capacitance * nnsvth / isc
        model = held + _filtered(after * (rising - held), trace.period, above, below)
        left = deficit - model
        priors = (p[2] - usual) / NNSVTH_SPREAD, (leak - MEAN_LEAK) / _LEAK_SPREAD
        return np.append((left - left.mean()) / noise, priors)

    tau = max((settled - 2 * half) / 1.6, half / 4)
    logs = np.log([tau, 2 * half * isc / depth, math.exp(usual), snubber / 1.4, snubber * 1.1])
    spans, opens = np.array([6, 3, 2, 4, 4]), opening / _MICRO
    reach = 1 + half / _MICRO
    found = least_squares(
        residuals,
        [*logs, MEAN_LEAK, opens, 1.0, 0.05],
        bounds=(
            [*(logs - spans), -0.02, opens - reach, 0.5, -0.1],
            [*(logs + spans), 0.6, opens + reach, 2.0, 0.8],
        ),
        x_scale="jac",
        max_nfev=60,
        ftol=1e-5,
    )
    if (wrong := misfit(found.fun[:-2], 1.0)) > _MISFIT:
        return None
    errors = deviations(found.jac) * max(wrong, 1)
    tau, total, nnsvth = np.exp(found.x[:3]).tolist()
    own, junction, refill = total - trace.snubber_capacitance, total * nnsvth / isc, _REFILL / isc
    blur = (_SNUBBER_BLUR * snubber + refill * junction) / tau
    return Estimate(
        tau,
        math.hypot(errors[0], _MODEL_ERROR, blur),
        opening + 3 * half + TIME_CONSTANTS * (tau + junction),
        own if own > 0 else None,
        math.hypot(errors[1], _CURRENT_ERROR, _MODEL_ERROR, refill / 3) * total / max(own, 1e-15),
    )


def _recovery(
    t: Floats,
    depth: float,
    tau: float,
    capacitance: float,
    nnsvth: float,
    leak: float,
    trace: Trace,
    isc: float,
) -> Floats:
    """The equation is separable, so time is an integral over ln u."""
    logs = math.log(depth) - 14 * _GRID
    u = np.exp(logs)
    diode = max(isc * (1 - leak) - board.SUPPLY_CURRENT, 0.05 * isc)
    # Below its hold-up capacitor's voltage a PVM takes nothing from its panel.
    spared = np.clip(board.HOLDUP_VOLTAGE + board.REGULATOR_DROP - (trace.voc - u), 0, 1)
    current = -diode * np.expm1(-u / nnsvth) + isc * leak * u / trace.voc
    current += board.SUPPLY_CURRENT * (spared - spared[-1])
    slowness = u * (capacitance + tau * diode * np.exp(-u / nnsvth) / nnsvth) / current
    times = np.append(0, np.cumsum(-np.diff(logs) * (slowness[1:] + slowness[:-1]) / 2))
    return np.asarray(np.interp(t, times, u))


def _filtered(volts: Floats, period: float, above: Floats, below: Floats) -> Floats:
    """Through a ratio of polynomials in s, lowest power first, by the bilinear transform."""
    from scipy.signal import lfilter

    terms = _BILINEAR * (2 / period) ** np.arange(4)[:, None]
    return np.asarray(lfilter(above @ terms, below @ terms, volts))
