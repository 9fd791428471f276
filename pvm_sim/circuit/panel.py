"""One panel as groups of junctions, faults included, and the voltage at which it settles."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from pv_modules.diode import Floats, diode_voltage
from pv_modules.module import Module
from pvm_sim.scenario import Scenario, faults

BYPASS_SATURATION_CURRENT = 1e-6
BYPASS_NVT = 1.2 * 25.865e-3
# Ideal cells would leave a node without a solution.
_LEAST_RESISTANCE = 1e-4
LEAST_CAPACITANCE = 1e-12
# A broken ribbon leaks under a milliampere beside its bypass diode. With more resistance the
# panels above it float, and ngspice stops.
_BREAK_RESISTANCE = 1e3


@dataclass(frozen=True)
class Group:
    """`count` identical substrings, which behave as one with `count` bypass diodes in series.

    `junctions` are in series, each scaled to all `count` substrings.
    """

    junctions: tuple[Module, ...]
    count: int

    def in_light(self, light: float) -> "Group":
        lit = tuple(replace(j, photocurrent=j.photocurrent * light) for j in self.junctions)
        return Group(lit, self.count)

    @property
    def bypass_nvt(self) -> float:
        return BYPASS_NVT * self.count


def build_panel(scenario: Scenario, position: int, light: float) -> tuple[Group, ...]:
    module = scenario.module
    series, shunt = max(module.series_resistance, _LEAST_RESISTANCE), module.shunt_resistance
    lights = dict.fromkeys(range(1, module.substrings + 1), light)
    shorted: set[int] = set()
    broken: set[int] = set()
    sizes = dict.fromkeys(lights, 1.0)
    weak_cells: list[faults.HotSpot] = []
    for fault in scenario.faults_of(faults.PanelFault):
        if fault.panel != position:
            continue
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
        cut_off = _share(module, count / module.substrings, 0.0)
        groups.append(Group((replace(cut_off, series_resistance=_BREAK_RESISTANCE),), count))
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


def _group_voltage(group: Group, current: Floats) -> Floats:
    def cells(branch: Floats) -> Floats:
        return sum((junction.voltage(branch) for junction in group.junctions), 0 * branch)

    def bypass(share: Floats) -> Floats:
        return -diode_voltage(share, BYPASS_SATURATION_CURRENT, group.bypass_nvt)

    voltage = cells(current)
    reverse = (voltage < 0) & (current > 0)
    if reverse.any():
        total = current[reverse]
        low, high = np.zeros_like(total), total
        for _ in range(40):
            share = (low + high) / 2
            too_little = cells(total - share) < bypass(share)
            low, high = np.where(too_little, share, low), np.where(too_little, high, share)
        voltage[reverse] = bypass(low)
    return voltage
