"""A start with no guess: given Rs and nnsvth, the equation is linear in all the rest."""

from collections.abc import Callable

import numpy as np

from dcu.fitting.least_squares import descend, non_negative
from dcu.fitting.swing.model import WIDTH, Swing, apply, imbalance, jacobian, middle, windows
from pv_modules.diode import Floats

# The highest voltage in units of nnsvth: about 11 for hot amorphous silicon, 28 for the best cells.
_STEEPNESS = (6.0, 10.0, 15.0, 21.0, 28.0, 38.0)
# Rs as a share of the swing's volts per ampere, which include it.
_SERIES_SHARES = (0.0, 0.01, 0.03, 0.07, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95)
# Roughness beyond this share of the swing marks a switching instant.
KINK = 1e-4
# With noise, the smooth rows alone may show too little; this lets ringing count as well.
LENIENT_KINK = 1e-2
_TRIED = 3


def start(swing: Swing, count: int, kink: float = KINK) -> Floats:
    """The unknowns, of which the first `count` are fitted and the rest are zero."""
    v, i, bounds = swing.v, swing.i, swing.bounds()
    rough = np.hypot(*(apply(swing.roughness, values) / np.ptp(values) for values in (v, i)))
    rough = windows(np.pad(rough, WIDTH // 2)).max(axis=1)
    weights = ~swing.bypassed / (1 + (rough / max(2 * np.median(rough), kink)) ** 2)
    taper = np.hanning(WIDTH + 2)[1:-1]

    def smooth(rows: Floats) -> Floats:
        """Averaging neighbouring rows undoes the noise that the derivative amplified."""
        return windows(rows * weights) @ taper

    def residual(x: Floats) -> Floats:
        return smooth(imbalance(swing, x, v, i))

    def slopes(x: Floats) -> Floats:
        return smooth(jacobian(swing, x, v, i).T[:count]).T

    found = linear_starts(
        swing,
        (v, i),
        lambda flow: smooth(middle(flow)),
        lambda charge: smooth(apply(swing.derivative, charge)),
        count,
    )
    found.sort(key=lambda x: float(np.sum(residual(x) ** 2)))
    refined = [descend(residual, slopes, x, count, bounds, 15) for x in found[:_TRIED]]
    return min(refined, key=lambda pair: pair[1])[0]


def linear_starts(
    swing: Swing,
    samples: tuple[Floats, Floats],
    mean: Callable[[Floats], Floats],
    rate: Callable[[Floats], Floats],
    count: int,
) -> list[Floats]:
    """One for each point of a grid. The equations are mean(current) = rate(charge)."""
    (v, i), bounds = samples, swing.bounds()
    target, found = mean(i), []
    # Much stored charge holds the junction almost still, and then Rs must be hit more closely
    # than a grid can. There a linear circuit is a fair model, and gives it.
    linear = np.vstack([-rate(i), mean(np.array([np.ones_like(i), i, v]))])
    direct = abs(np.linalg.lstsq(linear.T, rate(v))[0][0]) * np.array([0.9, 1, 1.1])
    for series in (*direct, *np.array(_SERIES_SHARES) * np.ptp(v) / np.ptp(i)):
        u = v + series * i
        for slope in np.array(_STEEPNESS) / swing.top:
            d = np.exp(slope * (u - u.max()))
            columns = np.vstack(
                [mean(np.array([np.ones_like(u), -d, -u])), -rate(np.array([u, d]))]
            )
            best = non_negative(columns[: count - 2].T, target)[0]
            light, knee, leak, farads, stored = np.append(best, 0)[:5]
            knee = max(knee, 1e-6 * np.ptp(i))
            at_top = np.log(knee) + slope * (swing.top - u.max())
            x = [light, at_top, slope, series, leak, farads, stored / knee]
            found.append(np.clip(x, *bounds))
    return found
