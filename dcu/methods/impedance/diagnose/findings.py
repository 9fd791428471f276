"""Puts a change in the panel or its converter into words: the evidence and the size."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from dcu.core.documents import Value
from dcu.core.faults import Kind, Rating, Size
from dcu.core.results import Alternative, Finding
from dcu.core.typical import TYPICAL_IMP, TYPICAL_VMP
from dcu.core.wording import figure, ohms, percent, quantity, watts
from dcu.fitting.impedance.cells import (
    GAIN_ERROR,
    Cause,
    Estimate,
    Explanation,
    Reading,
    from_whole_substrings,
    known,
)
from dcu.fitting.impedance.circuit import Spectrum, fit_capacitor

KINDS = {
    Cause.SHORT: Kind.LINE_TO_LINE,
    Cause.OPEN: Kind.OPEN_SUBSTRING,
    Cause.WEAK_CELL: Kind.HOT_SPOT,
    Cause.BYPASSED: Kind.HOT_SPOT,
    Cause.LEAK: Kind.SHUNT,
}
_RIVALS = {
    Kind.LINE_TO_LINE: "Shorted cells, or a shorted bypass diode, fit nearly as well.",
    Kind.OPEN_SUBSTRING: "An open substring fits nearly as well: only a bypass diode's half volt "
    "tells it from a shorted one.",
    Kind.HOT_SPOT: "A weak or covered cell fits nearly as well.",
    Kind.SHUNT: "Leaking cells fit nearly as well.",
}
# In volts: a cell that costs less than its own forward voltage is not yet in reverse.
_CELL_VOLTAGE = 0.6
_SUBSTRING_VOLTS = 13.0
# Makers end an electrolytic's life at a fifth less capacitance or twice the ESR.
_END_LOSS, _END_ESR = 0.2, 2.0
# Heat and cold move the capacitance by about 5 %.
_LEAST_LOSS = 0.08
_LEAST_ESR = 1.5
# In kelvin: a sound electrolytic's ESR doubles in this much cooling.
_ESR_DOUBLING = 25.0
_SIGMAS = 4.0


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

    @property
    def rating(self) -> Rating | None:
        """`None` for a bare spectrum, whose fault then has no size."""
        m = self.now.measured
        if not self.current:
            return None
        isc = known(m.short_current) or self.current / TYPICAL_IMP
        return Rating.of(isc, known(m.open_voltage) or (m.voltage or 0) / TYPICAL_VMP, m.irradiance)

    def finding(
        self,
        kind: Kind,
        seen: str,
        evidence: Mapping[str, Value],
        others: dict[Kind, str],
        *,
        size: Size | None = None,
        lost: float | None = None,
        hint: str = "",
    ) -> Finding:
        panel = self.now.measured.panel
        return Finding.of(
            kind,
            f"{self.name}: {seen}",
            size or Size(),
            hint=hint,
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
    size = f"{percent(share.value, share.sigma, places=0)} % of its cells"
    evidence = {"lost_fraction": share.value, "lost_fraction_uncertainty": share.sigma}
    kind = KINDS[cause]
    if cause is Cause.BYPASSED:
        seen = (
            f"hot-spot risk. {size} are bypassed under load, so a cell among them cannot carry "
            f"the current and stands at up to {voltage:.0f} V in reverse."
        )
        others[Kind.SHADING] = "A shadow on that substring looks the same."
    elif cause is Cause.OPEN:
        seen = (
            f"open circuit in a substring. {size} give no voltage, "
            "and the current crosses a bypass diode."
        )
        others[Kind.SHADING] = "A substring that is wholly covered looks the same."
    else:
        seen = f"line-to-line short. {size} give no voltage."
        if m.panel is None or from_whole_substrings(share) < 2:
            kind = Kind.SHORTED_BYPASS
            seen += " A shorted bypass diode is the usual cause."
            others[Kind.LINE_TO_LINE] = "Any other short across those cells looks the same."
    lost = voltage * (case.current or 0)
    return case.finding(kind, f"{seen} About {watts(lost)} lost.", evidence, others, lost=lost)


def _weak_cell(case: Case, best: Explanation, others: dict[Kind, str]) -> Finding:
    drop, cell = best.drop, best.cell_resistance
    reverse = max(drop.value - _CELL_VOLTAGE, 0.0)
    heat = reverse * (case.current or 0)
    state = (
        f"It stands at {figure(reverse, drop.sigma, places=1)} V in reverse and takes "
        f"{watts(heat)}."
        if reverse > 2 * drop.sigma
        else "It holds the current back here, and will heat when more is drawn."
    )
    return case.finding(
        Kind.HOT_SPOT,
        f"hot-spot risk. A weak cell adds {ohms(cell.value, cell.sigma)} to Rp, which light and "
        f"heat do not explain. {state}",
        {
            "resistance_ohm": cell.value,
            "resistance_uncertainty_ohm": cell.sigma,
            "reverse_v": reverse,
            "reverse_uncertainty_v": drop.sigma,
            "cell_w": heat,
        },
        others | {Kind.SHADING: "Something may cover one cell or several."},
        size=_at_rated_current(case, reverse, cell) if reverse > 2 * drop.sigma else None,
    )


def _at_rated_current(case: Case, reverse: float, cell: Estimate) -> Size | None:
    """The cell's shunt is what it adds to Rp, and its photocurrent the rest of what flows."""
    if not (case.rating and case.current and cell.value > 0):
        return None
    own = max(case.current - reverse / cell.value, 0.0)
    # In a whole string, a substring's share is not known: it is taken to be a usual one's volts.
    share = 1 / 3 if case.now.measured.panel else min(_SUBSTRING_VOLTS / case.rating.voltage, 1)
    return case.rating.weak_cell(own, cell.value, share)


def _leak(case: Case, best: Explanation, others: dict[Kind, str]) -> Finding:
    shunt = math.exp(best.shunt.value)
    return case.finding(
        Kind.SHUNT,
        f"its cells leak. Rp is lower than light and heat explain, as with a shunt of "
        f"{ohms(shunt)}.",
        {"resistance_ohm": shunt},
        others,
        size=case.rating.across(1 / shunt) if case.rating else None,
        hint="Confirm it with `dcu scan`.",
    )


def series_finding(case: Case, added: Estimate) -> Finding:
    heat = added.value * case.current**2 if case.current else None
    cost = f" The excess makes {watts(heat)} of heat." if heat else ""
    return case.finding(
        Kind.SERIES_RESISTANCE,
        f"{ohms(added.value, added.sigma)} more series resistance, as from a bad contact in the "
        f"junction box. Rs is {ohms(case.now.series.value)}, against "
        f"{ohms(case.baseline.series.value)} in the baseline.{cost}",
        {
            "added_ohm": added.value,
            "uncertainty_ohm": added.sigma,
            "baseline_ohm": case.baseline.series.value,
            "heat_w": heat,
        },
        {Kind.LOOSE_CABLE: "A bad connector between it and the sensor looks the same."},
        size=case.rating.in_series(added.value) if case.rating else None,
        lost=heat,
    )


def second_arc_finding(case: Case) -> Finding:
    """For spectra without an operating point."""
    fit, before = case.now.fit, case.baseline.fit
    return case.finding(
        Kind.HOT_SPOT,
        f"hot-spot risk. The spectrum has grown a second arc, so some cells no longer work like "
        f"the rest. One arc misses it by {100 * fit.misfit:.1f} %, and missed the baseline by "
        f"{100 * before.misfit:.1f} %. Its heat cannot be told without the current.",
        {"misfit": fit.misfit, "baseline_misfit": before.misfit},
        {Kind.SHADING: "Something may cover one cell or several."},
    )


def fewer_cells_finding(case: Case, share: Estimate) -> Finding:
    """For spectra without an operating point."""
    return case.finding(
        Kind.SHORTED_BYPASS,
        f"cells seem to be out of the circuit. Rs has fallen by "
        f"{percent(share.value, share.sigma, places=0)} %, to {ohms(case.now.series.value)}, "
        "which light and heat do not do.",
        {"lost_fraction": share.value, "lost_fraction_uncertainty": share.sigma},
        {
            Kind.OPEN_SUBSTRING: "Without Voc, an open substring looks the same.",
            Kind.HOT_SPOT: "So does a substring that is bypassed for a weak or covered cell.",
        },
        hint="A contact or cable that was renewed since the baseline lowers Rs too: "
        "compare Voc with a sound panel's first.",
    )


def judge_capacitor(
    now: Spectrum, baseline: Spectrum, warming: Estimate, name: str, panel: int | None
) -> tuple[Finding | None, dict[str, float | None]]:
    """With its indicators, which are empty if either spectrum is not a capacitor's."""
    new, old = fit_capacitor(now), fit_capacitor(baseline)
    if not all(
        fit.uncertainty["capacitance"] < 0.1 * fit.capacitance < math.inf for fit in (new, old)
    ):
        return None, {}
    loss = 1 - new.capacitance / old.capacitance
    doubts = [
        math.hypot(f.uncertainty["capacitance"] / f.capacitance, GAIN_ERROR) for f in (new, old)
    ]
    loss_sigma, spread = (1 - loss) * math.hypot(*doubts), doubts[0] * new.capacitance
    esr_sigma = math.hypot(new.uncertainty["resistance"], old.uncertainty["resistance"])
    expected, if_cold = (
        old.resistance * 2 ** (max(doubt - warming.value, 0.0) / _ESR_DOUBLING)
        for doubt in (0.0, warming.sigma)
    )
    shrunk = loss > max(_LEAST_LOSS, _SIGMAS * loss_sigma)
    dried = new.resistance > max(_LEAST_ESR * expected, expected + _SIGMAS * esr_sigma)
    indicators = {
        "capacitor_capacitance_ratio": 1 - loss,
        "capacitor_esr_ratio": new.resistance / old.resistance if old.resistance > 0 else None,
    }
    if not (shrunk or dried):
        return None, indicators
    spent = (
        loss + 2 * loss_sigma >= _END_LOSS or new.resistance + 2 * esr_sigma >= _END_ESR * if_cold
    )
    cold = Alternative(Kind.COLD_CAPACITOR, "Cold raises a sound capacitor's ESR too.", panel=panel)
    finding = Finding.of(
        Kind.WORN_CAPACITOR,
        f"{name}: the converter's input capacitor is {'worn out' if spent else 'ageing'}. It has "
        f"{quantity(new.capacitance, 'F', spread)} "
        f"and an ESR of {ohms(new.resistance, new.uncertainty['resistance'])}, against "
        f"{quantity(old.capacitance, 'F')} and {ohms(old.resistance)} in the baseline.",
        Size(years_left=0.0 if spent else None),
        panel=panel,
        evidence={
            "capacitance_f": new.capacitance,
            "capacitance_uncertainty_f": spread,
            "baseline_capacitance_f": old.capacitance,
            "esr_ohm": new.resistance,
            "esr_uncertainty_ohm": new.uncertainty["resistance"],
            "baseline_esr_ohm": old.resistance,
        },
        alternatives=() if shrunk else (cold,),
    )
    return finding, indicators
