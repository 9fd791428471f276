"""Fits the dynamic single-diode model to one swing, after Garaj et al. (2020)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dcu.core.errors import DcuError
from dcu.core.typical import UNDETERMINED_IN_SWING, UNDETERMINED_SATURATION
from dcu.fitting.diode import KNEE, SERIES, parameters
from dcu.fitting.swing import GENERATIONS, METHODS, model
from dcu.fitting.swing.adjust import Adjusted, adjust, current_error
from dcu.fitting.swing.model import CAPACITANCE, NAMES, TRANSIT, Estimate, Swing
from dcu.fitting.swing.search import search
from dcu.fitting.swing.start import LENIENT_KINK, start
from dcu.fitting.swing.steps import find_steps, fit_steps

# Fewer leave too few derivatives for seven unknowns and two noise levels.
MIN_SAMPLES = 30
MAX_SAMPLES = 10_000
# Finer sampling than this adds time, and little else.
_SAMPLES_PER_PERIOD = 1000
# With more parameters open than this, the linearised uncertainty of the rest means nothing.
_MOST_OPEN = 3
# A transit time must stand this many standard deviations from zero, and hold this share of the
# charge that the swing moves.
_DEMANDED = 4.0
_CHARGE_SHARE = 1e-3
# A residual below this share of the swing leaves nothing for a seventh parameter to explain.
_EXACT = 1e-6
# The model misses when it needs this many times the noise that the samples show, and errs by
# this share of the swing in current.
_MISFIT_NOISE = 2.0
_MISFIT_SHARE = 1e-3


@dataclass(frozen=True)
class SwingFit:
    """In SI units. `rmse` is that of the current which the model gives for the measured voltage."""

    photocurrent: float
    saturation_current: float
    nnsvth: float
    series_resistance: float
    shunt_resistance: float
    capacitance: float
    rmse: float
    uncertainty: dict[str, float]
    """One standard deviation, by name. It covers noise and sampling, not a channel's gain."""
    undetermined: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    transit_time: float | None = None
    """None unless the swing shows charge stored in proportion to the diode's current."""
    method: str = METHODS[0]


def fit_swing(
    t: ArrayLike,
    v: ArrayLike,
    i: ArrayLike,
    method: str = METHODS[0],
    seed: int = 0,
    generations: int = GENERATIONS,
) -> SwingFit:
    """Fit the dynamic single-diode model to one large swing, after Garaj et al. (2020).

    Parameters
    ----------
    t, v, i : array_like
        Seconds, volts and amperes out of the panel: `MIN_SAMPLES` or more, in any steps of time.
    method : {"least-squares", "rjgga", "pso"}
        The last two are the paper's searches, and fit no transit time.
    seed, generations : int
        For those searches only.
    """
    if method not in METHODS:
        raise DcuError(f"{method!r} is not known. Give one of {', '.join(METHODS)}.")
    warnings: list[str] = []
    swing = _prepare(t, v, i, warnings)
    with np.errstate(all="ignore"):
        try:
            found, rmse, misfit = _least_squares(swing)
        except ValueError:  # From numpy and scipy, for a matrix that is not finite.
            raise DcuError("no panel fits this swing. Check its columns and units.") from None
    if misfit:
        warnings.append(
            f"The model misses the current by {rmse / np.ptp(swing.i):.1%} of its swing, more than "
            "white noise explains, so the values may be off by more than is stated. Look for "
            "shading, clipping, ripple, a filter, or a delay between the channels."
        )
    padded = np.pad(found.covariance, (0, len(NAMES) - len(found.covariance)))
    values, spread = parameters(found.unknowns, swing.top, padded)
    if method != METHODS[0]:
        searched, rmse = search(swing, method, seed, generations)
        if values[TRANSIT]:
            warnings.append(f"This panel stores diffusion charge, which {method} does not fit.")
        # A search stops short of the optimum, and that is its main error.
        values, spread = searched, np.hypot(spread, searched - values)
    names = NAMES if values[TRANSIT] else NAMES[:TRANSIT]
    limits = np.where(np.arange(len(NAMES)) == KNEE, UNDETERMINED_SATURATION, UNDETERMINED_IN_SWING)
    undetermined = tuple(n for k, n in enumerate(names) if not spread[k] < limits[k] * values[k])
    if len(undetermined) > _MOST_OPEN:
        undetermined = names
        warnings.append(
            "The swing shows too little of the panel to fix its parameters. Swing it smoothly "
            "from below the knee to near open circuit, or sample faster."
        )
    light, saturation, nnsvth, series, shunt, farads, transit = map(float, values)
    return SwingFit(
        *(light, saturation, nnsvth, series, shunt, farads),
        rmse=rmse,
        uncertainty={name: float(spread[k]) for k, name in enumerate(names)},
        undetermined=undetermined,
        warnings=tuple(warnings),
        transit_time=transit or None,
        method=method,
    )


def _least_squares(swing: Swing) -> tuple[Estimate, float, bool]:
    """The estimate, its rms error in current, and whether the model misses the data."""
    if steps := find_steps(swing):
        found, missed = fit_steps(swing, steps, TRANSIT)
        if missed > max(steps.noise / 2, _EXACT):
            fuller, left = fit_steps(swing, steps, len(NAMES))
            if left < missed and _stores_charge(swing, fuller):
                found, missed = fuller, left
        rmse = missed * np.ptp(swing.i)
    else:
        found = _adjusted(swing)
        missed = float(np.linalg.norm(found.noise / swing.ranges))
        rmse = np.sqrt(np.mean(current_error(swing, found.unknowns, found.noise) ** 2))
    shown = np.linalg.norm([swing.noise(swing.v), swing.noise(swing.i)] / swing.ranges)
    misfit = missed > _MISFIT_NOISE * shown and rmse > _MISFIT_SHARE * np.ptp(swing.i)
    return found, float(rmse), bool(misfit)


def _adjusted(swing: Swing) -> Adjusted:
    """With and without a transit time. Each may rescue the other from a poor start."""
    six = adjust(swing, start(swing, TRANSIT, LENIENT_KINK), TRANSIT)
    seven = adjust(swing, start(swing, len(NAMES)), len(NAMES))
    # Likelihoods are linearised, and so compare only fits that both stay near the samples.
    far = np.linalg.norm(six.noise / swing.ranges) / np.linalg.norm(seven.noise / swing.ranges)
    if far > _MISFIT_NOISE and _stores_charge(swing, seven):
        return seven
    if seven.cost > six.cost + _DEMANDED**2:
        seven = adjust(swing, six.unknowns, len(NAMES))
    if seven.cost > six.cost - _DEMANDED**2:
        return six
    if _stores_charge(swing, seven):
        return seven
    again = adjust(swing, np.append(seven.unknowns[:TRANSIT], 0), TRANSIT)
    return min(six, again, key=lambda found: found.cost)


def _stores_charge(swing: Swing, found: Estimate) -> bool:
    x = found.unknowns
    u = swing.v + x[SERIES] * swing.i
    stored = x[TRANSIT] * np.ptp(model.diode(x, swing.top, u)[0])
    return bool(
        x[TRANSIT] ** 2 > _DEMANDED**2 * found.covariance[TRANSIT, TRANSIT]
        and stored > _CHARGE_SHARE * x[CAPACITANCE] * np.ptp(u)
    )


def _prepare(times: ArrayLike, volts: ArrayLike, amperes: ArrayLike, warnings: list[str]) -> Swing:
    t, v, i = (np.asarray(values, dtype=float) for values in (times, volts, amperes))
    if t.ndim != 1 or not t.shape == v.shape == i.shape:
        raise DcuError("time, voltage and current must be three lists of one length.")
    if not np.all(np.abs([t, v, i]) < 1e12):
        raise DcuError("the swing holds a value that is not a number, or is absurdly large.")
    t, kept = np.unique(t, return_index=True)
    v, i = v[kept], i[kept]
    if len(t) < MIN_SAMPLES:
        raise DcuError(f"a swing needs {MIN_SAMPLES} samples or more, and this has {len(t)}.")
    if len(t) > MAX_SAMPLES:
        periods = 1 + int(np.argmax(np.abs(np.fft.rfft(v))[1:]))
        stride = max(1, min(len(t) // (periods * _SAMPLES_PER_PERIOD), len(t) // MAX_SAMPLES + 1))
        t, v, i = (values[::stride][:MAX_SAMPLES] for values in (t, v, i))
        warnings.append(f"Of {len(kept):,} samples, {len(t):,} over {np.ptp(t):.3g} s were fitted.")
    for name, values in (("voltage", v), ("current", i)):
        if np.ptp(values) <= 1e-9 * max(np.abs(values).max(), 1e-3):
            raise DcuError(f"the {name} does not change, so there is no swing to fit.")
    swing = model.make_swing(t - t[0], v, i)
    if swing.top <= 0 or np.sum(~swing.bypassed) < MIN_SAMPLES / 2:
        raise DcuError(
            f"the voltage is too often below {model.BYPASS_VOLTAGE} V, where the bypass diodes "
            "conduct. Check its sign, or swing the panel less."
        )
    return swing
