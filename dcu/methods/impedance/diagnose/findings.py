"""Puts a change in the panel into words: the evidence, the size and the next step."""

import math
from dataclasses import dataclass
from typing import Any

from dcu.core.results import Alternative, Finding, Severity
from dcu.core.wording import ISOLATE, ohms, watts
from dcu.fitting.impedance.arcs import Estimate, Reading
from dcu.fitting.impedance.cells import Cause, Explanation, from_whole_substrings, known

KINDS = {
    Cause.SHORT: "line_to_line",
    Cause.OPEN: "open_substring",
    Cause.WEAK_CELL: "hot_spot",
    Cause.BYPASSED: "hot_spot",
    Cause.LEAK: "shunt",
}
_RIVALS = {
    "line_to_line": "Shorted cells, or a shorted bypass diode, fit nearly as well.",
    "open_substring": "An open substring fits nearly as well: only a bypass diode's half volt "
    "tells it from a shorted one.",
    "hot_spot": "A weak or covered cell fits nearly as well.",
    "shunt": "Leaking cells fit nearly as well.",
}
# In a cell or a contact, this many watts brown the backsheet or soften the box.
_DANGEROUS_HEAT = 20.0
# In volts: a cell that costs less than its own forward voltage is not yet in reverse.
_CELL_VOLTAGE = 0.6
_FIND_THE_CELL = (
    "Look for droppings, a leaf or a burn mark on one cell, with a thermal camera if you have "
    "one. If the cell is clean, take the panel out of service."
)


@dataclass(frozen=True)
class Case:
    now: Reading
    baseline: Reading

    @property
    def name(self) -> str:
        measured = self.now.measured
        if measured.panel is not None:
            return f"Panel {measured.panel}"
        return "The string" if measured.line_time is not None else "The panel or string"

    @property
    def current(self) -> float | None:
        return known(self.now.measured.current)

    def finding(
        self,
        kind: str,
        seen: str,
        action: str,
        evidence: dict[str, Any],
        others: dict[str, str],
        *,
        heat: float | None = None,
        lost: float | None = None,
    ) -> Finding:
        panel = self.now.measured.panel
        return Finding(
            kind,
            f"{self.name}: {seen}",
            action,
            Severity.CRITICAL if (heat or 0) >= _DANGEROUS_HEAT else Severity.MAJOR,
            panel=panel,
            lost_watts=lost,
            evidence=evidence,
            alternatives=tuple(
                Alternative(k, text, panel=panel) for k, text in others.items() if k != kind
            ),
        )


def cell_finding(case: Case, cause: Cause, best: Explanation, rivals: set[Cause]) -> Finding:
    others = {kind: _RIVALS[kind] for kind in sorted({KINDS[rival] for rival in rivals})}
    if cause is Cause.WEAK_CELL:
        return _weak_cell(case, best, others)
    if cause is Cause.LEAK:
        return _leak(case, best, others)
    m, share = case.now.measured, best.lost
    voltage = (m.voltage or 0) * share.value / (1 - share.value)
    size = f"{100 * share.value:.0f} ± {max(100 * share.sigma, 1):.0f} % of its cells"
    evidence = {"lost_fraction": share.value, "lost_fraction_uncertainty": share.sigma}
    kind = KINDS[cause]
    if cause is Cause.BYPASSED:
        seen = (
            f"hot-spot risk. {size} are bypassed under load, so a cell among them cannot carry "
            f"the current and stands at up to {voltage:.0f} V in reverse."
        )
        action = _FIND_THE_CELL
        others["shading"] = "A shadow on that substring looks the same."
    elif cause is Cause.OPEN:
        seen = (
            f"open circuit in a substring. {size} give no voltage, "
            "and the current crosses a bypass diode."
        )
        action = (
            f"{ISOLATE} Check the ribbons in the junction box, and replace the box or the panel "
            "soon: if that diode fails open, it can arc."
        )
        others["shading"] = "A substring that is wholly covered looks the same."
    else:
        seen = f"line-to-line short. {size} give no voltage."
        action = (
            f"{ISOLATE} Test the diodes in the junction box and look for pinched or burnt "
            "conductors. Replace the box or the panel."
        )
        if m.panel is None or from_whole_substrings(share) < 2:
            kind = "shorted_bypass"
            seen += " A shorted bypass diode is the usual cause."
            others["line_to_line"] = "Any other short across those cells looks the same."
    lost = voltage * (case.current or 0)
    return case.finding(
        kind, f"{seen} About {watts(lost)} lost.", action, evidence, others, lost=lost
    )


def _weak_cell(case: Case, best: Explanation, others: dict[str, str]) -> Finding:
    drop, cell = best.drop, best.cell_resistance
    reverse = max(drop.value - _CELL_VOLTAGE, 0.0)
    heat = reverse * (case.current or 0)
    state = (
        f"It stands at {reverse:.1f} ± {max(drop.sigma, 0.1):.1f} V in reverse and takes "
        f"{watts(heat)}."
        if reverse > 2 * drop.sigma
        else "It holds the current back here, and will heat when more is drawn."
    )
    return case.finding(
        "hot_spot",
        f"hot-spot risk. A weak cell adds {ohms(cell.value, cell.sigma)} to Rp, which light and "
        f"heat do not explain. {state}",
        _FIND_THE_CELL,
        {
            "resistance_ohm": cell.value,
            "resistance_uncertainty_ohm": cell.sigma,
            "reverse_v": reverse,
            "reverse_uncertainty_v": drop.sigma,
            "cell_w": heat,
        },
        others | {"shading": "Something may cover one cell or several."},
        heat=heat if reverse > 2 * drop.sigma else None,
    )


def _leak(case: Case, best: Explanation, others: dict[str, str]) -> Finding:
    shunt = math.exp(best.shunt.value)
    return case.finding(
        "shunt",
        f"its cells leak. Rp is lower than light and heat explain, as with a shunt of "
        f"{ohms(shunt)}.",
        "Confirm it with dcu scan. Suspect potential-induced degradation (PID) or cracked cells.",
        {"resistance_ohm": shunt},
        others,
    )


def series_finding(case: Case, added: Estimate) -> Finding:
    heat = added.value * case.current**2 if case.current else None
    cost = f" The excess makes {watts(heat)} of heat." if heat else ""
    return case.finding(
        "series_resistance",
        f"{ohms(added.value, added.sigma)} more series resistance, as from a bad contact in the "
        f"junction box. Rs is {ohms(case.now.series.value)}, against "
        f"{ohms(case.baseline.series.value)} in the baseline.{cost}",
        "With the string at work, look for a hot junction box or connector with a thermal camera. "
        f"{ISOLATE} Repair the contact, or replace the box.",
        {
            "added_ohm": added.value,
            "uncertainty_ohm": added.sigma,
            "baseline_ohm": case.baseline.series.value,
            "heat_w": heat,
        },
        {"loose_cable": "A bad connector between it and the sensor looks the same."},
        heat=heat,
        lost=heat,
    )


def second_arc_finding(case: Case) -> Finding:
    """For spectra without an operating point."""
    fit, before = case.now.fit, case.baseline.fit
    return case.finding(
        "hot_spot",
        f"hot-spot risk. The spectrum has grown a second arc, so some cells no longer work like "
        f"the rest. One arc misses it by {100 * fit.misfit:.1f} %, and missed the baseline by "
        f"{100 * before.misfit:.1f} %. Its heat cannot be told without the current.",
        _FIND_THE_CELL,
        {"misfit": fit.misfit, "baseline_misfit": before.misfit},
        {"shading": "Something may cover one cell or several."},
    )


def fewer_cells_finding(case: Case, share: Estimate) -> Finding:
    """For spectra without an operating point."""
    return case.finding(
        "shorted_bypass",
        f"cells seem to be out of the circuit. Rs has fallen by {100 * share.value:.0f} ± "
        f"{max(100 * share.sigma, 1):.0f} %, to {ohms(case.now.series.value)}, which light and "
        "heat do not do.",
        "Unless a contact or cable was renewed since the baseline, compare Voc with that of a "
        "sound panel. If it is lower, test the diodes and ribbons in the junction box.",
        {"lost_fraction": share.value, "lost_fraction_uncertainty": share.sigma},
        {
            "open_substring": "Without Voc, an open substring looks the same.",
            "hot_spot": "So does a substring that is bypassed for a weak or covered cell.",
        },
    )
