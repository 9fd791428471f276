"""The sentences and the table that the terminal and the report share."""

import math

from dcu.methods.track.result import Tracked

HEADINGS = ("Method", "Rs", "vs fit", "Rsh", "vs fit")


def resistance(value: float | None, uncertainty: float | None = None) -> str:
    """To the second digit of the uncertainty, or else to four digits."""
    if value is None:
        return "-"
    places = max(1 - math.floor(math.log10(uncertainty or value / 100 or 1)), 0)
    places = min(places, 5)
    spread = "" if uncertainty is None else f" ± {uncertainty:,.{places}f}"
    return f"{value:,.{places}f}{spread} Ω"


def comparison(result: Tracked) -> list[tuple[str, ...]]:
    series, shunt = result.series_resistance, result.shunt_resistance
    own = resistance(series, result.series_uncertainty), resistance(shunt, result.shunt_uncertainty)
    rows: list[tuple[str, ...]] = [("Fit", own[0], "", own[1], "")]
    for name, other in (("Ahmad et al.", result.paper), ("Slopes", result.slope)):
        if other:
            a, b = other.series_resistance, other.shunt_resistance
            rows.append((name, resistance(a), _off(a, series), resistance(b), _off(b, shunt)))
    return rows


def _off(value: float | None, fitted: float | None) -> str:
    return f"{100 * (value / fitted - 1):+z,.1f} %" if value and fitted else ""


def measured(result: Tracked) -> str:
    said = f"{result.subject}: {len(result.v)} operating points"
    if result.line_time_s is None or not len(result.v):
        return f"{said}."
    return f"{said} in {1e3 * result.line_time_s:.0f} ms of line time."


def tracked(result: Tracked) -> str | None:
    if not (tracking := result.tracking):
        return None
    said = (
        f"Perturb-and-observe ran for {tracking.line_time_s:.2f} s and held {tracking.power:.4g} W"
    )
    if tracking.efficiency is None:
        return f"{said}. How near that is to the maximum is not known."
    said += f", {100 * tracking.efficiency:.1f} % of the fitted maximum."
    if tracking.reached_s is None:
        return f"{said} It never came within 1 %."
    return f"{said} It was within 1 % after {1e3 * tracking.reached_s:.0f} ms."
