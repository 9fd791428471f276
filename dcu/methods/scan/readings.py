"""What a scan is asked for, and what it keeps."""

from dataclasses import dataclass, field

from dcu.core.measurement import Measurement
from dcu.core.options import Cabling, Reference

MIN_POINTS = 48
"""Of a curve that was swept to its end."""


@dataclass(frozen=True)
class ScanOptions:
    cabling: Cabling = field(default_factory=Cabling)
    reference: Reference = field(default_factory=Reference)


@dataclass(frozen=True)
class ScanReadings:
    measurement: Measurement
    cabling: Cabling = field(default_factory=Cabling)
    reference: Reference = field(default_factory=Reference)
