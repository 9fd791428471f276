"""A spectrum's result in words and cells, for the terminal and the report alike."""

import math
from collections.abc import Sequence

from dcu.core.options import Reference
from dcu.core.units import quantity
from dcu.core.work import Job
from dcu.fitting.impedance.circuit import CircuitFit
from dcu.methods.impedance.present.charts import spectrum_charts
from dcu.methods.impedance.result import ImpedanceResult
from dcu.output.blocks import Block, Figures, Heading, Table, Text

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
    return said + (f", in {known.line_time:.2f} s." if known.line_time else ".")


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
