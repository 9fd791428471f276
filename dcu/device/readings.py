"""What the DCU and the PVMs read at each step of the load."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from dcu.device.neighbour_wire import BROADCAST_HOP, NeighbourWire
from dcu.device.ordering import Pvm
from dcu.device.power_line import PowerLine
from pplc import messages
from pplc.board import SPAN_RANGE
from pplc.compression import Pair, expand
from pplc.errors import RemoteProtocolError
from pplc.host import Sample, Segment
from pv_modules.diode import Floats


@dataclass(frozen=True, eq=False)
class Readings:
    """A column for each step. `dcu` has rows of voltage, current, span 0 and relative light."""

    dcu: Floats
    own: Floats
    span: Floats

    @classmethod
    def blank(cls, samples: Sequence[Sample], pvms: int) -> "Readings":
        dcu = np.array([(s.voltage, s.current, s.span, 1.0) for s in samples]).reshape(-1, 4).T
        own = np.full((pvms, len(samples)), np.nan)
        return cls(dcu, own, own.copy())

    @classmethod
    def joined(cls, rounds: Sequence["Readings"]) -> "Readings":
        return cls(*(np.hstack([getattr(r, n) for r in rounds]) for n in ("dcu", "own", "span")))


def fill(readings: Readings, row: int, pvm: Pvm, pairs: Sequence[Pair]) -> None:
    volts = np.array(pairs).reshape(-1, 2) * pvm.identity.volts(1)
    readings.own[row, : len(pairs)] = volts[:, 0]
    readings.span[row, : len(pairs)] = volts[:, 1] * SPAN_RANGE


def measure_by_wire(
    line: PowerLine, wire: NeighbourWire, pvms: Sequence[Pvm], current: float
) -> Readings:
    """One light step, for a string so resistive that pulses do not get through.

    The command reaches each PVM a hop later than the last, so the load is held throughout.
    """
    conversions = 16
    window = messages.sampling_time(conversions)
    delay = 4 * BROADCAST_HOP
    for side in {pvm.route[0] for pvm in pvms if pvm.route}:
        wire.broadcast(side, messages.Measure(1, 1, conversions, delay, 2 * window))
    hold = Segment(delay + len(pvms) * BROADCAST_HOP + window, current, 16)
    readings = Readings.blank(line.front_end.load([hold]), len(pvms))
    for row, pvm in enumerate(pvms):
        request = messages.Upload(0, 1)
        reply = pvm.route and wire.ask(*pvm.route, pvm.address, request, messages.Readings)
        if reply and reply.sweep == 1:
            with suppress(RemoteProtocolError):
                fill(readings, row, pvm, expand(reply.data, min(reply.count, 1)))
    return readings
