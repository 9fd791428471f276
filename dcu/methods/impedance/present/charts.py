"""The Nyquist and Bode plots of a spectrum, with its fit and its baseline."""

from collections.abc import Callable

import numpy as np

from dcu.core.units import prefix, quantity
from dcu.fitting.impedance.spectrum import Complexes
from dcu.methods.impedance.result import ImpedanceResult
from dcu.output.axes import HEIGHT, Axes, decades, scale, to_scale
from dcu.output.blocks import BLUE, FIGURE_WIDTH, INK, Dot, Figure, Label, Line, Shape
from pv_modules.diode import Floats

Projection = Callable[[Floats, Complexes], tuple[Floats, Floats]]

_FIT, _BASELINE = "#b86a00", INK
_SIGMAS = 2
# More rings than this only blacken the line, and swell the page.
_MOST_POINTS = 400


def spectrum_charts(result: ImpedanceResult) -> tuple[Figure, ...]:
    spectrum = result.measured.spectrum
    shown = np.flatnonzero(np.isfinite(spectrum.z) & (spectrum.z != 0))
    if len(shown) < 2:
        return ()
    shown = shown[:: (len(shown) - 1) // _MOST_POINTS + 1]
    f, z = spectrum.frequency[shown], spectrum.z[shown]
    error = np.zeros(len(f))
    legend = "Rings: as measured."
    if spectrum.uncertainty is not None:
        error = _SIGMAS * np.nan_to_num(spectrum.uncertainty[shown], posinf=0)
        legend += " Bars, where larger than a ring: two standard deviations each way."
    curves: list[tuple[Floats, Complexes, str, tuple[float, ...]]] = []
    if result.fit:
        fine = np.geomspace(f[0], f[-1], 300)
        curves.append((fine, result.fit.z(fine), _FIT, ()))
        legend += " Line: the fitted circuit."
    if result.baseline:
        before = result.baseline.measured.spectrum
        inside = (before.frequency >= f[0]) & (before.frequency <= f[-1]) & (np.abs(before.z) > 0)
        if inside.sum() > 1:
            curves.append((before.frequency[inside], before.z[inside], _BASELINE, (3, 2.5)))
            legend += " Dashed: the baseline."
    # The axes hold the usual bar. A few long ones are cut off, or they would flatten the rest.
    room = np.minimum(error, np.abs(z) * min(float(np.median(error / np.abs(z))), 0.5))
    padded = (z + side * room for side in (1, -1, 1j, -1j))
    every = np.concatenate([*padded, *(curve[1] for curve in curves)])

    def drawn(axes: Axes, project: Projection, *bars: tuple[Complexes, Complexes]) -> list[Shape]:
        shapes = axes.frame()
        for ends in bars:
            starts, stops = (axes.place(*project(f, end)).tolist() for end in ends)
            shapes += [
                Line((tuple(start), tuple(stop)), BLUE, 0.6)
                for start, stop in zip(starts, stops, strict=True)
                if start != stop
            ]
        shapes += [Dot(x, y, 1.7, BLUE) for x, y in axes.place(*project(f, z)).tolist()]
        for hertz, values, colour, dash in curves:
            shapes.append(Line(axes.path(*project(hertz, values)), colour, 1.0, dash))
        return shapes

    unit, letter = prefix(float(np.abs(every).max()))
    framed = np.append(every, every.real.min()) / unit  # With the real axis in view.
    plane = to_scale(f"Re Z, {letter}Ω", framed.real, f"−Im Z, {letter}Ω", -framed.imag)
    crosses = (z - error, z + error), (z - 1j * error, z + 1j * error)
    nyquist = drawn(plane, lambda _, z: (z.real / unit, -z.imag / unit), *crosses)
    for end in (0, -1):
        x, y = plane.at(z[end].real / unit, -z[end].imag / unit)
        side, anchor = (6, "start") if x < 70 or FIGURE_WIDTH / 2 < x < 290 else (-6, "end")
        text = quantity(float(f"{f[end]:.3g}"), "Hz")
        nyquist.append(Label(x + side, y + 3, text, anchor, INK, 9))

    across = decades("Frequency, Hz", f, _short)
    share = np.minimum(error / np.abs(z), 0.999)
    modulus = drawn(
        Axes(across, decades("|Z|, Ω", np.abs(every[every != 0]), _short)),
        lambda f, z: (np.log10(f), np.log10(np.abs(z))),
        (z * (1 - share), z * (1 + share)),
    )
    turn = np.exp(1j * np.arcsin(share))
    phase = drawn(
        Axes(across, scale("Phase, degrees", [0, *np.angle(every, deg=True)])),
        lambda f, z: (np.log10(f), np.angle(z, deg=True)),
        (z / turn, z * turn),
    )
    return (
        Figure("Nyquist plot", HEIGHT, tuple(nyquist), legend),
        Figure("Bode plot: modulus", HEIGHT, tuple(modulus)),
        Figure("Bode plot: phase", HEIGHT, tuple(phase), "Above zero, the inductance leads."),
    )


def _short(value: float) -> str:
    return quantity(value * (1 + 1e-9), "").replace(" ", "")
