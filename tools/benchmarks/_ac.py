"""Impedances by ngspice's AC analysis of the circuit that `pvm-sim netlist --ac` writes.

The operating point is given as it was commanded. A measured one will not do: near maximum power,
a gain error of 0.2 % in voltage or current moves the low-frequency impedance by 3 %.
"""

import subprocess

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pvm_sim.boost.netlist import ac_netlist
from pvm_sim.scenario import Scenario

Complexes = NDArray[np.complex128]

_POINTS_PER_DECADE = 200
_TIMEOUT = 60


def panel_impedance(
    scenario: Scenario, duty: float, frequencies: ArrayLike, panel: int | None = None
) -> Complexes:
    """Of the panel and its leads, on the boost converter."""
    return _at(frequencies, scenario, panel=panel, duty=duty)


def string_impedance(scenario: Scenario, current: float, frequencies: ArrayLike) -> Complexes:
    """Of the whole string, on the DCU's load."""
    return _at(frequencies, scenario, current=current)


def analyse(netlist: str) -> NDArray[np.float64]:
    """The printed rows: frequency, then the real and imaginary part of each impedance."""
    done = subprocess.run(
        ["ngspice", "-b"], input=netlist, capture_output=True, text=True, timeout=_TIMEOUT
    )
    rows = [line.split()[1:] for line in done.stdout.splitlines() if line[:1].isdigit()]
    if done.returncode or not rows:
        raise RuntimeError(f"ngspice failed: {done.stderr[-500:]}")
    return np.array(rows, dtype=float)


def _at(
    frequencies: ArrayLike,
    scenario: Scenario,
    panel: int | None = None,
    duty: float | None = None,
    current: float | None = None,
) -> Complexes:
    f = np.asarray(frequencies, dtype=float)
    sweep = f"dec {_POINTS_PER_DECADE} {f.min() / 1.1:g} {f.max() * 1.1:g}"
    rows = analyse(ac_netlist(scenario, panel, duty, current, sweep))
    return np.asarray(np.interp(f, rows[:, 0], rows[:, 1] + 1j * rows[:, 2]))
