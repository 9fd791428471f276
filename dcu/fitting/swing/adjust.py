"""The most likely parameters when both channels are noisy (a Gauss-Helmert adjustment).

Noise in a sample upsets every row whose derivative uses it, so the rows' covariance is a band.
Weighting by its inverse, and linearising about the corrected samples, gives the smallest
corrections to voltage and current that satisfy the model. Each channel's noise is fitted too.
"""

from dataclasses import dataclass

import numpy as np

from dcu.fitting.diode import LEAK, SERIES
from dcu.fitting.least_squares import covariance, descend
from dcu.fitting.swing import model
from dcu.fitting.swing.model import CAPACITANCE, TRANSIT, WIDTH, Estimate, Swing, apply, imbalance
from pv_modules.diode import Floats

_ROUNDS = 12
# No recording, and no integrator, is taken to be finer than this share of its range.
_FINEST = 1e-9
# Roughness up to this many standard deviations is noise; beyond it, the samples miss something.
_ROUGH = 3.0
# A kink's error in the derivative, as a multiple of its roughness per step.
_KINK_ERROR = 5.0


@dataclass(frozen=True)
class Adjusted(Estimate):
    noise: Floats
    """Of the voltage and of the current."""
    cost: float
    """Twice the negative logarithm of the likelihood, less a constant."""


@dataclass(frozen=True)
class _Rows:
    """The equations, linearised about the corrected samples."""

    stencils: Floats
    """How each row answers to the voltages, and to the currents, that it covers."""
    bands: Floats
    blur: Floats
    """The variance of each row's derivative where the samples do not resolve the waveform."""

    def factor(self, noise: Floats) -> Floats:
        from scipy.linalg.lapack import dpbtrf

        band = np.tensordot(noise**2, self.bands, 1)
        band[0] = band[0] * (1 + 1e-10) + self.blur
        return np.asarray(dpbtrf(band, lower=1)[0])

    def corrections(self, noise: Floats, missed: Floats) -> Floats:
        factor = self.factor(noise)
        pull = _whiten(factor, _whiten(factor, missed), "T")
        result = np.zeros((2, len(pull) + WIDTH - 1))
        for j in range(WIDTH):
            result[:, j : j + len(pull)] -= self.stencils[:, :, j] * pull
        return result * noise[:, None] ** 2


def adjust(swing: Swing, x: Floats, count: int) -> Adjusted:
    """From `x`, of which the first `count` are fitted."""
    measured = np.array([swing.v, swing.i])
    floor = _FINEST * np.abs(measured).max(axis=1)
    noise = np.maximum([swing.noise(swing.v), swing.noise(swing.i)], floor)
    shift = np.zeros_like(measured)
    for turn in range(_ROUNDS):
        v, i = measured + shift
        rows = _linearise(swing, x, v, i, noise)
        offset = apply(rows.stencils[0], shift[0]) + apply(rows.stencils[1], shift[1])
        if turn:
            noise = _likeliest(rows, imbalance(swing, x, v, i) - offset, noise, floor)
        factor, before = rows.factor(noise), x
        x, white, slopes = _solve(swing, x, count, (v, i), offset, factor)
        shift = rows.corrections(noise, imbalance(swing, x, v, i) - offset)
        if turn > 2 and np.linalg.norm(slopes @ (x - before)[:count]) < 0.1:
            break
    scale = max(1.0, float(white @ white) / (len(white) - count)) * _redundancy(white, slopes)
    cost = float(white @ white + 2 * np.log(factor[0]).sum())
    return Adjusted(x, scale * covariance(slopes), noise, cost)


def current_error(swing: Swing, x: Floats, noise: Floats) -> Floats:
    """The current that the model gives for the measured voltage, less the measured; linearised."""
    rows = _linearise(swing, x, swing.v, swing.i, noise)
    amperes = np.hypot(noise[1], noise[0] * np.ptp(swing.i) / np.ptp(swing.v))
    return rows.corrections(np.array([0, amperes]), imbalance(swing, x, swing.v, swing.i))[1]


def _solve(
    swing: Swing, x: Floats, count: int, at: tuple[Floats, Floats], offset: Floats, factor: Floats
) -> tuple[Floats, Floats, Floats]:
    def residual(x: Floats) -> Floats:
        return _whiten(factor, imbalance(swing, x, *at) - offset)

    def slopes(x: Floats) -> Floats:
        return _whiten(factor, model.jacobian(swing, x, *at)[:, :count])

    x, _ = descend(residual, slopes, x, count, swing.bounds(), 6)
    return x, residual(x), slopes(x)


def _linearise(swing: Swing, x: Floats, v: Floats, i: Floats, noise: Floats) -> _Rows:
    half, rows = WIDTH // 2, len(swing.derivative)
    conductance = model.diode(x, swing.top, v + x[SERIES] * i)[1]
    farads = model.windows(x[CAPACITANCE] + x[TRANSIT] * conductance)
    by_voltage = -swing.derivative * farads
    by_voltage[:, half] -= conductance[half:-half] + x[LEAK]
    by_current = x[SERIES] * by_voltage
    by_current[:, half] -= 1
    stencils = np.array([by_voltage, by_current])
    bands = np.zeros((2, WIDTH, rows))
    for lag in range(WIDTH):
        early, late = stencils[:, : rows - lag, lag:], stencils[:, lag:, : WIDTH - lag]
        bands[:, lag, : rows - lag] = np.einsum("ckj,ckj->ck", early, late)

    u = swing.v + x[SERIES] * swing.i
    d = model.diode(x, swing.top, u)[0]
    volts = np.hypot(noise[0], x[SERIES] * noise[1])
    in_charge = _unresolved(swing, x[CAPACITANCE] * u + x[TRANSIT] * d, volts * farads)
    blur = _KINK_ERROR**2 * in_charge * np.sum(swing.derivative**2, axis=1)
    return _Rows(stencils, bands, blur + swing.bypassed * (1e6 * np.ptp(swing.i)) ** 2)


def _unresolved(swing: Swing, values: Floats, noise: Floats | float) -> Floats:
    """The squared roughness of each row, beyond what noise explains."""
    expected = np.sum((swing.roughness * noise) ** 2, axis=1)
    excess = np.maximum(apply(swing.roughness, values) ** 2 - _ROUGH**2 * expected, 0)
    # A difference passes through zero beside a kink, so each row heeds its neighbours.
    return np.asarray(np.lib.stride_tricks.sliding_window_view(np.pad(excess, 2), 5).max(axis=1))


def _whiten(factor: Floats, values: Floats, transpose: str = "N") -> Floats:
    from scipy.linalg.lapack import dtbtrs

    return np.asarray(dtbtrs(factor, values, uplo="L", trans=transpose)[0])


def _likeliest(rows: _Rows, missed: Floats, noise: Floats, floor: Floats) -> Floats:
    def cost(noise: Floats) -> float:
        factor = rows.factor(noise)
        return float(np.sum(_whiten(factor, missed) ** 2) + 2 * np.log(factor[0]).sum())

    best = cost(noise)
    for ratio in (4.0, 1.5, 1.1):
        for direction in np.array([[1, 1], [-1, -1], [1, 0], [-1, 0], [0, 1], [0, -1]]):
            # A gain below one is no evidence, and would let a quiet channel drift to zero.
            while (found := cost(trial := np.maximum(noise * ratio**direction, floor))) < best - 1:
                noise, best = trial, found
    return noise


def _redundancy(white: Floats, slopes: Floats) -> float:
    """How many residuals are worth one: they may drift together, or repeat with each period."""
    size = len(white)
    echo = np.fft.irfft(np.abs(np.fft.rfft(white, 2 * size)) ** 2)[:size]
    echo = echo / (echo[0] + 1e-300)
    clear = echo[1:][echo[1:] > 4 / np.sqrt(size)]
    return float(min(1 + 2 * clear.sum(), size / slopes.shape[1]))
