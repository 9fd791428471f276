"""Cells in series make a chain, and chains in parallel behind a bypass diode make a substring."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pv_modules.diode import Floats
from pvm_sim.cells.cell import Cell

BYPASS_SATURATION_CURRENT = 1e-6
BYPASS_NVT = 1.2 * 25.865e-3
_BYPASS_VOLTS = -BYPASS_NVT * np.linspace(0, 21, 64)
# A chain's currents, as shares of its brightest cell's: closest where the other cells reverse.
_SHARES = np.concatenate(
    [
        -np.geomspace(1e3, 0.05, 30),
        np.linspace(0, 0.8, 100, endpoint=False),
        np.linspace(0.8, 1.05, 126),
        np.geomspace(1.06, 1e3, 30),
    ]
)
# A dark chain's table is scaled as if it had this much of full sun.
_LEAST_LIGHT = 1e-3


@dataclass(frozen=True, eq=False)
class Chain:
    """Cells that are all `cell`, but for their photocurrents and shunts."""

    cell: Cell
    photocurrents: Floats
    shunts: Floats
    joints: float = 0.0
    """Ohms in series, outside the cells."""

    @property
    def resistance(self) -> float:
        return self.cell.series * len(self.shunts) + self.joints

    def curve(self) -> tuple[Floats, Floats]:
        """Rising volts, and the amperes at each."""
        volts, diodes, leak = self.cell.table
        dark = diodes + leak / self.shunts[:, None]
        weakest = int(np.argmin(self.photocurrents))
        scale = max(self.photocurrents.max(), _LEAST_LIGHT * self.cell.photocurrent)
        knee = self.photocurrents[weakest] - dark[weakest]
        amperes = np.union1d(scale * _SHARES, knee[abs(knee) < 2 * scale])[::-1]
        total = -amperes * self.resistance
        for photocurrent, own in zip(self.photocurrents, dark, strict=True):
            total += np.interp(photocurrent - amperes, own, volts)
        return total, amperes

    def hottest_cell(self, current: float) -> float:
        """The most watts that one cell takes from the others."""
        volts, diodes, leak = self.cell.table
        forced = self.photocurrents < current
        junctions = [
            float(np.interp(photocurrent - current, diodes + leak / shunt, volts))
            for photocurrent, shunt in zip(
                self.photocurrents[forced], self.shunts[forced], strict=True
            )
        ]
        return max((current * (current * self.cell.series - v) for v in junctions), default=0.0)


class Substring:
    def __init__(self, chains: Sequence[Chain], bypassed: bool = True) -> None:
        self.chains, self.bypassed = tuple(chains), bypassed
        self._curves = [chain.curve() for chain in chains]
        self.volts = np.unique(np.concatenate([_BYPASS_VOLTS, *(v for v, _ in self._curves)]))
        if bypassed:
            self.volts = self.volts[self.volts >= _BYPASS_VOLTS[-1]]
        self.cell_amperes: Floats = np.sum([np.interp(self.volts, *c) for c in self._curves], 0)
        """At each of the rising `volts`. `amperes` adds the bypass diode's."""
        self.amperes = self.cell_amperes
        if bypassed:
            forward = np.maximum(-self.volts, 0) / BYPASS_NVT
            self.amperes = self.amperes + BYPASS_SATURATION_CURRENT * np.expm1(forward)

    @property
    def resistance(self) -> float:
        return 1 / sum(1 / chain.resistance for chain in self.chains)

    def voltage(self, current: Floats) -> Floats:
        volts: Floats = np.interp(-current, -self.amperes, self.volts)
        return volts

    def hottest_cell(self, current: float) -> float:
        voltage = self.voltage(np.array(current))
        return max(
            chain.hottest_cell(float(np.interp(voltage, *curve)))
            for chain, curve in zip(self.chains, self._curves, strict=True)
        )
