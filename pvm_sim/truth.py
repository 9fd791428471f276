"""What is really there, in the shape of a scan's JSON. The curves are solved without the solver."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from pv_modules.diode import Diode
from pvm_sim.circuit.panel import Group, panel_voltage
from pvm_sim.circuit.parts import BLEED_RESISTANCE, OPEN_RESISTANCE, Circuit, build_circuit
from pvm_sim.pvm.hardware import BoardHardware
from pvm_sim.scenario import Scenario, faults

_CURVE_POINTS = 101
_GRID_POINTS = 4001
_MISCONNECTED = (faults.ReversedPolarity, faults.InverterConnected)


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
        }
        return {"format": 1, "status": "incomplete", **nothing, "warnings": ["Not connected."]}
    circuit = build_circuit(scenario)
    findings = [
        {"kind": fault.KIND, **asdict(fault), "message": "put there by the scenario"}
        for fault in scenario.faults
    ]
    curves = {groups: _curve(groups) for groups in set(circuit.panels)}
    beyond = _beyond_ratings(scenario, circuit, sum(curves[p].voc for p in circuit.panels))
    findings += [{"kind": kind, "message": "beyond the rating"} for kind in beyond]
    refused = beyond or any(isinstance(fault, _MISCONNECTED) for fault in scenario.faults)
    return {
        "format": 1,
        "status": "incomplete" if refused else "findings" if findings else "healthy",
        "line_time_s": None,
        "panels": [
            {
                "position": position,
                "uid": f"{BoardHardware(scenario, circuit, position).constants.uid:08x}",
                "source": "own",
                **vars(curves[groups]),
                "transit_time": groups[0].junctions[0].transit_time if groups else None,
                "fit": _parameters(groups),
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
    most = max((cells.photocurrent for group in groups for cells in group.junctions), default=0)
    i = np.linspace(0, 1.001 * most, _GRID_POINTS)
    v = panel_voltage(groups, i)
    # A large resistance leaves a sliver of the photocurrent, and the grid must resolve that.
    for _ in range(3):
        if v[0] > 0 and (last := int(np.count_nonzero(v > 0))) < _GRID_POINTS // 2:
            i = np.linspace(0, i[last], _GRID_POINTS)
            v = panel_voltage(groups, i)
    v[0] = max(v[0], 0.0)
    best = int(np.argmax(v * i))
    voltages = np.linspace(v[0], 0, _CURVE_POINTS)
    currents = np.interp(voltages, v[::-1], i[::-1])
    voc, isc, vmp, imp = map(float, (v[0], currents[-1], v[best], i[best]))
    return _Curve(voltages.tolist(), currents.tolist(), voc, isc, vmp, imp, vmp * imp)


def _parameters(groups: tuple[Group, ...]) -> dict[str, float] | None:
    """`None` for a panel that no single diode describes."""
    if len(groups) != 1 or len(groups[0].junctions) != 1:
        return None
    cells = groups[0].junctions[0]
    return {field.name: getattr(cells, field.name) for field in fields(Diode)} | {"rmse": 0.0}
