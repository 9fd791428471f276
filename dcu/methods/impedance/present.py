"""A spectrum's result in words and cells, for the terminal and the report alike."""

import math

from dcu.core.verdict import verdict
from dcu.fitting.impedance.circuit import CircuitFit
from dcu.methods.impedance.result import Assessed

_PREFIXES = dict(zip(range(-12, 12, 3), ("p", "n", "µ", "m", "", "k", "M", "G"), strict=True))
_PARAMETERS = {
    "series_resistance": ("Series resistance Rs", "Ω"),
    "inductance": ("Inductance L", "H"),
    "parallel_resistance": ("Parallel resistance Rp", "Ω"),
    "capacitance": ("Capacitance Cp", "F"),
}
_CAPACITOR = {"capacitance": ("Input capacitor", "F"), "resistance": ("Its ESR", "Ω")}
_UNDETERMINED = "undetermined"


def prefix(size: float) -> tuple[float, str]:
    """The power of a thousand to write `size` in, and its letter."""
    power = 3 * math.floor(math.log10(size) / 3) if size > 0 else 0
    power = min(max(power, min(_PREFIXES)), max(_PREFIXES))
    return 10.0**power, _PREFIXES[power]


def quantity(value: float, unit: str, uncertainty: float | None = None) -> str:
    """To four digits, or fewer where the uncertainty leaves fewer."""
    scale, letter = prefix(abs(value))
    if not uncertainty:
        return f"{value / scale:.4g} {letter}{unit}"
    last = max(uncertainty / 10, abs(value) / 1e3) / scale
    places = max(0, -math.floor(math.log10(last)))
    spread = max(uncertainty / scale, 10.0**-places)
    return f"{value / scale:.{places}f} ± {spread:.{places}f} {letter}{unit}"


def measured(result: Assessed) -> str:
    known, frequency = result.measured, result.measured.spectrum.frequency
    subject = "Spectrum" if known.voltage is None else "Whole string"
    said = f"Panel {known.panel}" if known.panel else subject
    if known.voltage is not None and known.current is not None:
        said += f" at {known.voltage:.1f} V and {known.current:.2f} A"
    said += f": {len(frequency)} frequencies"
    if len(frequency):
        said += f", {quantity(frequency[0], 'Hz')} to {quantity(frequency[-1], 'Hz')}"
    return said + (f", in {known.line_time:.2f} s." if known.line_time else ".")


def parameters(result: Assessed) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    """Headings and rows. The baseline's values stand beside those of now."""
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
    return ("Parameter", "Fitted", "Baseline")[: 1 + len(fits)], rows


def summed_up(result: Assessed) -> str:
    if not (result.baseline or result.stopped):
        return "No baseline was compared, so no fault could be seen."
    against = f"against the baseline, {result.baseline.name}" if result.baseline else ""
    return verdict(result, f"no fault found {against}", against)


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
