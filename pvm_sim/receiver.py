"""What the scenario's `[noise]` does to the edges at one receiver."""

import numpy as np

from pvm_sim.scenario import Scenario
from pvm_sim.seeds import Stream, generator

# The front end hears nothing for this long after its own last pulse.
DEAF_TIME = 200e-6


class Receiver:
    def __init__(self, scenario: Scenario, place: int) -> None:
        self.noise = scenario.noise
        self._rng = generator(scenario.seed, Stream.RECEIVER, place)

    def hear(self, edges: list[float], since: float, until: float) -> list[float]:
        noise, rng = self.noise, self._rng
        if edges and (noise.missed_pulses or noise.jitter):
            kept = np.array(edges)[rng.random(len(edges)) >= noise.missed_pulses]
            edges = sorted((kept + rng.normal(0, noise.jitter, len(kept))).tolist())
        if noise.spurious_pulses and (n := rng.poisson(noise.spurious_pulses * (until - since))):
            edges = sorted(edges + rng.uniform(since, until, n).tolist())
        return edges
