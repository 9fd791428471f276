"""The panel current predictor of Garaj et al. (2020), Eq. 19 to 23, compiled for the searches.

The inner loops run across the population and hold no call or branch, so that they vectorise.
"""

import numba
import numpy as np

from pv_modules.diode import Floats

# Newton's error after a step is about half its square, in units of nnsvth.
_LAST_STEP = 3e-3


@numba.njit(cache=True, fastmath=True, inline="always")
def _exp(z: float) -> float:
    """Good to 1e-7 up to z = 40. The library's exponential would stop the vectorising."""
    y = max(z, -40.0) / 256
    y = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y / 720)))))
    for _ in range(8):
        y *= y
    return y


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def mean_square_error(genes: Floats, t: Floats, v: Floats, i: Floats, first: int) -> Floats:
    """For each row of six parameters, over the samples from `first`, by the trapezoidal rule."""
    count = len(genes)
    light, saturation, farads = genes[:, 0].copy(), genes[:, 1].copy(), genes[:, 5].copy()
    slope, series, leak = 1 / genes[:, 2], 1 / genes[:, 3], 1 / genes[:, 4]
    # No source could drive the diode beyond this; it stops Newton's method overshooting.
    ceiling = np.log(3 * (light + v.max() * series) / saturation) / slope
    total, u, flow = np.zeros(count), np.zeros(count), np.zeros(count)
    source, linear, now = np.zeros(count), np.zeros(count), np.minimum(v[0], ceiling)
    for k in range(len(t)):
        # With no charging current, the first sample is the steady state of Eq. 20.
        rate, volts, amperes = 2 / (t[k] - t[k - 1]) if k else 0.0, v[k], i[k]
        for m in range(count):
            # Eq. 22, whose last term is misprinted as negative: source = linear·u + diode.
            storage = rate * farads[m]
            source[m] = light[m] + saturation[m] + volts * series[m] + flow[m] + storage * u[m]
            linear[m] = leak[m] + series[m] + storage
        for _ in range(50):
            moving = 0
            for m in range(count):
                d = saturation[m] * _exp(now[m] * slope[m])
                step = (source[m] - linear[m] * now[m] - d) / (linear[m] + d * slope[m])
                step = min(step, ceiling[m] - now[m])
                now[m] += step
                moving += abs(step) * slope[m] > _LAST_STEP
            if not moving:
                break
        counted, onward = 1.0 if k >= first else 0.0, 1.0 if k else 0.0
        for m in range(count):
            rise = now[m] - u[m]
            flow[m] = rate * farads[m] * rise - flow[m]
            total[m] += counted * ((now[m] - volts) * series[m] - amperes) ** 2
            u[m] = now[m]
            now[m] = min(now[m] + onward * rise, ceiling[m])
    return total / (len(t) - first)
