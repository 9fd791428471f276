"""A spectrum for the terminal, the report and the export."""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from dcu.core.documents import to_document
from dcu.core.measurement import waited
from dcu.core.options import Reference
from dcu.core.simulated import NOT_MEASURED
from dcu.core.wording import prefix, quantity
from dcu.core.work import Job
from dcu.fitting.impedance.circuit import CircuitFit, Complexes
from dcu.methods.impedance.files import CAPACITOR, CONDITIONS, PARTS, capacitor_columns
from dcu.methods.impedance.result import ImpedanceResult
from dcu.output.axes import HEIGHT, Axes, decades, scale, to_scale
from dcu.output.blocks import (
    BLUE,
    FIGURE_WIDTH,
    INK,
    Block,
    Dot,
    Figure,
    Figures,
    Heading,
    Label,
    Line,
    Shape,
    Table,
    Text,
)
from dcu.output.formats.table import (
    ORIGIN,
    ExportTable,
    Rows,
    deviations,
    fitted,
    kinds,
    of,
    picked,
)
from pv_modules.diode import Floats

_PARAMETERS = {
    "series_resistance": ("Series resistance Rs", "Ω"),
    "inductance": ("Inductance L", "H"),
    "parallel_resistance": ("Parallel resistance Rp", "Ω"),
    "capacitance": ("Capacitance Cp", "F"),
}
_CAPACITOR = {"capacitance": ("Input capacitor", "F"), "resistance": ("Its ESR", "Ω")}
_UNDETERMINED = "undetermined"


_MEANING = (
    "The impedance Z is how the voltage answers a small ripple in the current. It is fitted by "
    "Rs and L in series with Rp and Cp in parallel. ± is one standard deviation."
)
Projection = Callable[[Floats, Complexes], tuple[Floats, Floats]]

_FITTED, _BASELINE = "#b86a00", INK
_SIGMAS = 2
# More rings than this only blacken the line, and swell the page.
_MOST_POINTS = 400
_FIT = {
    "series_resistance_ohm": "series_resistance",
    "inductance_h": "inductance",
    "parallel_resistance_ohm": "parallel_resistance",
    "capacitance_f": "capacitance",
}
_COLUMNS: dict[str, type] = {
    **ORIGIN,
    "position": int,
    **of(float, "frequency_hz", *PARTS, "modulus_ohm", "phase_deg", *CAPACITOR, *CONDITIONS),
    **of(float, *_FIT, *deviations(_FIT), "fit_misfit"),
    **of(str, "fit_undetermined", "status", "findings"),
}


def summary(result: ImpedanceResult) -> list[Block]:
    key = Text("Of Rs + sL + Rp‖Cp. ± is one standard deviation.", small=True)
    fitted: list[Block] = [_parameters(result), key] if result.fit else []
    return [Heading(_measured(result)), *fitted]


def verdict(result: ImpedanceResult) -> str:
    if not (result.baseline or result.stopped):
        return "No baseline was compared, so no fault could be seen."
    against = f"against the baseline, {result.baseline.name}" if result.baseline else ""
    return result.verdict(f"no fault found {against}", against)


def section(result: ImpedanceResult, reference: Reference, jobs: Sequence[Job]) -> list[Block]:
    blocks: list[Block] = [Text(f"{_measured(result)} {verdict(result)}")]
    if result.fit:
        blocks += [_parameters(result), Text(_MEANING, small=True)]
    if figures := spectrum_charts(result):
        blocks.append(Figures(figures))
    return blocks + [Text(warning) for warning in result.warnings]


def caveat(results: Sequence[ImpedanceResult]) -> str | None:
    alone = sum(not result.baseline for result in results if not result.refused)
    noun = "spectrum" if alone == 1 else "spectra"
    return f"{alone} {noun} had no baseline, and so could show no fault." if alone else None


def picture(result: ImpedanceResult, suffix: str) -> bytes | None:
    """The plots with the fit beside them. `None` if too few frequencies were measured."""
    from dcu.output.picture import render_picture

    if not (figures := spectrum_charts(result)):
        return None
    said = [_measured(result), "", figures[0].caption, ""]
    said += [NOT_MEASURED, ""] * result.simulated
    if result.fit:
        said += [": ".join(row.cells[:2]) for row in _parameters(result).rows]
        said += [] if result.fit.adequate else ["", "The circuit does not describe this spectrum."]
    return render_picture(figures, said, suffix)


def _measured(result: ImpedanceResult) -> str:
    known, frequency = result.measured, result.measured.spectrum.frequency
    subject = "Spectrum" if known.voltage is None else "Whole string"
    said = f"Panel {known.panel}" if known.panel else subject
    if known.voltage is not None and known.current is not None:
        said += f" at {known.voltage:.1f} V and {known.current:.2f} A"
    said += f": {len(frequency)} frequencies"
    if len(frequency):
        said += f", {quantity(frequency[0], 'Hz')} to {quantity(frequency[-1], 'Hz')}"
    said += f", in {known.line_time:.2f} s of line time." if known.line_time else "."
    return f"{said} {waited(result.traffic)}".rstrip()


def _parameters(result: ImpedanceResult) -> Table:
    """The baseline's values stand beside those of now."""
    fits = [fit for fit in (result.fit, result.baseline_fit) if fit]
    rows = [
        (label, *(_fitted(fit, name, unit) for fit in fits))
        for name, (label, unit) in _PARAMETERS.items()
    ]
    rows.append(("Misfit", *(f"{100 * fit.misfit:.2f} %" for fit in fits)))
    capacitors = [result.capacitor_fit, result.baseline_capacitor_fit][: len(fits)]
    for name, (label, unit) in _CAPACITOR.items() if any(capacitors) else ():
        cells = (
            _stated(getattr(fit, name), unit, fit.uncertainty[name]) if fit else "not measured"
            for fit in capacitors
        )
        rows.append((label, *cells))
    return Table.labelled(("Parameter", "Fitted", "Baseline")[: 1 + len(fits)], rows)


def _fitted(fit: CircuitFit, name: str, unit: str) -> str:
    value, spread = getattr(fit, name), fit.uncertainty[name]
    if name not in fit.undetermined:
        return quantity(value, unit, spread)
    # Once the arc is known these two enter linearly, and two standard deviations are a limit.
    arc = {"parallel_resistance", "capacitance"}
    bounded = name not in arc and not arc <= set(fit.undetermined) and math.isfinite(spread)
    limit = float(f"{value + 2 * spread:.2g}")
    return f"under {quantity(limit, unit)}" if bounded else _UNDETERMINED


def _stated(value: float, unit: str, spread: float) -> str:
    return quantity(value, unit, spread) if math.isfinite(value + spread) else _UNDETERMINED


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
        curves.append((fine, result.fit.z(fine), _FITTED, ()))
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


def _rows(result: ImpedanceResult) -> Iterator[Rows]:
    measured = result.measured
    spectrum, z = measured.spectrum, measured.spectrum.z.tolist()
    frequency = spectrum.frequency.tolist()
    curves = {
        "modulus_ohm": list(map(abs, z)),
        "phase_deg": [math.degrees(cmath.phase(each)) for each in z],
    }
    yield {
        "position": measured.panel,
        "frequency_hz": frequency,
        **to_document(picked(spectrum, PARTS) | curves),
        **picked(measured, CONDITIONS),
        **capacitor_columns(frequency, to_document(measured.capacitor) or {}),
        **fitted(result.fit, _FIT),
        **picked(result.fit, {"fit_misfit": "misfit"}),
        "findings": kinds(result.findings),
    }


TABLES = (ExportTable("spectra", "spectrum point", _COLUMNS, _rows),)
