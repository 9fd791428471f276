"""What is really there, in the shape of a scan's JSON. The curves are solved without the solver."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pv_modules.diode import Diode, Floats
from pv_modules.module import STC_IRRADIANCE
from pvm_sim.circuit.panel import Group, hottest_cell, panel_voltage
from pvm_sim.circuit.parts import (
    BLEED_RESISTANCE,
    EARTH_RESISTANCE,
    FILM_CURRENT,
    OPEN_RESISTANCE,
    Circuit,
    build_circuit,
)
from pvm_sim.pvm.hardware import BoardHardware
from pvm_sim.scenario import Scenario, faults

_CURVE_POINTS = 101
_GRID_POINTS = 4001
_MISCONNECTED = (faults.ReversedPolarity, faults.InverterConnected)
# A few cells that lose light are shading, and a hot spot once one takes this much in full sun.
_FEW_CELLS = (faults.Leaf, faults.Cracks, faults.PoleShade)
_HOT_CELL_WATTS = 20.0
# Leaks are findings once the whole string's insulation is below this.
_LEAST_INSULATION = 1e6


@dataclass(frozen=True)
class _Curve:
    v: list[float]
    i: list[float]
    voc: float
    isc: float
    vmp: float
    imp: float
    pmp: float


def site_truth(site: Sequence[Scenario]) -> dict[str, Any]:
    strings = [{"channel": channel} | truth(string) for channel, string in enumerate(site, 1)]
    status = max((s["status"] for s in strings), key=("healthy", "findings", "incomplete").index)
    return {"format": 1, "status": status, "strings": strings}


def truth(scenario: Scenario) -> dict[str, Any]:
    if not scenario.connected:
        nothing: dict[str, object] = {
            "line_time_s": None,
            "panels": [],
            "links": [],
            "findings": [],
            **dict.fromkeys(("string_pmp", "string_imp", "string_lost_watts")),
            "insulation_resistance": None,
        }
        return {"format": 1, "status": "incomplete", **nothing, "warnings": ["Not connected."]}
    circuit = build_circuit(scenario)
    sound = build_circuit(replace(scenario, faults=())) if scenario.faults else circuit
    curves = {groups: _curve(groups) for groups in {*circuit.panels, *sound.panels}}
    string_curve = cache(_string_curve)
    string = string_curve(circuit)
    heat = sunny_heat = _hottest_cells(scenario, circuit, string.imp)
    if (sunny := _in_full_sun(scenario)) != scenario:
        lit = build_circuit(sunny)
        sunny_heat = _hottest_cells(sunny, lit, string_curve(lit).imp)
    findings = list(_findings(scenario, sunny_heat))
    beyond = _beyond_ratings(scenario, circuit, sum(curves[p].voc for p in circuit.panels))
    findings += [{"kind": kind, "message": "beyond the rating"} for kind in beyond]
    refused = beyond or any(isinstance(fault, _MISCONNECTED) for fault in scenario.faults)
    return {
        "format": 1,
        "status": "incomplete" if refused else "findings" if findings else "healthy",
        "line_time_s": None,
        "string_pmp": string.pmp,
        "string_imp": string.imp,
        "string_lost_watts": string_curve(sound).pmp - string.pmp,
        "insulation_resistance": insulation_resistance(scenario),
        "panels": [
            {
                "position": position,
                "uid": f"{BoardHardware(scenario, circuit, position).constants.uid:08x}",
                "source": "own",
                **vars(curves[groups]),
                "transit_time": groups[0].junctions[0].transit_time if groups else None,
                "fit": _parameters(groups),
                "sound_pmp": curves[sound.panels[position - 1]].pmp,
                "hottest_cell_watts": heat[position - 1],
                "hottest_cell_full_sun_watts": sunny_heat[position - 1],
                "faults": [fault.KIND for fault in scenario.faults_on(position)],
            }
            for position, groups in enumerate(circuit.panels, 1)
        ],
        "links": [
            {
                "link": link,
                "resistance": None if ohms >= OPEN_RESISTANCE else ohms,
                "uncertainty": 0,
            }
            for link, ohms in enumerate(circuit.link_resistances)
        ],
        "findings": findings,
        "warnings": [],
    }


def panel_voltages(scenario: Scenario, currents: ArrayLike) -> Floats:
    """A row for each panel: its settled voltage at each current, negative where it is bypassed."""
    amperes = np.array(currents, dtype=float, ndmin=1)
    return np.array([panel_voltage(groups, amperes) for groups in build_circuit(scenario).panels])


def insulation_resistance(scenario: Scenario) -> float:
    leaks = sum(1 / leak.resistance for leak in scenario.faults_of(faults.EarthFault))
    return 1 / (leaks + scenario.string.panels / EARTH_RESISTANCE)


def _findings(scenario: Scenario, sunny_heat: Sequence[float]) -> Iterator[dict[str, Any]]:
    insulated = insulation_resistance(scenario) >= _LEAST_INSULATION
    for fault in scenario.faults:
        if insulated and isinstance(fault, faults.EarthFault):
            continue
        finding = {
            "kind": fault.FINDING or fault.KIND,
            **asdict(fault),
            "cause": fault.KIND,
            "message": "put there by the scenario",
        }
        if not isinstance(fault, faults.PanelFault):
            yield finding
            continue
        for panel in fault.touched(scenario.string.panels):
            hot = isinstance(fault, _FEW_CELLS) and sunny_heat[panel - 1] > _HOT_CELL_WATTS
            yield finding | {"panel": panel, "kind": "hot_spot" if hot else finding["kind"]}


def _in_full_sun(scenario: Scenario) -> Scenario:
    """A `[module]` is used as written."""
    if not scenario.module_type or not scenario.conditions:
        return scenario
    module = scenario.module_type.at(STC_IRRADIANCE, scenario.conditions.temperature)
    conditions = replace(scenario.conditions, irradiance=STC_IRRADIANCE)
    return replace(scenario, module=module, conditions=conditions)


def _hottest_cells(scenario: Scenario, circuit: Circuit, current: float) -> list[float]:
    cell_nnsvth = scenario.module.nnsvth / scenario.module.cells
    return [hottest_cell(groups, current, cell_nnsvth) for groups in circuit.panels]


def _string_curve(circuit: Circuit) -> _Curve:
    """At the DCU. A flickering contact counts with its mean resistance."""
    ohms = sum(circuit.link_resistances) + sum(f.resistance * f.fraction for f in circuit.flickers)
    film = sum(f.voltage for f in circuit.films)
    counts = Counter(group for panel in circuit.panels for group in panel)

    def voltage(i: Floats) -> Floats:
        cables = ohms * i + film * np.minimum(i / FILM_CURRENT, 1)
        return sum((n * panel_voltage((group,), i) for group, n in counts.items()), -cables)

    return _traced(voltage, tuple(counts))


def _beyond_ratings(scenario: Scenario, circuit: Circuit, voc: float) -> list[str]:
    rated, resistance = scenario.hardware, sum(circuit.link_resistances)
    current = np.array([rated.max_current])
    loaded = sum(float(panel_voltage(groups, current)[0]) for groups in circuit.panels)
    beyond = {
        "over_voltage": voc / (1 + resistance / BLEED_RESISTANCE) > rated.max_voltage,
        "over_current": loaded > resistance * rated.max_current,
    }
    return [kind for kind in beyond if beyond[kind]]


def _curve(groups: tuple[Group, ...]) -> _Curve:
    return _traced(lambda i: panel_voltage(groups, i), groups)


def _traced(voltage: Callable[[Floats], Floats], groups: tuple[Group, ...]) -> _Curve:
    most = max((cells.photocurrent for group in groups for cells in group.junctions), default=0)
    i = np.linspace(0, 1.001 * most, _GRID_POINTS)
    v = voltage(i)
    # A large resistance leaves a sliver of the photocurrent, and the grid must resolve that.
    for _ in range(3):
        if v[0] > 0 and (last := int(np.count_nonzero(v > 0))) < _GRID_POINTS // 2:
            i = np.linspace(0, i[last], _GRID_POINTS)
            v = voltage(i)
    v[0] = max(v[0], 0.0)
    best = int(np.argmax(v * i))
    voltages = np.linspace(v[0], 0, _CURVE_POINTS)
    currents = np.interp(voltages, v[::-1], i[::-1])
    voc, isc, vmp, imp = map(float, (v[0], currents[-1], v[best], i[best]))
    return _Curve(voltages.tolist(), currents.tolist(), voc, isc, vmp, imp, vmp * imp)


def _parameters(groups: tuple[Group, ...]) -> dict[str, float] | None:
    """`None` for a panel that no single diode describes."""
    if len(groups) != 1 or len(groups[0].junctions) != 1 or groups[0].cells:
        return None
    cells = groups[0].junctions[0]
    return {field.name: getattr(cells, field.name) for field in fields(Diode)} | {"rmse": 0.0}
