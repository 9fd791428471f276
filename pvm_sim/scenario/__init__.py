"""What a simulated string is made of, and the TOML files that say so."""

from pvm_sim.scenario.load import built_in_scenarios, load_scenario, load_site
from pvm_sim.scenario.parse import parse_scenario
from pvm_sim.scenario.program import Program
from pvm_sim.scenario.schema import Scenario
from pvm_sim.scenario.tables import ScenarioError

__all__ = [
    "Program",
    "Scenario",
    "ScenarioError",
    "built_in_scenarios",
    "load_scenario",
    "load_site",
    "parse_scenario",
]
