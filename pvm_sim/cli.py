"""The `pvm-sim` command. What is heavy is imported only when a command runs."""

import json
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pplc.commands import NUMBER, command_group, listening_address
from pplc.drafts import drafting
from pplc.errors import InputError

if TYPE_CHECKING:
    from pvm_sim.circuit.parts import Circuit
    from pvm_sim.schedule import Closure

# Beyond an hour, a float no longer resolves the solver's nanoseconds well.
MAX_SECONDS = 3600
_PLOT_SUFFIXES = (".png", ".svg", ".pdf")
MAX_ROWS = 10_000_000
MAX_PLOTTED_VALUES = 30_000_000


@command_group(InputError)
def main() -> None:
    """Simulate a solar string, its PVMs and a DCU front end.

    SCENARIO is a built-in name or a TOML file.

    Exit status: 0 done, 2 bad input, 70 a bug.

    \b
    Examples:
      pvm-sim list
      pvm-sim serve paper
    """


def _channel_option(text: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option("--channel", type=int, metavar="N", help=text)


def _seconds(ctx: click.Context, option: click.Parameter, value: float) -> float:
    if not 0 < value <= MAX_SECONDS:
        raise InputError(
            f"--{option.name} must be a time above 0 and up to {MAX_SECONDS:,} s, not {value:g}"
        )
    return value


def _waveform_options(command: Callable[..., None]) -> Callable[..., None]:
    seconds = partial(
        click.option, type=NUMBER, metavar="SECONDS", show_default=True, callback=_seconds
    )
    for option in (
        seconds("--step", default=1e-6, help="Between samples."),
        seconds("--duration", default=600e-6, help="Of line time."),
        click.option(
            "--schedule",
            type=click.Path(path_type=Path),
            help="CSV of time, switch (0 is the DCU) and width.  [default: two DCU pulses]",
        ),
        _channel_option("Which string of a site."),
        click.argument("scenario"),
    ):
        command = option(command)
    return command


def _experiment(
    scenario: str, channel: int | None, schedule: Path | None
) -> "tuple[Circuit, list[Closure]]":
    from pplc.line import PULSE_WIDTH
    from pvm_sim.circuit.parts import build_circuit
    from pvm_sim.scenario import load_scenario
    from pvm_sim.schedule import Closure, read_schedule

    circuit = build_circuit(load_scenario(scenario, channel))
    if schedule is None:
        return circuit, [Closure(start, 0, PULSE_WIDTH) for start in (50e-6, 300e-6)]
    return circuit, read_schedule(schedule, len(circuit.panels))


@main.command("list")
def list_scenarios() -> None:
    """List the built-in scenarios and modules.

    \b
    Examples:
      pvm-sim list
    """
    from pv_modules.catalog import BUILT_IN
    from pvm_sim.scenario import built_in_scenarios
    from pvm_sim.scenario.papers import PAPER_MODULES

    modules = {name: module.description for name, module in (BUILT_IN | PAPER_MODULES).items()}
    formatter = click.HelpFormatter()
    for title, rows in (("Scenarios", built_in_scenarios()), ("Modules", modules)):
        with formatter.section(title):
            formatter.write_dl(list(rows.items()))
    click.echo(formatter.getvalue(), nl=False)


@main.command()
@click.argument("scenario")
@click.option(
    "--tcp",
    metavar="HOST:PORT",
    callback=listening_address,
    help="Listen on a socket, not a pty. HOST is loopback if left out; port 0 picks a free one.",
)
@_channel_option("The string of a site that is selected at first.  [default: 1]")
@click.option(
    "--capture",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE.vcd",
    help="Save every pulse, for `pplc decode`, PulseView or GTKWave.",
)
@click.option(
    "--firmware",
    metavar="PROGRAM",
    help="A program or an image, in place of every emulated PVM.",
)
def serve(
    scenario: str,
    tcp: tuple[str, int] | None,
    channel: int | None,
    capture: Path | None,
    firmware: str | None,
) -> None:
    """Run a front end until Ctrl-C. The first line is the URL for `dcu scan --port`.

    \b
    Examples:
      pvm-sim serve paper
      pvm-sim serve loose-cable --tcp :7000
      pvm-sim serve perc --capture scan.vcd
    """
    from pplc.firmware.avr.image import is_image
    from pvm_sim.scenario import Program, load_scenario, load_site

    site = load_site(scenario)
    first = site[0] if channel is None else load_scenario(scenario, channel)
    if firmware:
        program = Program((), image=firmware) if is_image(Path(firmware)) else Program((firmware,))
        site = tuple(replace(string, firmware=program) for string in site)
        first = site[(channel or 1) - 1]
    if tcp is None and os.name != "posix":
        raise InputError("this system has no pty; use --tcp :0")
    from pvm_sim.capture import CapturingFrontEnd
    from pvm_sim.front_end import FrontEnd
    from pvm_sim.serve import serve_pty, serve_tcp
    from pvm_sim.world import World

    def report(text: str) -> None:
        click.echo(text, err=True)

    with suppress(KeyboardInterrupt), ExitStack() as stack:
        front_end: FrontEnd
        if capture:
            front_end = stack.enter_context(closing(CapturingFrontEnd(World(first), site, capture)))
        else:
            front_end = FrontEnd(World(first), site)
        if tcp:
            serve_tcp(front_end, tcp, click.echo, report)
        else:
            serve_pty(front_end, click.echo, report)


@main.command()
@click.argument("scenario")
@click.option("--json", "_json", is_flag=True, help="The default, and the only format.")
@_channel_option("One string of a site.  [default: all, as in `dcu site --json`]")
def truth(scenario: str, _json: bool, channel: int | None) -> None:
    """Print what is really there, in the shape of `dcu scan --json`.

    \b
    Examples:
      pvm-sim truth paper-shaded
      pvm-sim truth site --channel 2
    """
    from pvm_sim.scenario import load_scenario, load_site
    from pvm_sim.truth import site_truth
    from pvm_sim.truth import truth as describe

    if channel is None and (site := load_site(scenario))[0].channel:
        click.echo(json.dumps(site_truth(site)))
    else:
        click.echo(json.dumps(describe(load_scenario(scenario, channel))))


@main.command()
@_waveform_options
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A .csv file, or a plot: .png, .svg or .pdf.",
)
def trace(
    scenario: str,
    channel: int | None,
    schedule: Path | None,
    duration: float,
    step: float,
    output: Path | None,
) -> None:
    """Solve the circuit's response to pulses, with every PVM asleep.

    \b
    Examples:
      pvm-sim trace paper-weak -o weak.png
      pvm-sim trace perc --schedule pulses.csv --duration 1e-3 --step 1e-7
    """
    import numpy as np

    suffix = output.suffix.lower() if output else ".csv"
    if suffix not in (".csv", *_PLOT_SUFFIXES):
        raise InputError(f"{output}: the name must end in .csv, {', '.join(_PLOT_SUFFIXES)}")
    circuit, closures = _experiment(scenario, channel, schedule)
    most = MAX_ROWS if suffix == ".csv" else MAX_PLOTTED_VALUES // (len(circuit.panels) + 3)
    if not 0.5 < duration / step <= most:
        raise InputError(f"--duration / --step must be 1 to {most:,} rows, not {duration / step:g}")
    from pvm_sim.circuit import trace as solver

    blocks = solver.trace(circuit, closures, duration, step)
    with drafting(output) if output else click.open_file("-", "wb") as file:
        if suffix != ".csv":
            switches = [closure.switch for closure in closures]
            solver.plot_trace(np.vstack(list(blocks)), switches, scenario, file, suffix[1:])
            return
        file.write(f"{','.join(solver.column_names(circuit))}\n".encode())
        for block in blocks:
            np.savetxt(file, block, fmt="%.9g", delimiter=",")
        file.flush()


@main.command()
@_waveform_options
@click.option("--ac", is_flag=True, help="The boost converter's impedance, from 50 Hz to 90 kHz.")
@click.option(
    "--panel",
    type=int,
    metavar="N",
    help="With --ac: the panel held; 0 is all in series.  [default: the converter's own]",
)
@click.option(
    "--duty",
    type=NUMBER,
    help="With --ac: the mean duty cycle.  [default: the converter's own, or maximum power]",
)
@click.option(
    "--current",
    type=NUMBER,
    metavar="AMPERES",
    help="With --ac: the whole string on the DCU's load instead.",
)
def netlist(
    *,
    scenario: str,
    channel: int | None,
    schedule: Path | None,
    duration: float,
    step: float,
    ac: bool,
    panel: int | None,
    duty: float | None,
    current: float | None,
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
        sys.stdout.write(ac_netlist(load_scenario(scenario, channel), panel, duty, current))
        return
    operating_point = {"panel": panel, "duty": duty, "current": current}
    if given := [name for name, value in operating_point.items() if value is not None]:
        raise InputError(f"--{given[0]} needs --ac")
    from pvm_sim.circuit.netlist import netlist as write

    sys.stdout.write(write(*_experiment(scenario, channel, schedule), duration, step))
