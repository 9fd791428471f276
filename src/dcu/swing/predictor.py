"""The panel current predictor of Garaj et al. (2020), Eq. 19 to 23, compiled for the searches."""

import math

import numba
import numpy as np

from dcu.swing.model import Floats

# Newton's error after a step is about half its square, in units of nnsvth.
_LAST_STEP = 1e-3


@numba.njit(cache=True, error_model="numpy")
def mean_square_error(genes: Floats, t: Floats, v: Floats, i: Floats, first: int) -> Floats:
    """For each row of six parameters, over the samples from `first`, by the trapezoidal rule."""
    count = len(genes)
    total, u, flow, rise = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    for k in range(len(t)):
        # With no charging current, the first sample is the steady state of Eq. 20.
        rate = 2 / (t[k] - t[k - 1]) if k else 0.0
        for m in range(count):
            light, saturation, nnsvth = genes[m, 0], genes[m, 1], genes[m, 2]
            series, storage = genes[m, 3], rate * genes[m, 5]
            # Eq. 22, whose last term is misprinted as negative: source = linear·u + diode.
            source = light + saturation + v[k] / series + flow[m] + storage * u[m]
            linear = 1 / genes[m, 4] + 1 / series + storage
            now = u[m] + rise[m] if k else source / linear
            for _ in range(200):
                d = saturation * math.exp(min(now / nnsvth, 200.0))
                step = (source - linear * now - d) / (linear + d / nnsvth)
                if d > 3 * abs(source):
                    # Far up the exponential, Newton would descend by only nnsvth a step.
                    now = nnsvth * math.log(abs(source) / saturation)
                    continue
                now += step
                if abs(step) < _LAST_STEP * nnsvth:
                    break
            rise[m] = now - u[m] if k else 0.0
            flow[m] = storage * rise[m] - flow[m]
            u[m] = now
            if k >= first:
                total[m] += ((now - v[k]) / series - i[k]) ** 2
    return total / (len(t) - first)
