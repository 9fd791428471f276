"""A measured curve, turned by 45° so that its flat leg and its steep one count alike."""

from dataclasses import dataclass

import numpy as np

from dcu.core.curves import Panel
from dcu.fitting.diode import concave_hull
from dcu.fitting.health.model import Polyline
from pv_modules.diode import Diode, Floats

# Tracers crowd their points at one end. Medians of this many stretches weigh the curve evenly.
_STRETCHES = 90
# Beyond this share of Voc or Isc outside the first quadrant, other physics takes over.
_OVERSHOOT = 0.02


@dataclass(frozen=True, eq=False)
class Trace:
    """With x = V/`volts` and y = I/`amperes`: `along` is x − y, and `across` is x + y."""

    along: Floats
    across: Floats
    volts: float
    amperes: float

    @classmethod
    def of(cls, panel: Panel) -> "Trace":
        volts, amperes = panel.voc or float(panel.v.max()), float(panel.i.max())
        x, y = panel.v / volts, panel.i / amperes
        inside = (x > -_OVERSHOOT) & (y > -_OVERSHOOT)
        along, across = (x - y)[inside], (x + y)[inside]
        stretch = np.floor(along * _STRETCHES / 2)
        # Of each stretch, the median point, so that a stray one is passed over.
        kept = []
        for number in np.unique(stretch):
            (members,) = np.nonzero(stretch == number)
            kept.append(members[np.argsort(across[members])[len(members) // 2]])
        return cls(along[kept], across[kept], volts, amperes)

    def distances(self, curve: Polyline) -> Floats:
        """From each point to the curve, as shares of Voc or Isc."""
        y, x = curve[0][::-1] / self.amperes, curve[1][::-1] / self.volts
        return (self.across - np.interp(self.along, x - y, x + y)) / 2**0.5

    @property
    def dent(self) -> float:
        """How far the points sag below their hull. One diode, however poor, has no dent."""
        hull = concave_hull(self.along, self.across)
        above = np.interp(self.along, self.along[hull], self.across[hull])
        return float(np.max(above - self.across)) / 2**0.5

    def distances_to(self, diode: Diode) -> Floats:
        v = np.linspace(1.1 * self.volts, -0.1 * self.volts, 400)
        return self.distances((diode.current(v), v))


def rms(distances: Floats) -> float:
    return float(np.sqrt(np.mean(distances**2)))
