"""Each link's potential above the negative pole at open circuit, from the panels' own voltages."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dcu.core.measurement import Measurement
from dcu.fitting.topology.graph import StringGraph, is_live, voted_voltages
from dcu.fitting.topology.resistance import PanelVoltage
from pv_modules.diode import Floats

# Shares of a usual panel's voltage. A calibrated reading has its noise and what its PVM's own draw
# takes off; an uncalibrated one a divider of 1 % resistors; and a panel that no channel saw may
# have a shorted diode.
_CALIBRATED, _UNCALIBRATED, _UNSEEN = 0.003, 0.015, 0.15
# Of the sweep's greatest current.
_UNLOADED = 0.01


@dataclass(frozen=True, eq=False)
class Potentials:
    """A row for each link that reaches a pole, and for each end of a link that is open."""

    links: tuple[int, ...]
    volts: Floats
    errors: Floats
    panel: float
    """The volts of a usual one."""


def potentials(
    string: StringGraph,
    measurement: Measurement,
    swept: Mapping[int, PanelVoltage],
    across: float,
    breaks: tuple[int, ...],
) -> Potentials | None:
    """`across` are the volts between the poles, and `breaks` the links that do not conduct."""
    volts, shares = _panels(string, measurement, swept)
    if not (lit := [v for v in volts.tolist() if is_live(v)]):
        return None
    usual = float(np.median(lit))
    volts, variance = np.nan_to_num(volts, nan=usual), (usual * shares) ** 2
    below, spread = (np.append(0, np.cumsum(each)) for each in (volts, variance))
    if not breaks:
        # The sum is known, which takes out the errors that the panels share, and half the rest.
        below += (measurement.open_voltage - below[-1]) * spread / spread[-1]
        errors = np.sqrt(spread * (1 - spread / spread[-1]))
        return Potentials(tuple(string.links), below * across / below[-1], errors, usual)
    low, high = np.arange(min(breaks) + 1), np.arange(max(breaks), string.count + 1)
    return Potentials(
        (*low.tolist(), *high.tolist()),
        np.append(below[low], across - below[-1] + below[high]),
        np.sqrt(np.append(spread[low], spread[-1] - spread[high])),
        usual,
    )


def _panels(
    string: StringGraph, measurement: Measurement, swept: Mapping[int, PanelVoltage]
) -> tuple[Floats, Floats]:
    """Their volts, NaN where unknown, and their errors as shares of a usual panel's."""
    voted = {
        pvm: volts
        for stretch in measurement.stretches
        for pvm, volts in zip(stretch.pvms, voted_voltages(stretch, measurement), strict=True)
    }
    unloaded = measurement.current < _UNLOADED * measurement.current.max(initial=0)
    rows: list[tuple[float, float]] = []
    for k in string.positions:
        idle = swept[k].volts[unloaded] if k in swept else np.zeros(0)
        span, lower = string.span(k - 1), rows[-1][0] if rows else 0.0
        if np.isfinite(idle).any():
            rows.append((float(np.nanmean(idle)), np.hypot(_CALIBRATED, swept[k].uncertainty)))
        elif pvm := string.pvm(k):
            rows.append((voted[pvm], _UNCALIBRATED))
        elif span is not None and string.conducts(k - 1):
            rows.append((span - lower, 2 * _UNCALIBRATED))
        else:
            rows.append((np.nan, _UNSEEN))
    volts, shares = np.reshape(rows, (-1, 2)).T
    return volts, shares
