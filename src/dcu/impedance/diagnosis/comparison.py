"""Compares two measurements."""

from dataclasses import dataclass, field

from dcu.impedance.diagnosis.indicators import indicators
from dcu.impedance.spectrum import Measured
from dcu.result import Finding


@dataclass(frozen=True)
class Comparison:
    findings: tuple[Finding, ...] = ()
    warnings: tuple[str, ...] = ()
    indicators: dict[str, float | None] = field(default_factory=dict)


def compare(now: Measured, baseline: Measured) -> Comparison:
    return Comparison(indicators=indicators(now, baseline))
