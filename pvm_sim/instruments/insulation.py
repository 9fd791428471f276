"""The string's slow circuit to earth: its insulation, its leaks and its capacitance.

Panels that cables join move as one island. The milliamperes to earth do not load them, so their
voltages are given. `earth_damping` acts for under a microsecond, and is left out.
"""

import numpy as np

from pv_modules.diode import Floats
from pvm_sim.circuit.parts import BLEED_RESISTANCE, EARTH_RESISTANCE, Circuit
from pvm_sim.scenario import Scenario, faults

# A link below this drops under a volt of the earth's current, and joins its two ends.
_WHOLE_LINK = 100.0
# Of each of the front end's terminals, and the least of a panel.
POLE_CAPACITANCE, LEAST_CAPACITANCE = 100e-12, 1e-12


class EarthCircuit:
    """Link k runs from node 2k to node 2k + 1, so the first and last nodes are the string's ends.

    It starts settled, with nothing but the string's own insulation to earth.
    """

    def __init__(self, scenario: Scenario, circuit: Circuit, panels: Floats) -> None:
        count = 2 * len(circuit.link_resistances)
        nodes = np.eye(count)
        self._poles = nodes[[0, -1][:: circuit.polarity]]
        siemens, farads = np.zeros(count), np.zeros(count)
        siemens[1:-1:2] = 1 / EARTH_RESISTANCE
        farads[1:-1:2] = max(scenario.string.earth_capacitance, LEAST_CAPACITANCE)
        farads[[0, -1]] = POLE_CAPACITANCE
        for leak in scenario.faults_of(faults.EarthFault):
            siemens[2 * leak.link] += 1 / leak.resistance
        across = np.outer(nodes[0] - nodes[-1], nodes[0] - nodes[-1])
        self._conductance = np.diag(siemens) + across / BLEED_RESISTANCE
        self._capacitance = np.diag(farads) + across * circuit.snubber_capacitance
        starts = np.zeros(count, int)
        for link, ohms in enumerate(circuit.link_resistances):
            if ohms > _WHOLE_LINK:
                ends = nodes[2 * link] - nodes[2 * link + 1]
                self._conductance += np.outer(ends, ends) / ohms
                starts[2 * link + 1] = 1
        self._islands = np.eye(starts.sum() + 1)[starts.cumsum()]
        self._root = np.linalg.inv(np.linalg.cholesky(self._reduced(self._capacitance)))
        settled = self._settled(self._conductance, self._stacked(panels))
        self._charge = self._islands.T @ self._capacitance @ settled

    def run(self, seconds: float, panels: Floats, loads: tuple[float, float] = (0, 0)) -> Floats:
        """The mean volts to earth of the DCU's negative and positive poles, which `loads` join to
        earth, in siemens. It is exact for as long as the `panels`' voltages stay."""
        conductance = self._conductance + self._poles.T * loads @ self._poles
        settled = self._settled(conductance, self._stacked(panels))
        final = self._islands.T @ self._capacitance @ settled
        rates, shapes = np.linalg.eigh(self._root @ self._reduced(conductance) @ self._root.T)
        modes = self._islands @ self._root.T @ shapes
        sizes = shapes.T @ self._root @ (self._charge - final)
        decay = np.maximum(rates * seconds, 1e-12)
        self._charge = final + self._islands.T @ self._capacitance @ modes @ (
            sizes * np.exp(-decay)
        )
        return self._poles @ (settled + modes @ (sizes * -np.expm1(-decay) / decay))

    def _reduced(self, matrix: Floats) -> Floats:
        return self._islands.T @ matrix @ self._islands

    def _stacked(self, panels: Floats) -> Floats:
        """Each node's volts above the first, were all links whole."""
        return np.repeat(np.append(0, np.cumsum(panels)), 2)

    def _settled(self, conductance: Floats, stacked: Floats) -> Floats:
        currents = self._islands.T @ conductance @ stacked
        return stacked - self._islands @ np.linalg.solve(self._reduced(conductance), currents)
