"""Random strings for campaigns, as scenario documents."""

from typing import Any

import numpy as np

from pvm_sim.scenario import load_scenario

Document = dict[str, Any]

CRYSTALLINE = ("perc-550", "topcon-580", "hjt-600")


def modern(rng: np.random.Generator, gain_error: float = 0.01) -> Document:
    """18 to 24 panels that give 10 to 14 A."""
    return {
        "seed": int(rng.integers(2**31)),
        "conditions": {"irradiance": rng.uniform(720, 1000), "temperature": rng.uniform(15, 60)},
        "string": {
            "panels": int(rng.integers(18, 25)),
            "module": str(rng.choice(CRYSTALLINE)),
            "mismatch": 0.015,
            "cable_resistance": rng.uniform(0.004, 0.013),
        },
        "hardware": {"adc_gain_error": gain_error},
        "fault": [],
    }


def amorphous(rng: np.random.Generator) -> Document:
    """The paper's five panels in strong light, with the same tolerances."""
    document = modern(rng)
    del document["conditions"], document["string"]["module"]
    document["string"]["panels"] = 5
    module = vars(load_scenario("paper").module)
    return document | {"module": {key: value for key, value in module.items() if value}}
