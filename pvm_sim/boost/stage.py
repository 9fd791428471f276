"""The converter's component values with one source connected, faults included."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pplc.instruments.boost import CALIBRATION, SERIES
from pv_modules.diode import Floats
from pvm_sim.circuit.panel import Group, panel_voltage
from pvm_sim.circuit.parts import Circuit
from pvm_sim.scenario import Scenario, faults
from pvm_sim.scenario.schema import Converter

CALIBRATION_RESISTANCE = 1.0
# Room for a cold panel's Voc, and a duty cycle near a half at its maximum power.
_BUS_PER_VOC = 1.5
_CURVE_POINTS = 4001


@dataclass(frozen=True)
class Stage:
    parts: Converter
    """With the capacitor as it really is."""
    bus: float
    panels: tuple[tuple[Group, ...], ...]
    """None while the calibration supply is connected."""
    lead_resistance: float
    lead_inductance: float

    def curve(self, light: float = 1.0) -> tuple[Floats, Floats]:
        """Settled volts and amperes at the end of the leads, from open to beyond short circuit."""
        groups = tuple(group.in_light(light) for panel in self.panels for group in panel)
        most = max((j.photocurrent for group in groups for j in group.junctions), default=0)
        amperes = np.linspace(0, 1.001 * most, _CURVE_POINTS)
        return panel_voltage(groups, amperes) - self.lead_resistance * amperes, amperes

    def ends(self, light: float = 1.0) -> tuple[float, float]:
        """Voc and Isc."""
        volts, amperes = self.curve(light)
        return float(volts[0]), float(np.interp(0.0, volts[::-1], amperes[::-1]))

    def best_duty(self) -> float:
        """The duty cycle of the maximum power, or the nearest that a boost converter has."""
        volts, amperes = self.curve()
        best = int(np.argmax(volts * amperes))
        switched = max(volts[best] - self.parts.inductor_resistance * amperes[best], 0.0)
        if self.parts.load_resistance is None:
            return max(1 - float(switched) / self.bus, 0.0)
        output = amperes[best] * self.parts.load_resistance
        return 1 - float(np.sqrt(switched / output)) if output > switched else 0.0


def bus_per_panel(scenario: Scenario, circuit: Circuit) -> float:
    return scenario.converter.output_voltage or _BUS_PER_VOC * circuit.rated_voc


def build_stage(scenario: Scenario, circuit: Circuit, panel: int) -> Stage:
    parts = scenario.converter
    for worn in scenario.faults_of(faults.WornCapacitor):
        parts = replace(parts, capacitance=worn.capacitance, esr=worn.resistance)
    bus = bus_per_panel(scenario, circuit)
    if panel == CALIBRATION:
        held = len(circuit.panels) if parts.panel == SERIES else 1
        return Stage(parts, bus * held, (), CALIBRATION_RESISTANCE, 0.0)
    first, last = (1, len(circuit.panels)) if panel == SERIES else (panel, panel)
    circuit.require_plain_links("the simulated boost converter", range(first - 1, last + 1))
    panels, links = circuit.panels[first - 1 : last], circuit.link_resistances[first - 1 : last + 1]
    inductance = math.fsum(map(circuit.inductance_of, range(first - 1, last + 1)))
    return Stage(parts, bus * len(panels), panels, sum(links), inductance)
