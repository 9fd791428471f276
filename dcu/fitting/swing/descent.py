"""Bounded Levenberg-Marquardt steps. Importing scipy's would take longer than the whole fit."""

from collections.abc import Callable

import numpy as np

from pv_modules.diode import Floats

# Directions this much weaker than the strongest are lost in rounding.
_RANK_FLOOR = 1e-12


def descend(
    residual: Callable[[Floats], Floats],
    jacobian: Callable[[Floats], Floats],
    x: Floats,
    bounds: tuple[Floats, Floats],
    steps: int,
) -> tuple[Floats, float]:
    """The better point and its sum of squares. Unknowns beyond the Jacobian's columns are held."""
    r = residual(x)
    for _ in range(steps):
        slopes, before = jacobian(x), r @ r
        for damping in (1e-10, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1, 10):
            trial = _step(slopes, r, x, bounds, damping)
            missed = residual(trial)
            if missed @ missed >= before:
                # The valley is curved: a second step leads back to its floor.
                trial = _step(slopes, missed, trial, bounds, max(damping, 1e-3))
                missed = residual(trial)
            if missed @ missed < before:
                x, r = trial, missed
                break
        if r @ r >= before * (1 - 1e-5):
            break
    return x, float(r @ r)


def covariance(slopes: Floats, size: int) -> Floats:
    """For residuals of unit variance; padded with zeros for the unknowns that were held."""
    norms = np.linalg.norm(slopes, axis=0) + 1e-100
    _, strengths, directions = np.linalg.svd(slopes / norms, full_matrices=False)
    root = directions / np.maximum(strengths, _RANK_FLOOR)[:, None] / norms
    return np.pad(root.T @ root, (0, size - len(norms)))


def _step(
    slopes: Floats, r: Floats, x: Floats, bounds: tuple[Floats, Floats], damping: float
) -> Floats:
    """An unknown that would cross its bound stops there, and the others are solved again."""
    trial, free = x.copy(), np.arange(slopes.shape[1])
    while len(free):
        norms = np.linalg.norm(slopes[:, free], axis=0) + 1e-100
        left, strengths, right = np.linalg.svd(slopes[:, free] / norms, full_matrices=False)
        step = -right.T @ (strengths / (strengths**2 + damping**2) * (left.T @ r)) / norms
        allowed = np.clip(x[free] + step, bounds[0][free], bounds[1][free])
        trial[free] = allowed
        stopped = allowed != x[free] + step
        if not stopped.any():
            break
        first = np.argmin(np.where(stopped, (allowed - x[free]) / (step + 1e-300), np.inf))
        r = r + slopes[:, free[first]] * (allowed[first] - x[free[first]])
        free = np.delete(free, first)
    return trial
