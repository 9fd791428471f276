"""Judges the converter's input capacitor against its own baseline."""

import math

from dcu.core.faults import Kind, Size
from dcu.core.results import Alternative, Finding
from dcu.core.units import ohms, quantity
from dcu.fitting.impedance.arcs import GAIN_ERROR, Estimate
from dcu.fitting.impedance.circuit import fit_capacitor
from dcu.fitting.impedance.spectrum import Spectrum

# Makers end an electrolytic's life at a fifth less capacitance or twice the ESR.
_END_LOSS, _END_ESR = 0.2, 2.0
# Heat and cold move the capacitance by about 5 %.
_LEAST_LOSS = 0.08
_LEAST_ESR = 1.5
# In kelvin: a sound electrolytic's ESR doubles in this much cooling.
_ESR_DOUBLING = 25.0
_SIGMAS = 4.0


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
