"""`pvm-sim trace`."""

from pathlib import Path

import click

from pplc.errors import InputError
from pvm_sim.cli.options import experiment, waveform_options

MAX_ROWS = 10_000_000
MAX_PLOTTED_VALUES = 30_000_000


@click.command()
@waveform_options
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

    from pvm_sim import plot

    suffix = output.suffix.lower() if output else ".csv"
    if suffix not in (".csv", *plot.SUFFIXES):
        raise InputError(f"{output}: the name must end in .csv, {', '.join(plot.SUFFIXES)}")
    circuit, closures = experiment(scenario, channel, schedule)
    most = MAX_ROWS if suffix == ".csv" else MAX_PLOTTED_VALUES // (len(circuit.panels) + 3)
    if not 0.5 < duration / step <= most:
        raise InputError(f"--duration / --step must be 1 to {most:,} rows, not {duration / step:g}")
    from pvm_sim.circuit import trace as solver

    blocks = solver.trace(circuit, closures, duration, step)
    if output and suffix != ".csv":
        plot.plot_trace(np.vstack(list(blocks)), [c.switch for c in closures], scenario, output)
        return
    with click.open_file(str(output or "-"), "w", encoding="utf-8") as file:
        print(*solver.column_names(circuit), sep=",", file=file)
        for block in blocks:
            np.savetxt(file, block, fmt="%.9g", delimiter=",")
