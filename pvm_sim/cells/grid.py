"""One panel's grid of cells, with the scatter of a real roof and the scenario's faults.

Row 0 is the lowest. A substring is a pair of columns; half-cut, it has a lower and an upper half.
"""

import math
from dataclasses import replace

import numpy as np

from pv_modules.diode import Floats
from pv_modules.module import STC_IRRADIANCE, Module
from pvm_sim.cells.cell import datasheet_cell
from pvm_sim.cells.substring import Chain, Substring
from pvm_sim.scenario import Scenario, faults
from pvm_sim.seeds import Stream, generator

# Standard deviations and factors, when new and when aged. All are typical, and none is measured.
_CELL_LIGHT = (0.01, 0.025)
_PANEL_LIGHT = (0.01, 0.03)
_SERIES_SCATTER = (0.1, 0.2)
_SERIES_FACTOR = (1.0, 1.3)
_SHUNT_FACTOR = (1.0, 1 / 3)
_SHUNT_SCATTER = math.log(2)
_VOC_SCATTER = 3e-3
_END_COOLING = 4.0
# Each is drawn evenly from its range.
_TEMPERATURE_SCATTER = (2.0, 4.0)
_REAR_LIGHT = (0.03, 0.06)
_DUST = (0.01, 0.03)
_DIRT_BAND = (0.01, 0.05)
# PID's leak falls by e over this many cells from the frame, and scatters by a factor of 1.5.
_PID_DEPTH = 1.0
_PID_SCATTER = math.log(1.5)


class Grid:
    """The same seed and position give the same scatter, whatever the faults and the light."""

    def __init__(self, scenario: Scenario, position: int, light: float) -> None:
        string, kind, conditions = scenario.string, scenario.module_type, scenario.conditions
        assert kind
        assert conditions

        def worn(ends: tuple[float, float]) -> float:
            return ends[0] + string.wear * (ends[1] - ends[0])

        rng = self._rng = generator(scenario.seed, Stream.CELLS, position)
        self._position, self._panels, self._halves = position, string.panels, string.halves
        at_end = position in (1, string.panels)
        spread = generator(scenario.seed, Stream.CELLS).uniform(*_TEMPERATURE_SCATTER)
        temperature = conditions.temperature + rng.normal(0, spread) - _END_COOLING * at_end
        raised = rng.normal(0, _VOC_SCATTER)
        cell = datasheet_cell(kind, temperature).cut(self._halves).with_voc_raised(raised)
        series = worn(_SERIES_FACTOR) * rng.lognormal(0, worn(_SERIES_SCATTER))
        self.cell = replace(cell, series=cell.series * series)

        shape = string.grid(scenario.module)
        light *= rng.normal(1, worn(_PANEL_LIGHT))
        rear, dust, band = (rng.uniform(*ends) for ends in (_REAR_LIGHT, _DUST, _DIRT_BAND))
        light *= (1 + rear * (string.bifacial and at_end)) * (1 - dust * string.dust)
        self.light = light * rng.normal(1, worn(_CELL_LIGHT), shape)
        """Of each cell, as a share of full sun."""
        self.light[0] *= 1 - band * string.dust
        self.light *= conditions.irradiance / STC_IRRADIANCE
        shunt = cell.shunt * worn(_SHUNT_FACTOR) * rng.lognormal(0, _SHUNT_SCATTER)
        self.shunts = shunt * rng.lognormal(0, _SHUNT_SCATTER, shape)

        module = kind.at(conditions.irradiance, temperature)
        dimmer = math.exp(-raised * module.cells / module.nnsvth)
        self.module: Module = replace(module, saturation_current=module.saturation_current * dimmer)
        """The lumped panel that stores the same charge."""
        self._joints = np.zeros((module.substrings, self._halves))
        self._open = np.zeros((module.substrings, self._halves), bool)
        self._shorted_cells = [0] * module.substrings
        self._unbypassed: set[int] = set()
        self._hot_spots: list[faults.HotSpot] = []

    def damage(self, fault: faults.PanelFault) -> None:
        match fault:
            case faults.Shading():
                for substring in set(fault.substrings):
                    self.light[:, 2 * substring - 2 : 2 * substring] *= 1 - fault.fraction
            case faults.Soiling():
                self.light *= 1 - fault.fraction
            case faults.Leaf():
                self.light[fault.row - 1, fault.column - 1] *= 1 - fault.fraction
            case faults.Cracks():
                cracked = self._rng.permutation(self.light.size)[: fault.cells]
                self.light.flat[cracked] *= 1 - fault.fraction
            case faults.RowShade():
                self.light[: fault.rows] *= 1 - fault.fraction
            case faults.PoleShade():
                self.light *= 1 - fault.fraction * self._under_band(fault)
            case faults.HotSpot():
                self._hot_spots.append(fault)
            case faults.Pid():
                self.shunts = 1 / (1 / self.shunts + self._leak(fault))
            case faults.Shunt():
                self.shunts[:] = fault.resistance * self._halves / self.module.cells
            case faults.SeriesResistance():
                self._joints += fault.resistance * self._halves / self.module.substrings
            case faults.PoorBond():
                self._joints[fault.substring - 1, fault.half - 1] += fault.resistance
            case faults.OpenHalf():
                self._open[fault.substring - 1, fault.half - 1] = True
            case faults.OpenSubstring():
                self._open[fault.substring - 1] = True
            case faults.OpenBypass():
                self._unbypassed.add(fault.substring - 1)
            case faults.ShortedBypass():
                self._shorted_cells[fault.substring - 1] += self.module.cells
            case faults.LineToLine():
                self._shorted_cells[fault.substring - 1] += fault.cells
            case faults.Lifetime():
                left = self.module.transit_time * (1 - fault.fraction)
                self.module = replace(self.module, transit_time=left)

    def substrings(self) -> tuple[list[Substring], list[bool]]:
        """Those that work; and for each open one, whether it still has its bypass diode."""
        working: list[Substring] = []
        broken, hot_spots = [], self._hot_spots
        for s, shorted in enumerate(self._shorted_cells):
            if shorted >= self.module.cells // self.module.substrings:
                continue
            chains = []
            for half in np.flatnonzero(~self._open[s]):
                light, shunts = (
                    np.split(values, self._halves)[half][:, 2 * s : 2 * s + 2].flatten()[shorted:]
                    for values in (self.light, self.shunts)
                )
                for n, hot in enumerate(hot_spots[: len(light)]):
                    light[n], shunts[n] = light[n] * (1 - hot.fraction), hot.resistance
                hot_spots = []
                joints = float(self._joints[s, half])
                chains.append(Chain(self.cell, self.cell.photocurrent * light, shunts, joints))
            if chains:
                working.append(Substring(chains, s not in self._unbypassed))
            else:
                broken.append(s not in self._unbypassed)
        return working, broken

    def _under_band(self, fault: faults.PoleShade) -> Floats:
        """Each cell's share under a band from the first panel's foot to the last one's head."""
        rows, columns = self.light.shape
        touched = fault.touched(self._panels)
        across = touched.index(self._position) + (np.arange(columns) + 0.5) / columns
        middle = rows * across / len(touched)
        slope = rows / self._halves / (columns * len(touched))
        reach = fault.width * self._halves * math.hypot(1, slope) / 2
        foot = np.arange(rows)[:, None]
        covered: Floats = np.minimum(foot + 1, middle + reach) - np.maximum(foot, middle - reach)
        return np.maximum(covered, 0)

    def _leak(self, fault: faults.Pid) -> Floats:
        """Siemens in each cell. They fall evenly from panel to panel."""
        rows, columns = self.light.shape
        row, column = np.indices((rows, columns))
        inward = np.minimum(
            np.minimum(row, rows - 1 - row) / self._halves, np.minimum(column, columns - 1 - column)
        )
        strength = 1 - abs(self._position - fault.panel) / fault.panels
        scatter = self._rng.lognormal(0, _PID_SCATTER, (rows, columns))
        leak: Floats = strength * scatter * np.exp(-inward / _PID_DEPTH)
        return leak / (fault.resistance * self._halves)
