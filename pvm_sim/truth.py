"""What is really there, in the shape of a scan's JSON. The curves are solved without the solver."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from pv_modules.diode import Diode, Floats
from pvm_sim.circuit.parts import (
    BLEED_RESISTANCE,
    BYPASS_NVT,
    BYPASS_SATURATION_CURRENT,
    OPEN_RESISTANCE,
    Circuit,
    Group,
    build_circuit,
)
from pvm_sim.pvm.hardware import BoardHardware
from pvm_sim.scenario import Scenario

_CURVE_POINTS = 101
_GRID_POINTS = 4001
_REFUSED = ("reversed_polarity", "inverter_connected", "over_voltage", "over_current")


def site_truth(site: Sequence[Scenario]) -> dict[str, Any]:
    strings = [{"channel": channel} | truth(string) for channel, string in enumerate(site, 1)]
    status = max((s["status"] for s in strings), key=("healthy", "findings", "incomplete").index)
    return {"format": 1, "status": status, "strings": strings}


def truth(scenario: Scenario) -> dict[str, Any]:
    if not scenario.connected:
        nothing: dict[str, Any] = {"line_time_s": None, "panels": [], "links": [], "findings": []}
        return {"format": 1, "status": "incomplete", **nothing, "warnings": ["Not connected."]}
    circuit = build_circuit(scenario)
    findings = [
        {"kind": fault.KIND, **asdict(fault), "message": "put there by the scenario"}
        for fault in scenario.faults
    ]
    curves = {groups: _curve(groups) for groups in set(circuit.panels)}
    findings += _beyond_ratings(scenario, circuit, sum(curves[p]["voc"] for p in circuit.panels))
    refused = any(finding["kind"] in _REFUSED for finding in findings)
    return {
        "format": 1,
        "status": "incomplete" if refused else "findings" if findings else "healthy",
        "line_time_s": None,
        "panels": [
            {
                "position": position,
                "uid": f"{BoardHardware(scenario, circuit, position).constants.uid:08x}",
                "source": "own",
                **curves[groups],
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


def _beyond_ratings(scenario: Scenario, circuit: Circuit, voc: float) -> list[dict[str, Any]]:
    rated, resistance = scenario.hardware, sum(circuit.link_resistances)
    current = np.array([rated.max_current])
    loaded = sum(float(panel_voltage(groups, current)[0]) for groups in circuit.panels)
    beyond = {
        "over_voltage": voc / (1 + resistance / BLEED_RESISTANCE) > rated.max_voltage,
        "over_current": loaded > resistance * rated.max_current,
    }
    return [{"kind": kind, "message": "beyond the rating"} for kind in beyond if beyond[kind]]


def panel_voltage(groups: tuple[Group, ...], current: Floats) -> Floats:
    """Settled, with no PVM drawing."""
    return sum((_group_voltage(group, current) for group in groups), np.zeros_like(current))


def _group_voltage(group: Group, current: Floats) -> Floats:
    def cells(branch: Floats) -> Floats:
        return sum((junction.voltage(branch) for junction in group.junctions), 0 * branch)

    def bypass(share: Floats) -> Floats:
        return -BYPASS_NVT * group.count * np.log1p(share / BYPASS_SATURATION_CURRENT)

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


def _curve(groups: tuple[Group, ...]) -> dict[str, Any]:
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
    points = {"voc": v[0], "isc": currents[-1], "vmp": v[best], "imp": i[best]}
    return {
        "v": voltages.tolist(),
        "i": currents.tolist(),
        **{name: float(value) for name, value in points.items()},
        "pmp": float(v[best] * i[best]),
    }


def _parameters(groups: tuple[Group, ...]) -> dict[str, float] | None:
    """`None` for a panel that no single diode describes."""
    if len(groups) != 1 or len(groups[0].junctions) != 1:
        return None
    cells = groups[0].junctions[0]
    return {field.name: getattr(cells, field.name) for field in fields(Diode)} | {"rmse": 0.0}
