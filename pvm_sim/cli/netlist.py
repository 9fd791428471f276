"""`pvm-sim netlist`."""

import sys
from pathlib import Path
from typing import Any

import click

from pplc.errors import InputError
from pvm_sim.cli.options import experiment, waveform_options


@click.command()
@waveform_options
@click.option("--ac", is_flag=True, help="The boost converter's impedance, from 50 Hz to 90 kHz.")
@click.option(
    "--panel",
    type=int,
    metavar="N",
    help="With --ac: the panel held; 0 is all in series.  [default: the converter's own]",
)
@click.option(
    "--duty",
    type=float,
    help="With --ac: the mean duty cycle.  [default: the converter's own, or maximum power]",
)
@click.option(
    "--current",
    type=float,
    metavar="AMPERES",
    help="With --ac: the whole string on the DCU's load instead.",
)
def netlist(
    scenario: str,
    channel: int | None,
    schedule: Path | None,
    duration: float,
    step: float,
    ac: bool,
    **operating_point: Any,
) -> None:
    """Print the same circuit for ngspice.

    \b
    Examples:
      pvm-sim netlist paper > paper.cir && ngspice -b paper.cir
      pvm-sim netlist thesis --ac --duty 0.5
      pvm-sim netlist perc --ac --current 12
    """
    if ac:
        from pvm_sim.boost.netlist import ac_netlist
        from pvm_sim.scenario import load_scenario

        if schedule:
            raise InputError("an AC analysis has no pulses; leave out --schedule")
        sys.stdout.write(ac_netlist(load_scenario(scenario, channel), **operating_point))
        return
    if given := [name for name, value in operating_point.items() if value is not None]:
        raise InputError(f"--{given[0]} needs --ac")
    from pvm_sim.circuit.netlist import netlist as write

    sys.stdout.write(write(*experiment(scenario, channel, schedule), duration, step))
