"""What the converter read, and the operating points that follow from it."""

from dataclasses import dataclass, field

import numpy as np

from dcu.core.errors import DcuError
from dcu.core.measurement import Traffic
from dcu.core.options import Reference
from dcu.core.results import Finding
from dcu.fitting.few_points.estimate import Points
from pv_modules.diode import Floats

PERIOD = 10e-3
"""Of perturb-and-observe, as in the paper."""
# A point that moves less than this share of full scale while it is read lags its curve by too
# little to tilt the flat leg, which falls by about 1 %.
_SETTLED = 1e-4
_SIGMAS = 6.0
# The host link's resolution in volts and amperes.
_LEAST_NOISE = (1e-5, 1e-7)


@dataclass(frozen=True, eq=False)
class Probe:
    """One program of equal steps, whose last repeats its first. A row of readings for each step."""

    panel: int
    duties: tuple[float, ...]
    voltages: tuple[Floats, ...]
    currents: tuple[Floats, ...]
    line_time_s: float
    exchanges: int

    @property
    def noise(self) -> tuple[float, float]:
        """Of one step's mean. Second differences leave out a steady drift."""
        both = np.array([self.voltages, self.currents])
        single = np.sqrt(np.mean(np.diff(both, 2) ** 2, axis=(1, 2)) / 6)
        volts, amperes = np.maximum(single / np.sqrt(both.shape[2]), _LEAST_NOISE).tolist()
        return volts, amperes

    @property
    def light_change(self) -> float:
        """From the first step to the last, as a share."""
        first, last = float(self.currents[0].mean()), float(self.currents[-1].mean())
        return last / first - 1 if first > 0 else 0.0

    @property
    def settled(self) -> bool:
        volts = np.array(self.voltages)
        moved = np.abs(volts[:, -1] - volts[:, 0]).max()
        share = _SETTLED + abs(self.light_change) / len(volts)
        return bool(moved <= max(share * volts.max(), _SIGMAS * self.noise[0]))

    def points(self) -> Points:
        """In the light of the first step, taking its change to be steady."""
        v, i = np.mean(self.voltages, axis=1), np.mean(self.currents, axis=1)
        gained = np.linspace(0, i[-1] - i[0], len(i))
        # More light adds current behind the series resistance, so it shows in full only on the
        # flat leg. That is where it matters.
        flat = i > 0.9 * i[0]
        return Points(v[:-1], (i - gained * flat)[:-1], self.noise)


@dataclass(frozen=True)
class Cycle:
    """One period of perturb-and-observe."""

    duty: float
    v: float
    i: float


@dataclass(frozen=True, eq=False)
class Run:
    panel: int
    substring: int | None = None
    substrings: int = 1
    probe: Probe | None = None
    """`None` if the panel gave no power."""
    cycles: tuple[Cycle, ...] = ()
    peers: tuple[Probe, ...] = ()
    line_time_s: float = 0.0
    """Of everything, tracking and peers included."""
    irradiance: float | None = None
    temperature: float | None = None
    refusal: Finding | None = None


@dataclass(frozen=True)
class TrackOptions:
    panel: int = 1
    substring: int | None = None
    periods: int = 30
    reference: Reference = field(default_factory=Reference)
    ideality: float | None = None

    def __post_init__(self) -> None:
        if self.ideality is not None and not (self.reference.cells and 0.5 <= self.ideality <= 5):
            raise DcuError("--ideality must be from 0.5 to 5, and needs --cells")
        self.reference.module_type()  # A misspelt name is refused before any work is done.


@dataclass(frozen=True)
class TrackReadings:
    run: Run
    reference: Reference = field(default_factory=Reference)
    ideality: float | None = None
    traffic: Traffic | None = None
