"""One panel as groups of junctions, faults included, and the voltage at which it settles."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from pv_modules.diode import Floats, diode_voltage
from pv_modules.module import Module
from pvm_sim.cells.grid import Grid
from pvm_sim.cells.substring import BYPASS_NVT, BYPASS_SATURATION_CURRENT, Substring
from pvm_sim.scenario import Scenario, faults
from pvm_sim.scenario.schema import LUMPED

# Ideal cells would leave a node without a solution.
_LEAST_RESISTANCE = 1e-4
LEAST_CAPACITANCE = 1e-12
# A broken ribbon leaks under a milliampere beside its bypass diode. With more resistance the
# panels above it float, and ngspice stops.
_BREAK_RESISTANCE = 1e3
# An open bypass diode is one that no string has the voltage to turn on.
_OPEN_BYPASS_NVT = 1e4


@dataclass(frozen=True)
class Group:
    """`count` identical substrings, which behave as one with `count` bypass diodes in series.

    `junctions` are in series, each scaled to all `count` substrings.
    """

    junctions: tuple[Module, ...]
    count: int
    cells: tuple[Substring, ...] = ()
    """If given, these set the settled curve, and the one junction only stores the charge."""
    bypassed: bool = True
    gained: float = 0.0
    """Amperes by which a change of light has moved the curve of `cells`."""

    def in_light(self, light: float) -> "Group":
        lit = tuple(replace(j, photocurrent=j.photocurrent * light) for j in self.junctions)
        gained = self.gained + lit[0].photocurrent - self.junctions[0].photocurrent
        return replace(self, junctions=lit, gained=gained if self.cells else 0.0)

    @property
    def bypass_nvt(self) -> float:
        return BYPASS_NVT * self.count if self.bypassed else _OPEN_BYPASS_NVT


def build_panel(scenario: Scenario, position: int, light: float) -> tuple[Group, ...]:
    if scenario.string.layout == LUMPED:
        return _lumped_panel(scenario, position, light)
    own = replace(scenario, faults=tuple(scenario.faults_on(position)), firmware=None)
    return _cell_panel(own, position, light)


# A string's world, its truth and its sound twin share most of their panels.
@lru_cache(maxsize=128)
def _cell_panel(scenario: Scenario, position: int, light: float) -> tuple[Group, ...]:
    grid = Grid(scenario, position, light)
    for fault in scenario.faults_on(position):
        grid.damage(fault)
    working, broken = grid.substrings()
    # A sound panel's substrings move together, and one junction is a third of the solver's work.
    parts = [(substring,) for substring in working] if scenario.faults else [tuple(working)]
    groups = [_of_cells(grid.module, part, scenario.string.halves) for part in parts]
    return (*groups, *(_cut_off(grid.module, 1, bypassed) for bypassed in broken))


def _of_cells(module: Module, substrings: tuple[Substring, ...], halves: int) -> Group:
    chains = substrings[0].chains
    share = len(substrings) * len(chains[0].shunts) / module.cells
    junction = replace(
        _share(module, share, 1.0),
        photocurrent=max(sum(float(c.photocurrents.max()) for c in s.chains) for s in substrings),
        saturation_current=module.saturation_current * len(chains) / halves,
        series_resistance=sum(substring.resistance for substring in substrings),
    )
    return Group((junction,), len(substrings), substrings, substrings[0].bypassed)


def _cut_off(module: Module, count: int, bypassed: bool = True) -> Group:
    dark = _share(module, count / module.substrings, 0.0)
    return Group((replace(dark, series_resistance=_BREAK_RESISTANCE),), count, bypassed=bypassed)


def _lumped_panel(scenario: Scenario, position: int, light: float) -> tuple[Group, ...]:
    module = scenario.module
    series, shunt = max(module.series_resistance, _LEAST_RESISTANCE), module.shunt_resistance
    lights = dict.fromkeys(range(1, module.substrings + 1), light)
    shorted: set[int] = set()
    broken: set[int] = set()
    sizes = dict.fromkeys(lights, 1.0)
    weak_cells: list[faults.HotSpot] = []
    for fault in scenario.faults_on(position):
        match fault:
            case faults.Shading() | faults.Soiling():
                for substring in set(getattr(fault, "substrings", lights)):
                    lights[substring] *= 1 - fault.fraction
            case faults.ShortedBypass():
                shorted.add(fault.substring)
            case faults.OpenSubstring():
                broken.add(fault.substring)
            case faults.LineToLine():
                sizes[fault.substring] -= fault.cells * module.substrings / module.cells
            case faults.SeriesResistance():
                series += fault.resistance
            case faults.Shunt():
                shunt = fault.resistance
            case faults.HotSpot():
                weak_cells.append(fault)
            case faults.Lifetime():
                module = replace(module, transit_time=module.transit_time * (1 - fault.fraction))
    module = replace(module, series_resistance=series, shunt_resistance=shunt)
    shorted |= {substring for substring, size in sizes.items() if size < 0.5 / module.cells}
    working = [
        (lights[s], sizes[s] / module.substrings) for s in lights if s not in shorted | broken
    ]
    groups = []
    if weak_cells and working:
        groups.append(_with_weak_cells(module, *working.pop(0), weak_cells))
    for (level, share), count in Counter(working).items():
        groups.append(Group((_share(module, count * share, level),), count))
    if count := len(broken - shorted):
        groups.append(_cut_off(module, count))
    return tuple(groups)


def _with_weak_cells(
    module: Module, light: float, share: float, weak_cells: list[faults.HotSpot]
) -> Group:
    cell = 1 / module.cells
    junctions = [
        replace(_share(module, cell, light * (1 - weak.fraction)), shunt_resistance=weak.resistance)
        for weak in weak_cells
    ]
    rest = share - cell * len(weak_cells)
    if rest > cell / 2:
        junctions.append(_share(module, rest, light))
    return Group(tuple(junctions), 1)


def _share(module: Module, share: float, light: float) -> Module:
    """That share of the module's cells, in series."""
    return replace(
        module,
        photocurrent=module.photocurrent * light,
        nnsvth=module.nnsvth * share,
        series_resistance=module.series_resistance * share,
        shunt_resistance=module.shunt_resistance * share,
        junction_capacitance=max(module.junction_capacitance, LEAST_CAPACITANCE) / share,
        junction_potential=module.junction_potential and module.junction_potential * share,
    )


def panel_voltage(groups: tuple[Group, ...], current: Floats) -> Floats:
    """Settled, with no PVM drawing."""
    return sum((_group_voltage(group, current) for group in groups), np.zeros_like(current))


def hottest_cell(groups: tuple[Group, ...], current: float, cell_nnsvth: float) -> float:
    """The most watts that one cell takes. A lumped junction's cells share its heat evenly."""
    watts = [0.0]
    for group in groups:
        if group.cells:
            watts += [substring.hottest_cell(current) for substring in group.cells]
        elif any(cells.photocurrent < current for cells in group.junctions):
            branch = current - float(_settle(group, np.array([current]))[1][0])
            watts += [
                -float(cells.voltage(branch)) * branch * cell_nnsvth / cells.nnsvth
                for cells in group.junctions
            ]
    return max(watts)


def _group_voltage(group: Group, current: Floats) -> Floats:
    if group.cells:
        return sum((s.voltage(current - group.gained) for s in group.cells), 0 * current)
    return _settle(group, current)[0]


def _settle(group: Group, current: Floats) -> tuple[Floats, Floats]:
    """The voltage of lumped junctions, and the current in their bypass diodes."""

    def cells(branch: Floats) -> Floats:
        return sum((junction.voltage(branch) for junction in group.junctions), 0 * branch)

    def bypass(share: Floats) -> Floats:
        return -diode_voltage(share, BYPASS_SATURATION_CURRENT, group.bypass_nvt)

    voltage, diverted = cells(current), np.zeros_like(current)
    reverse = (voltage < 0) & (current > 0)
    if group.bypassed and reverse.any():
        total = current[reverse]
        low, high = np.zeros_like(total), total
        for _ in range(40):
            share = (low + high) / 2
            too_little = cells(total - share) < bypass(share)
            low, high = np.where(too_little, share, low), np.where(too_little, high, share)
        voltage[reverse], diverted[reverse] = bypass(low), low
    return voltage, diverted
