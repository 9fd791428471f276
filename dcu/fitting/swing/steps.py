"""A load switched between two settings, whose transients are too fast for any derivative.

While the load stands still, the panel slides along its load line towards one resting point. The
time that takes is a plain integral, so each sample is predicted exactly, however coarse the steps.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dcu.fitting.diode import KNEE, LEAK, LIGHT, SERIES, SLOPE
from dcu.fitting.least_squares import covariance, descend
from dcu.fitting.swing import model
from dcu.fitting.swing.model import CAPACITANCE, TRANSIT, Estimate, Swing, diode
from dcu.fitting.swing.start import linear_starts
from pv_modules.diode import Diode, Floats

# The share of samples that must sit on the two settings; the rest may be on the edges between.
_ON_LEVEL = 0.85
# A setting holds to four times the noise, or to this share of the swing.
_STEADY = 1e-6
_MAX_SAMPLES = 1000
# The start is sought on about one period, which shows both transients.
_START_RUNS = 3
_TRIED = 3
# Gauss's rule on (0, 1), cubed: the nodes crowd at the start, where the diode changes fastest.
_GAUSS = np.polynomial.legendre.leggauss(20)
_NODES = ((_GAUSS[0] + 1) / 2) ** 3
_WEIGHTS = 1.5 * _GAUSS[1] * _NODES ** (2 / 3)
# After this many time constants nothing is left of a transient.
_SETTLED = 25.0


@dataclass(frozen=True)
class Steps:
    """Each sample is `bases[level] + along × direction`, in volts and amperes."""

    bases: Floats
    direction: Floats
    base_error: Floats
    """One standard deviation of a base, across the load line."""
    level: np.typing.NDArray[np.intp]
    run: np.typing.NDArray[np.intp]
    """Counts the stretches between switchings."""
    t: Floats
    along: Floats
    top: float
    noise: float
    """Along the load line, as a share of the swing."""

    def sketch(self) -> "Steps":
        """The first runs: the head of each, and a few samples of its tail."""
        place = np.arange(len(self.run)) - np.searchsorted(self.run, self.run)
        kept = (self.run < _START_RUNS) & ((place < 6) | (place % 8 == 0))
        return replace(self, **{k: getattr(self, k)[kept] for k in ("level", "run", "t", "along")})


def find_steps(swing: Swing) -> Steps | None:
    """None unless the current, the voltage, or a source behind a resistor takes just two values."""
    ranges = swing.ranges
    points = np.column_stack([swing.v, swing.i])[:_MAX_SAMPLES] / ranges
    noise = np.array([swing.noise(swing.v), swing.noise(swing.i)]) / ranges
    moves = np.diff(points, axis=0)
    # Along a resistor's line both rise together, which a switching never makes them do.
    moves = np.abs(moves[(moves.prod(axis=1) > 0) & (np.abs(moves).min(axis=1) > 1e-3)])
    angles = [np.median(np.arctan2(moves[:, 1], moves[:, 0]))] if len(moves) else []
    for angle in (0.0, np.pi / 2, *angles):
        along, across = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        setting = points @ across
        level = (setting > (setting.min() + setting.max()) / 2).astype(np.intp)
        if level.min() == level.max():
            continue
        off = setting - np.array([np.median(setting[level == k]) for k in (0, 1)])[level]
        scatter = float(np.linalg.norm(noise * across))
        steady = (np.abs(off) < max(4 * scatter, _STEADY)) & (
            swing.v[: len(off)] > model.BYPASS_VOLTAGE
        )
        if min(steady[level == k].mean() for k in (0, 1)) < _ON_LEVEL:
            continue
        kept = np.flatnonzero(steady)
        values = [setting[steady & (level == k)] for k in (0, 1)]
        return Steps(
            np.array([each.mean() * across * ranges for each in values]),
            along * ranges,
            across * ranges * max(each.std() / np.sqrt(len(each)) for each in values),
            level[kept],
            np.cumsum(np.r_[0, (np.diff(kept) > 1) | (np.diff(level[kept]) != 0)]),
            swing.t[kept],
            points[kept] @ along,
            swing.top,
            max(float(np.linalg.norm(noise * along)), _STEADY / 100),
        )
    return None


def fit_steps(swing: Swing, steps: Steps, count: int) -> tuple[Estimate, float]:
    """The first `count` unknowns, and the rms residual as a share of the swing."""
    lower, upper = swing.bounds()
    lower[SERIES] = 1e-6 * np.ptp(swing.v) / np.ptp(swing.i)
    lower[CAPACITANCE] = 1e-6 * np.diff(swing.t).min() * np.ptp(swing.i) / swing.top
    # Typical sizes, for the differences that give the Jacobian.
    siemens, step = np.ptp(swing.i) / swing.top, np.median(np.diff(swing.t))
    sizes = np.array([1e-2, 1, 1e-2, 1e-3 / siemens, 1e-1 * siemens, 0.1 * step * siemens, step])

    def slopes(part: Steps, x: Floats) -> Floats:
        nudges, base = np.diag(1e-7 * np.maximum(np.abs(x), sizes))[:count], _residual(part, x)
        return np.column_stack([(_residual(part, x + d) - base) / d.sum() for d in nudges])

    def refine(part: Steps, x: Floats, turns: int) -> tuple[Floats, float]:
        return descend(
            partial(_residual, part), partial(slopes, part), x, count, (lower, upper), turns
        )

    short = steps.sketch()
    starts = [np.clip(x, lower, upper) for x in _starts(swing, steps, count)]
    starts.sort(key=lambda x: float(np.nan_to_num(np.sum(_residual(short, x) ** 2), nan=np.inf)))
    tried = []
    for start in starts[:_TRIED]:
        x, cost = refine(short, start, 8)
        tried.append((x, cost))
        if cost < len(short.t) * (2 * steps.noise) ** 2:
            break
    x, _ = refine(short, min(tried, key=lambda pair: pair[1])[0], 50)
    x, cost = refine(steps, x, 5)

    jacobian, missed = slopes(steps, x), _residual(steps, x)
    unit = covariance(jacobian)
    spare = max(len(missed) - count - steps.run[-1] - 1, 1)
    # Clean data repeats its errors in every period, and has them only in the transients.
    variance = max(cost / spare, _STEADY**2)
    # In a very flat valley the descent may stop short; what remains of it is error too.
    remaining = unit @ (jacobian.T @ missed)
    total = unit * variance + np.outer(remaining, remaining)
    for shifted in np.eye(2):
        moved = replace(steps, bases=steps.bases + np.outer(shifted, steps.base_error))
        effect = unit @ (jacobian.T @ (_residual(moved, x) - missed))
        total = total + np.outer(effect, effect)
    return Estimate(x, total), float(np.sqrt(cost / spare))


def _starts(swing: Swing, steps: Steps, count: int) -> list[Floats]:
    """By the trapezoidal rule, trusting the steps that move least."""
    v, i = (steps.bases[steps.level] + np.outer(steps.along, steps.direction)).T
    weights = (np.diff(steps.run) == 0) / (1 + np.abs(np.diff(steps.along)) / 0.1)
    return linear_starts(
        swing,
        (v, i),
        lambda flow: weights * (flow[..., 1:] + flow[..., :-1]) / 2,
        lambda charge: weights * np.diff(charge) / np.diff(steps.t),
        count,
    )


def _residual(steps: Steps, x: Floats) -> Floats:
    """Predicted less measured, along the load line. Each run's starting point is fitted too."""
    gain = steps.direction[0] + x[SERIES] * steps.direction[1]
    origins = steps.bases[:, 0] + x[SERIES] * steps.bases[:, 1]
    linear = x[LEAK] + steps.direction[1] / gain
    source = x[LIGHT] - steps.bases[:, 1] + origins * steps.direction[1] / gain
    # The load line acts as one more shunt, and the panel rests at what is then its Voc.
    loaded = Diode(0, np.exp(x[KNEE] - x[SLOPE] * steps.top), 1 / x[SLOPE], 0, 1 / linear)
    rest = loaded.voltage(-source)[steps.level]
    measured = origins[steps.level] + gain * steps.along
    heads = np.searchsorted(steps.run, steps.run)
    gap, elapsed = (measured - rest)[heads], steps.t - steps.t[heads]
    conductance = diode(x, steps.top, rest)[1][:, None]

    def time_constant(decays: Floats) -> Floats:
        """Seconds for each e-fold of the gap, once it has shrunk by `decays` of them."""
        z = np.minimum(x[SLOPE] * gap[:, None] * np.exp(-decays), 60) + 1e-300
        grown = np.expm1(z)
        farads = x[CAPACITANCE] + x[TRANSIT] * conductance * (grown + 1)
        return np.asarray(farads / (linear + conductance * grown / z))

    initial = time_constant(np.zeros((len(gap), 1)))[:, 0]
    decays = np.minimum(elapsed / initial, _SETTLED)
    nodes = np.append(_NODES, 1.0)
    for _ in range(12):
        seconds = time_constant(decays[:, None] * nodes)
        late = decays * (seconds[:, :-1] @ _WEIGHTS) - elapsed
        before, decays = decays, np.clip(decays - late / seconds[:, -1], decays / 4, _SETTLED)
        if np.max(np.abs(np.exp(-decays) - np.exp(-before))) < 1e-8:
            break
    missed = (rest + gap * np.exp(-decays) - measured) / gain
    memory = np.exp(-decays) * initial / seconds[:, -1]
    shifts = np.bincount(steps.run, memory * missed) / np.bincount(steps.run, memory**2)
    return np.asarray(missed - memory * shifts[steps.run])
