"""Swings from scipy's Radau integrator, which shares nothing with the fit."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from dcu.fitting.swing.fit import SwingFit
from pv_modules.diode import Floats

Samples = tuple[Floats, Floats, Floats]


class Truth(NamedTuple):
    photocurrent: float
    saturation_current: float
    nnsvth: float
    series_resistance: float
    shunt_resistance: float
    capacitance: float
    transit_time: float = 0.0

    def current(self, u: float) -> float:
        """The steady current when the junction is at `u`."""
        diode = self.saturation_current * math.expm1(min(u / self.nnsvth, 60))
        return self.photocurrent - diode - u / self.shunt_resistance

    def farads(self, u: float) -> float:
        slope = self.saturation_current / self.nnsvth * math.exp(min(u / self.nnsvth, 60))
        return self.capacitance + self.transit_time * slope

    @property
    def voc(self) -> float:
        return float(brentq(self.current, 0, 50 * self.nnsvth))


# Tables 1, 7 and 9 of Garaj et al. (2020); the suffix is °C or W/m².
PAPER = {
    "table-1": Truth(1.0, 10e-6, 6.0, 4.0, 350.0, 0.35e-6),
    "p1-25": Truth(1.01, 2.11e-8, 5.15, 3.33, 424.63, 0.356e-6),
    "p1-80": Truth(1.08, 1.33e-5, 6.32, 3.50, 309.32, 0.361e-6),
    "p2-25": Truth(0.53, 2.08e-11, 3.67, 6.52, 420.75, 0.226e-6),
    "p2-80": Truth(0.60, 1.50e-9, 3.81, 10.64, 316.66, 0.297e-6),
    "p3-25": Truth(0.41, 1.37e-11, 3.81, 8.43, 644.44, 0.162e-6),
    "p3-80": Truth(0.44, 6.92e-8, 4.66, 9.32, 475.73, 0.170e-6),
    "p4-25": Truth(1.08, 1.62e-9, 4.49, 2.03, 459.42, 0.266e-6),
    "p4-80": Truth(1.15, 9.16e-7, 5.11, 2.39, 355.69, 0.298e-6),
    "p5-500": Truth(2.99, 1.05e-5, 1.55, 0.10, 313.70, 0.71e-6),
    "p5-750": Truth(4.47, 2.01e-5, 1.56, 0.27, 304.34, 1.09e-6),
    "p6-500": Truth(3.11, 2.85e-6, 1.40, 0.13, 201.43, 0.96e-6),
    "p6-750": Truth(4.66, 8.12e-6, 1.46, 0.24, 194.02, 1.13e-6),
}
MODERN = {
    "550-w": Truth(14.0, 6.4e-11, 1.9, 0.165, 400.0, 2e-6),
    "cdte": Truth(2.6, 4.9e-12, 8.2, 4.5, 4500.0, 20e-9, 1e-6),
    "perc": Truth(14.0, 6.4e-11, 1.9, 0.165, 400.0, 250e-9, 150e-6),
    "topcon": Truth(14.2, 2.7e-11, 1.9, 0.16, 600.0, 250e-9, 700e-6),
}
PERIOD = 1e-3
TIMES: Floats = np.arange(500.0, dtype=np.float64) * 1e-5
INDUCTANCE, FILTER = 150e-6, 1e-6
# Switching instants fall between samples.
_DELAY = 3.7e-6
SHAPES: dict[str, Callable[[float], float]] = {
    "sine": lambda cycles: math.sin(2 * math.pi * cycles),
    "triangle": lambda cycles: 1 - 4 * abs(cycles % 1 - 0.5),
    "square": lambda cycles: 1.0 if cycles % 1 < 0.5 else -1.0,
}


def swing(panel: Truth, drive: str, shape: str, t: Floats = TIMES) -> Samples:
    """Starts unsettled. `drive` is what follows the shape:

    the "voltage"; the load "current"; a "source" behind a resistor; a "filtered" load current with
    1 µF across the panel; or the far end of the "exciter", 150 µH and 1 µF.
    """
    voc, light, series = panel.voc, panel.photocurrent, panel.series_resistance

    def motion(time: float, state: Floats) -> tuple[list[float], float]:
        wave, u = SHAPES[shape]((time - _DELAY) / PERIOD), state[0]
        load, rest = light * (0.5 + 0.45 * wave), []
        if drive == "current":
            i = load
        elif drive == "voltage":
            i = (u - voc * (0.6 + 0.39 * wave)) / series
        elif drive == "source":
            i = (u - voc * (0.3 + 0.65 * wave)) / (series + 0.5 * voc / light)
        else:
            i = (u - state[1]) / series
            rest = [(i - load) / FILTER]
        if drive == "exciter":
            reach = 0.08 if shape == "square" else 0.3
            far = voc * (0.98 - reach + reach * wave)
            rest = [(i - state[2]) / FILTER, (state[1] - far) / INDUCTANCE]
        return [(panel.current(u) - i) / panel.farads(u), *rest], i

    u = (0.68 if shape == "sine" else 0.8 if shape == "square" else 0.4) * voc
    i = panel.current(u)
    state = np.array([u, u - series * i, i][: {"filtered": 2, "exciter": 3}.get(drive, 1)])
    switches = np.arange(_DELAY, t[-1], PERIOD / 2)
    rows = []
    for begin, end in pairwise([0.0, *switches, t[-1] + 1e-9]):
        solved = solve_ivp(
            lambda time, y, a=begin + 1e-15, b=end - 1e-15: motion(min(max(time, a), b), y)[0],
            (begin, end),
            state,
            "Radau",
            dense_output=True,
            rtol=1e-9,
            atol=1e-10,
        )
        state = solved.y[:, -1]
        for time in t[(t >= begin) & (t < end)]:
            y = solved.sol(time)
            i = motion(time, y)[1]
            rows.append((y[0] - series * i, i))
    volts, amperes = np.array(rows).T
    return t, volts, amperes


def digitise(samples: Samples, bits: int, seed: int, noise_lsb: float = 0.5) -> Samples:
    """Both channels, each over 1.25 times its largest value."""
    rng = np.random.default_rng(seed)
    t, *channels = samples
    steps = [1.25 * np.abs(x).max() / 2**bits for x in channels]
    v, i = (
        step * np.round(x / step + rng.normal(0, noise_lsb, len(t)))
        for x, step in zip(channels, steps, strict=True)
    )
    return t, v, i


def errors(fit: SwingFit, panel: Truth) -> Floats:
    """Relative, of the six."""
    return np.array([getattr(fit, name) / getattr(panel, name) - 1 for name in Truth._fields[:6]])


def deviations(fit: SwingFit, panel: Truth) -> Floats:
    """The six errors, in stated standard deviations."""
    stated = [fit.uncertainty[name] for name in Truth._fields[:6]]
    return errors(fit, panel) * np.array(panel[:6]) / stated
