"""The options that several commands share, and the experiment that they describe."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pplc.errors import InputError

if TYPE_CHECKING:
    from pvm_sim.circuit.parts import Circuit
    from pvm_sim.schedule import Closure

# Beyond an hour, a float no longer resolves the solver's nanoseconds well.
MAX_SECONDS = 3600


def channel_option(text: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option("--channel", type=int, metavar="N", help=text)


def _seconds(ctx: click.Context, option: click.Parameter, value: float) -> float:
    if not 0 < value <= MAX_SECONDS:
        raise InputError(
            f"--{option.name} must be a time above 0 and up to {MAX_SECONDS:,} s, not {value:g}"
        )
    return value


def waveform_options(command: Callable[..., None]) -> Callable[..., None]:
    timing: dict[str, Any] = {"metavar": "SECONDS", "show_default": True, "callback": _seconds}
    for option in (
        click.option("--step", default=1e-6, help="Between samples.", **timing),
        click.option("--duration", default=600e-6, help="Of line time.", **timing),
        click.option(
            "--schedule",
            type=click.Path(path_type=Path),
            help="CSV of time, switch (0 is the DCU) and width.  [default: two DCU pulses]",
        ),
        channel_option("Which string of a site."),
        click.argument("scenario"),
    ):
        command = option(command)
    return command


def experiment(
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
