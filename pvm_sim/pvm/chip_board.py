"""A board with an ATmega8 that runs an image.

The circuit must know of a pulse or a sample before its time, and the chip of an edge before it runs
past it. So the chip follows the circuit, and a copy of it runs ahead to tell what it will do next.
"""

import math
from collections.abc import Sequence

import numpy as np

from pplc.firmware.avr.chip import ADC_BITS, BIT_TIME, HERTZ, Chip, Event, Signal, read_bytes
from pplc.firmware.avr.image import Image
from pplc.line import FRAME_GAP
from pplc.messages import Side
from pplc.wire import BYTE_TIME
from pvm_sim.circuit import records
from pvm_sim.pvm.board import Board, Pace, Surroundings
from pvm_sim.pvm.hardware import BoardHardware

# Every chip looks ahead to the next multiple of this, so that they stop the solver together.
_LOOK_AHEAD = 2e-3
# The longest frame takes 0.35 s. What lasts longer is passed on in parts.
_LONGEST_SENDING = 0.5
# An interrupt may move a sample this far from where it was foreseen.
_SAMPLE_SLACK = 20e-6
_RESTING = {Signal.SWITCH: 0, Signal.NEGATIVE_WIRE: 1, Signal.POSITIVE_WIRE: 1}


class ChipBoard(Board):
    def __init__(
        self, world: Surroundings, position: int, hardware: BoardHardware, image: Image
    ) -> None:
        super().__init__(world, position, hardware)
        self._image, self._cycle = image, 1 / (HERTZ * hardware.clock)
        self._chip: Chip | None = None
        self._foreseen: tuple[float, Chip] | None = None
        """The chip as it will be then, if nothing reaches it."""
        self._arriving: dict[Side, tuple[float, bytes, Pace]] = {}
        self._passed_on: dict[int, Event] = {}
        """By output, the last change that the world has been told of."""
        self._probes = world.transient.probe([], [])

    @property
    def awake(self) -> bool:
        return self._chip is not None

    def latched(self, now: float) -> None:
        hardware = self.hardware
        self._chip = self._call(Chip, self._image, hardware.constants, hardware.clock, now)
        self._passed_on = {pin: Event(now, pin, level) for pin, level in _RESTING.items()}
        for side, (start, data, pace) in self._arriving.items():
            self._chip.receive(side, start, data, *pace)
        self._disturb()

    def hear(self, edges: list[float]) -> None:
        if self._chip:
            self._chip.hear(edges)
            self._disturb()

    def wire_begins(self, now: float, side: Side, data: bytes, pace: Pace) -> None:
        super().wire_begins(now, side, data, pace)
        self._arriving[side] = (now, data, pace)
        if self._chip:
            self._chip.receive(side, now, data, *pace)
            self._disturb()

    def wire_received(self, now: float, side: Side, data: bytes) -> None:
        """It has had them bit by bit."""

    def service(self, now: float) -> None:
        self._call(self._follow, now)

    def _disturb(self) -> None:
        self._foreseen, self.due = None, self._world.transient.now

    def _follow(self, now: float) -> None:
        if self._foreseen and self._foreseen[0] == now:
            self._chip = self._foreseen[1]
        assert self._chip
        past = self._chip.run(now, self._sample)
        if self._chip.released:
            self._release()
            return
        horizon = (math.floor(now / _LOOK_AHEAD + 1e-6) + 1) * _LOOK_AHEAD
        twin = self._chip.fork()
        coming = twin.run(horizon, _any_code)
        self._foreseen = None if coming else (horizon, twin)
        self.due = horizon
        for pin in _RESTING:
            told = self._passed_on[pin]
            changes = [e for e in past + coming if e.signal == pin and e.time > told.time]
            if told.value != _RESTING[pin]:
                changes.insert(0, told)
            if changes and changes[0].time <= now + self._cycle:
                self._pass_on(_complete(changes, twin.fork(), horizon), now)
            elif changes:
                self.due = min(self.due, changes[0].time)
        if twin.released:
            self.due = min(self.due, coming[-1].time + self._cycle)
        holds = [event for event in coming if event.signal == Signal.HOLD]
        self._probes.cancel()
        if holds or len(self._probes.items):
            self._probes = self._world.transient.probe(
                [max(hold.time, now) for hold in holds], [self._channel(h.value) for h in holds]
            )

    def _pass_on(self, changes: list[Event], now: float) -> None:
        """What was not foreseen goes out late."""
        pin, late = changes[0].signal, max(now - changes[0].time, 0.0)
        self._passed_on[pin] = changes[-1]
        if pin == Signal.SWITCH:
            times = np.array([change.time for change in changes[: len(changes) // 2 * 2]])
            starts, widths = times[::2] + late, np.round(times[1::2] - times[::2], 9)
            for width in np.unique(widths):
                self._world.pulse(self._position, starts[widths == width], width)
            return
        clock = self.hardware.clock
        if sent := read_bytes(changes, BIT_TIME / clock):
            (first, _), (last, _) = sent[0], sent[-1]
            pace = Pace(
                (last - first) / (len(sent) - 1) if last > first else BYTE_TIME / clock,
                BIT_TIME / clock,
            )
            side, data = Side(pin - Signal.NEGATIVE_WIRE), bytes(byte for _, byte in sent)
            self._world.send_wire(self._position, side, first + late, data, pace)

    def _channel(self, channel: int) -> int:
        return self._position + channel * records.SPAN

    def _sample(self, time: float, channel: int) -> int:
        transient, probes = self._world.transient, self._probes.items[: self._probes.done]
        near = np.abs(probes["time"] - time) < _SAMPLE_SLACK
        found = probes[near & (probes["channel"] == self._channel(channel))]
        if not len(found):
            found = transient.probe([transient.now], [self._channel(channel)]).items
            transient.run(transient.now)
        (code,) = self.hardware.convert(found["value"][:1], np.array([channel]))
        return int(code) << ADC_BITS >> self.hardware.constants.adc_bits

    def _halt(self) -> None:
        self._probes.cancel()
        self._probes = self._world.transient.probe([], [])
        self._chip, self._foreseen, self.due = None, None, math.inf


def _any_code(time: float, channel: int) -> int:
    return 0


def _complete(changes: Sequence[Event], chip: Chip, now: float) -> list[Event]:
    """One pin's changes up to `now`, and those that follow until it has come to rest."""
    pin, whole = changes[0].signal, list(changes)
    limit = now + _LONGEST_SENDING
    while now < limit and (
        whole[-1].value != _RESTING[Signal(pin)] or now < whole[-1].time + FRAME_GAP
    ):
        now += _LOOK_AHEAD
        whole += (event for event in chip.run(now, _any_code) if event.signal == pin)
    if (level := whole[-1].value) != _RESTING[Signal(pin)]:
        whole += (Event(now, pin, 1 - level), Event(now + 1 / HERTZ, pin, level))
    return whole
