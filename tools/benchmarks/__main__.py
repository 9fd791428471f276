"""Runs benchmarks by name. A module is one if it defines `run`."""

import importlib
import os
import pkgutil
import sys

import click

import benchmarks

# Campaigns use a process for each core; threads inside each would only fight.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

_MODULES = (
    importlib.import_module(f"benchmarks.{module.name}")
    for module in pkgutil.iter_modules(benchmarks.__path__)
    if not module.name.startswith("_")
)
_BY_NAME = {m.__name__.rpartition(".")[2]: m for m in _MODULES if hasattr(m, "run")}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(_BY_NAME)))
@click.option("--quick", is_flag=True, help="Far fewer trials: a check that it runs, not a figure.")
def main(names: tuple[str, ...], quick: bool) -> None:
    """Run the named benchmarks, or all. Exit status 1 if a target was missed."""
    missed = []
    for name in names or _BY_NAME:
        click.echo(f"\n== {name}: {(_BY_NAME[name].__doc__ or '').splitlines()[0]}")
        if not _BY_NAME[name].run(quick):
            missed.append(name)
    click.echo(f"\nMissed a target: {', '.join(missed)}" if missed else "\nEvery target was met.")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main(prog_name="tools/bench")
