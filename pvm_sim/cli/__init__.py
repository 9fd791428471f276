"""The `pvm-sim` command. Its modules import what is heavy only when a command runs."""

from pplc.commands import command_group
from pplc.errors import InputError
from pvm_sim.cli.list_scenarios import list_scenarios
from pvm_sim.cli.netlist import netlist
from pvm_sim.cli.serve import serve
from pvm_sim.cli.trace import trace
from pvm_sim.cli.truth import truth


@command_group(InputError)
def main() -> None:
    """Simulate a solar string, its PVMs and a DCU front end.

    SCENARIO is a built-in name or a TOML file.

    \b
    Examples:
      pvm-sim list
      pvm-sim serve paper
    """


for command in (list_scenarios, serve, truth, trace, netlist):
    main.add_command(command)
