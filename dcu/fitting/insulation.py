"""The string as the earth sees it: a source behind one resistance, with a capacitance across it.

Each reading is fitted as the mean of an exponential, so the string need not have settled.
`docs/methods/insulation.md` has the equations.
"""

import math
from dataclasses import dataclass

import numpy as np

from dcu.core.faults import LEAST_INSULATION
from dcu.core.measurement import EarthReadings
from dcu.fitting.least_squares import covariance
from pv_modules.diode import Floats

# Of the terminal's resistors and of its two channels' gains, as the host link specifies.
_TOLERANCE = 0.001
# In volts: a channel's offset, the usual noise of a reading, and the least that is believed.
_OFFSET, _USUAL_NOISE, _LEAST_NOISE = 0.03, 2e-3, 5e-4
# With less on both poles, nothing drives a current through the insulation.
_LEAST_DRIVE = 5.0
# In ohms and farads: from a bolted fault to the meter alone, and from bare leads to a flooded roof.
_LOWEST, _HIGHEST = np.log([1.0, 1e-11]), np.log([1e9, 1e-4])
_GRID = 19, 15
# The linear unknowns, and how far each may be from 0: the source; its share, and the capacitance's,
# of a change in the string's voltage; the first potential; the channels' unlike gains; and the
# offsets that they have alike and unlike. The last column of a row is what needs no unknown.
_SPREADS = np.array([3e3, 0.5, 0.3, 3e3, _TOLERANCE, _OFFSET, _OFFSET])
_SOURCE, _FOLLOWS, _CHARGES, _FIRST, _GAINS, _ALIKE, _UNLIKE, _KNOWN = np.eye(len(_SPREADS) + 1)
# Logarithms of the resistance and the capacitance are free within this, about the ranges' middle.
_LOG_SPREAD = 10.0
_STEP = 1e-5
_MAX_STEPS = 100
_LENGTHS = np.array([2, 1, 0.5, 0.2, 0.05, 0.01, 1e-3])
# Of the sum of squares, in which 1 is a standard deviation.
_LEAST_GAIN = 1e-5
# A figure counts as measured when it is this many standard deviations from nothing.
_SIGMAS = 3.0


@dataclass(frozen=True)
class Insulation:
    conductance: float
    """Of the string alone. Noise can take it below 0."""
    error: float
    noise: float
    """The part of `error` that a longer measurement would lessen."""
    voltage: float
    """Between the poles."""
    potential: float
    """Above the negative pole, of the place where one leak would do the same."""
    potential_error: float
    capacitance: float | None

    @property
    def resistance(self) -> tuple[float, float | None]:
        """With its standard deviation; or the least that it can be, with `None`."""
        siemens, doubt = max(self.conductance, 0), _SIGMAS * self.error
        if siemens > doubt or siemens + doubt < LEAST_INSULATION * siemens**2:
            return 1 / siemens, self.error / siemens**2
        return 1 / (siemens + doubt), None


def fit_insulation(readings: EarthReadings) -> Insulation | None:
    """`None` if the string has no voltage to measure with."""
    if max(abs(readings.negative).max(), abs(readings.positive).max()) < _LEAST_DRIVE:
        return None
    axes = map(np.linspace, _LOWEST, _HIGHEST, _GRID)
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    noise = _USUAL_NOISE
    logs = grid[np.square(_solve(readings, grid, noise)[0]).sum(axis=1).argmin()]
    count = len(readings.loaded)
    for _ in range(2):  # The second time with the noise that the first has shown.
        logs, residuals = _refine(readings, logs, noise)
        scatter = np.linalg.norm(residuals[:count]) / math.sqrt(count - len(_SPREADS) - 2)
        noise = max(noise * float(scatter), _LEAST_NOISE)
    return _interpret(readings, logs, noise)


def _refine(readings: EarthReadings, logs: Floats, noise: float) -> tuple[Floats, Floats]:
    """The best `logs` near these, and their residuals, by Gauss-Newton steps.

    Each step is tried at many lengths at once, which costs little more than one. Every scan comes
    here, and importing scipy's solver would take as long as the rest of its diagnosis.
    """
    low, high = _LOWEST - 1, _HIGHEST + 1
    residuals = _solve(readings, logs[None], noise)[0][0]
    for _ in range(_MAX_STEPS):
        slopes = (_solve(readings, logs + _STEP * np.eye(2), noise)[0] - residuals) / _STEP
        downhill = -slopes @ residuals
        free = np.where(downhill > 0, logs < high, logs > low)
        step = np.linalg.lstsq(slopes.T * free, -residuals)[0]
        # Where the two together leave a curved valley, one alone may still gain.
        steps = np.vstack([step, np.diag(downhill / np.square(slopes).sum(axis=1))])
        trials = np.clip(logs + (_LENGTHS[:, None, None] * steps).reshape(-1, 2), low, high)
        found = _solve(readings, trials, noise)[0]
        best = np.square(found).sum(axis=1).argmin()
        gain = residuals @ residuals - found[best] @ found[best]
        if gain > 0:
            logs, residuals = trials[best], found[best]
        if not gain > _LEAST_GAIN:
            break
    return logs, residuals


def _equations(readings: EarthReadings, logs: Floats, noise: float) -> tuple[Floats, Floats]:
    """For each row of `logs`, the linear unknowns' design and its target, in units of noise.

    The target is the potential of the string's middle, half way between the poles.
    """
    middle, volts = (readings.positive + readings.negative) / 2, readings.voltages
    change = (volts - volts.mean())[:, None]
    ohms, farads = np.exp(logs).T[:, :, None, None]
    pole, half = readings.loaded[:, None], volts[:, None] / 2
    load = abs(pole) * ohms / readings.test_resistance
    pull = pole * (middle[:, None] * _GAINS + _UNLIKE - half * _KNOWN)
    final = (_SOURCE + change * _FOLLOWS + load * pull) / (1 + load)
    settled = final + change * _CHARGES
    decay = readings.window * (1 + load) / (ohms * farads)
    # How far each reading starts from where it would settle.
    left, kept, state = np.empty_like(settled), np.exp(-decay), _FIRST
    for n in range(len(pole)):
        left[:, n] = state - settled[:, n]
        state = settled[:, n] + left[:, n] * kept[:, n]
    rows = final - left * np.expm1(-decay) / decay + half * _GAINS + _ALIKE
    priors = np.zeros((len(logs), len(_SPREADS) + 2, len(_SPREADS)))
    priors[:, :-2] = np.diag(1 / _SPREADS)
    expected = np.zeros(priors.shape[:2])
    expected[:, -2:] = (logs - (_LOWEST + _HIGHEST) / 2) / _LOG_SPREAD
    return (
        np.concatenate([rows[:, :, :-1] / noise, priors], axis=1),
        np.concatenate([(middle - rows[:, :, -1]) / noise, expected], axis=1),
    )


def _solve(readings: EarthReadings, logs: Floats, noise: float) -> tuple[Floats, Floats]:
    """The residuals and the linear unknowns."""
    design, target = _equations(readings, logs, noise)
    unknowns = np.linalg.pinv(design) @ target[:, :, None]
    return (design @ unknowns)[:, :, 0] - target, unknowns[:, :, 0]


def _interpret(readings: EarthReadings, logs: Floats, noise: float) -> Insulation:
    (ohms, farads), unknowns = np.exp(logs).tolist(), _solve(readings, logs[None], noise)[1][0]
    # The resistance's error is taken in ohms, as that of a bolted fault is more than its size.
    steps = np.array([_STEP * (ohms + readings.test_resistance), _STEP])
    moved = np.log([(ohms, farads), (ohms + steps[0], farads), (ohms, farads * (1 + _STEP))])
    design, target = _equations(readings, moved, noise)
    residuals = design @ unknowns - target
    residuals[:, -2] = 0
    slopes = (residuals[1:] - residuals[0]) / steps[:, None]
    spread = covariance(np.column_stack([*slopes, design[0]]))
    total, meter = 1 / ohms, 2 / readings.meter_resistance
    own, scatter = total - meter, math.sqrt(spread[0, 0]) * total**2
    error = math.hypot(scatter, _TOLERANCE * total, _TOLERANCE * meter)
    # The meter pulls both poles alike, and so draws the source towards the string's middle.
    volts, gain = float(readings.voltages.mean()), total / max(own, min(error, meter))
    source = float(unknowns[0])
    weights = np.array([source * (gain - 1) / ohms, 1.0])
    variance = weights @ spread[np.ix_([0, 2], [0, 2])] @ weights
    fixed = _TOLERANCE * source * (gain - 1), _TOLERANCE * volts * meter / total
    return Insulation(
        conductance=own,
        error=error,
        noise=scatter,
        voltage=volts,
        potential=volts / 2 - gain * source,
        potential_error=gain * math.hypot(math.sqrt(abs(variance)), *fixed),
        capacitance=farads if _SIGMAS * math.sqrt(spread[1, 1]) < 1 else None,
    )
