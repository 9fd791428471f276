"""Panels of PVMismatch's cells, which share no code with the simulator or the diagnosis.

Its `PVmodule` needs thousands of points, and seconds, to resolve a hot panel's knee, and does not
tell a cell's heat. So the cells' curves are added here, and `module_pmp` holds that to `PVmodule`.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pv_modules.diode import Floats

_BYPASS_VOLTAGE = -0.5
# As shares of a cell's rated current. One half may feed the other, or carry the current of both.
_CURRENTS = np.linspace(-1, 2.5, 3501)
_MODULE_POINTS = 3001


@dataclass(frozen=True)
class Module:
    rows: int
    columns: tuple[int, ...]
    """In each substring."""
    halves: int
    cell: dict[str, float]
    """Arguments of `PVcell`."""


def _cell(isc: float, voc: float, rs: float, rsh: float, breakdown: float) -> dict[str, float]:
    diodes = {"Isat1_T0": isc * np.exp(-voc / 0.025693), "Isat2_T0": 1.5e-7 * isc}
    return {"Isc0_T0": isc, "Rs": rs, "Rsh": rsh, "VRBD": breakdown, **diodes}


MODULES = {
    "back-contact": Module(12, (2, 4, 2), 1, {}),
    "full": Module(10, (2, 2, 2), 1, _cell(9.3, 0.635, 0.004, 20, -15)),
    "half-cut": Module(24, (2, 2, 2), 2, _cell(7.0, 0.69, 0.004, 30, -20)),
}


@dataclass
class Panel:
    """Arrays are by row, from the bottom, and by column. Factors multiply the module's values."""

    module: Module
    kelvin: float
    light: Floats
    shunt_factor: Floats
    series_factor: float
    saturation_factor: float
    leak: Floats
    """In siemens, beside each cell's shunt."""
    box_resistance: float = 0.0
    bonds: dict[tuple[int, int], float] = field(default_factory=dict)
    """Ohms by substring and half. An open half has infinitely many."""
    open_bypass: int | None = None

    def columns(self, substring: int) -> slice:
        first = sum(self.module.columns[:substring])
        return slice(first, first + self.module.columns[substring])

    def arguments(self, suns: float) -> tuple[dict[str, float], Floats, Floats]:
        """Those of `PVcell` that all cells share, then each cell's `Ee` and `Rsh`."""
        from pvmismatch import PVcell

        typical = PVcell(**self.module.cell)
        shared = self.module.cell | {
            "Tcell": self.kelvin,
            "Rs": typical.Rs * self.series_factor,
            "Isat1_T0": typical.Isat1_T0 * self.saturation_factor,
        }
        return shared, suns * self.light, 1 / (1 / (typical.Rsh * self.shunt_factor) + self.leak)


@dataclass(frozen=True)
class Curves:
    current: Floats
    voltage: Floats
    heat: Floats
    """The watts in the hottest cell."""

    @property
    def pmp(self) -> float:
        return float((self.current * self.voltage).max())


def solve(panel: Panel, suns: float) -> Curves:
    """At currents that are the same for every panel of its module."""
    from pvmismatch import PVcell

    shared, light, shunt = panel.arguments(suns)
    cell, module = PVcell(**shared), panel.module
    through = _CURRENTS * cell.Isc0_T0
    current = np.linspace(0, 1.25 * module.halves * cell.Isc0_T0, 2501)
    voltage, heat = -panel.box_resistance * current, np.zeros_like(current)
    for substring in range(len(module.columns)):
        chains = []
        for half, rows in enumerate(np.split(np.arange(module.rows), module.halves)):
            if (bond := panel.bonds.get((substring, half), 0.0)) < np.inf:
                place = rows, panel.columns(substring)
                pairs = zip(light[place].flat, shunt[place].flat, strict=True)
                cells = np.array([_voltages(cell, ee, rsh, through) for ee, rsh in pairs])
                hottest = (-through * cells.min(axis=0)).clip(0) * (through > 0)
                chains.append((cells.sum(axis=0) - bond * through, hottest))
        volts = np.unique([chain for chain, _ in chains])
        amperes = np.sum([_falling(volts, chain, through) for chain, _ in chains], axis=0)
        across = _falling(current, amperes, volts)
        if substring != panel.open_bypass:
            across = across.clip(_BYPASS_VOLTAGE)
        voltage = voltage + across
        for chain, hottest in chains:
            heat = np.maximum(heat, _falling(across, chain, hottest))
    return Curves(current, voltage, heat)


def _voltages(cell: Any, suns: float, shunt: float, currents: Floats) -> Floats:
    cell.update(Ee=suns, Rsh=shunt)
    return _falling(currents, cell.Icell.ravel(), cell.Vcell.ravel())


def _falling(at: Floats, x: Floats, y: Floats) -> Floats:
    return np.interp(at, x[::-1], y[::-1])


def module_pmp(panel: Panel, suns: float) -> float:
    """By `PVmodule` itself, for a panel whose only faults are in its cells."""
    from pvmismatch import PVcell, PVconstants, PVmodule

    shared, light, shunt = panel.arguments(suns)
    constants, module = PVconstants(_MODULE_POINTS), panel.module
    pairs = zip(light.flat, shunt.flat, strict=True)
    cells = [PVcell(**shared | {"Rsh": rsh}, Ee=ee, pvconst=constants) for ee, rsh in pairs]
    numbers = np.arange(light.size).reshape(light.shape)
    # A cross-tie at the head of each half puts the halves in parallel.
    pattern = [
        [
            [{"idx": n, "crosstie": module.halves > 1 and k == 0} for k, n in enumerate(half.flat)]
            for half in np.split(numbers[:, panel.columns(substring)], module.halves)
        ]
        for substring in range(len(module.columns))
    ]
    return float(PVmodule(pattern, cells, Vbypass=_BYPASS_VOLTAGE).Pmod.max())
