"""A PVM's board: it gives its firmware what the circuit did, and does what the firmware asks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from pplc import wire
from pplc.board import CONVERSION_TIME
from pplc.errors import FirmwareError
from pplc.firmware.interface import (
    OWN,
    Action,
    Constants,
    Convert,
    Excite,
    Firmware,
    Pulse,
    SendWire,
)
from pplc.firmware.process import ProcessFirmware
from pplc.line import PULSE_WIDTH
from pplc.messages import Side
from pv_modules.diode import Floats
from pvm_sim.circuit import records
from pvm_sim.circuit.transient import Plan, Transient
from pvm_sim.pvm.exciter import Run
from pvm_sim.pvm.firmware import ReferenceFirmware
from pvm_sim.pvm.hardware import BoardHardware
from pvm_sim.scenario import Scenario, ScenarioError

TICK = 1 / 1.8432e6

T = TypeVar("T")
FirmwareFactory = Callable[[Constants, float], Firmware]


class Pace(NamedTuple):
    """Of a sender on the wire, in true seconds."""

    byte_time: float = wire.BYTE_TIME
    bit_time: float = wire.BYTE_TIME / 10


NOMINAL_PACE = Pace()


class Surroundings(Protocol):
    transient: Transient

    def pulse(self, place: int, starts: Floats, width: float) -> None: ...
    def send_wire(
        self, place: int, side: Side, start: float, data: bytes, pace: Pace = ...
    ) -> None: ...


class Board(ABC):
    """Its methods take true line time; its firmware sees only the board's own clock."""

    def __init__(self, world: Surroundings, position: int, hardware: BoardHardware) -> None:
        self.hardware = hardware
        self.resets = 0
        self.due = math.inf
        """When `service` must next be called."""
        self._world, self._position = world, position
        self._supply = world.transient.panels[position - 1]
        self._supply["state"] = records.UNPOWERED if hardware.dead else records.ASLEEP

    @property
    def current(self) -> float:
        """What it draws from its panel."""
        return float(self._supply["supply"])

    @property
    @abstractmethod
    def awake(self) -> bool: ...

    @abstractmethod
    def latched(self, now: float) -> None: ...

    @abstractmethod
    def hear(self, edges: list[float]) -> None: ...

    def wire_begins(self, now: float, side: Side, data: bytes, pace: Pace) -> None:
        end = now + len(data) * pace.byte_time
        self._supply["gate_until"] = max(self._supply["gate_until"], end)

    @abstractmethod
    def wire_received(self, now: float, side: Side, data: bytes) -> None: ...

    @abstractmethod
    def service(self, now: float) -> None: ...

    def reset(self) -> None:
        self.resets += 1
        self._halt()

    def _call(self, firmware: Callable[..., T], *event: Any) -> T:
        try:
            return firmware(*event)
        except FirmwareError as error:
            self._halt()
            when = f"at {self._world.transient.now:.4f} s of line time"
            raise ScenarioError(
                f"the firmware of panel {self._position}, {when}: {error}"
            ) from error

    def _release(self) -> None:
        self._supply["state"], self._supply["supply"] = records.RELEASED, 0.0
        self._halt()

    @abstractmethod
    def _halt(self) -> None: ...


class LogicBoard(Board):
    """Its firmware answers events with actions, and takes no time to."""

    def __init__(
        self, world: Surroundings, position: int, hardware: BoardHardware, boot: FirmwareFactory
    ) -> None:
        super().__init__(world, position, hardware)
        self.firmware: Firmware | None = None
        self._boot = boot
        self._booted = 0.0
        self._sending = (0.0, 0.0)
        self._converting: tuple[Plan, Convert] | None = None
        self._converted_at = math.inf
        self._swing: Run | None = None

    @property
    def awake(self) -> bool:
        return self.firmware is not None

    def latched(self, now: float) -> None:
        self._booted = now + self.hardware.boot_time
        self.firmware = self._call(self._boot, self.hardware.constants, now * self.hardware.clock)
        self._perform([])

    def hear(self, edges: list[float]) -> None:
        if self.firmware:
            start, end = self._sending
            ticks = self.hardware.clock / TICK
            local = [
                int(time * ticks) * TICK
                for time in edges
                if time > self._booted and not start <= time <= end
            ]
            self._perform(self._call(self.firmware.on_edges, local))

    def wire_received(self, now: float, side: Side, data: bytes) -> None:
        awake_for = min(int((now - self._booted) / wire.BYTE_TIME + 1e-6), len(data))
        if self.firmware and awake_for > 0:
            local = now * self.hardware.clock
            self._perform(self._call(self.firmware.on_wire, local, side, data[-awake_for:]))

    def service(self, now: float) -> None:
        assert self.firmware
        local = now * self.hardware.clock
        if self._swing and now >= self._swing.due:
            samples = self._swing.service()
            if samples is None:
                self._perform([])
            else:
                self._swing = None
                self._perform(self._call(self.firmware.on_converted, local, samples))
        elif self._converting and now >= self._converted_at:
            probes, request = self._converting
            self._cancel_conversions()
            codes = self.hardware.convert(probes.items["value"], request.channels)
            self._perform(self._call(self.firmware.on_converted, local, codes))
        else:
            self._perform(self._call(self.firmware.on_alarm, local))

    def _perform(self, actions: list[Action]) -> None:
        clock, now = self.hardware.clock, self._world.transient.now
        for action in actions:
            if isinstance(action, Pulse):
                local = max(action.start, now * clock) + np.cumsum([0, *action.intervals])
                starts = np.ceil(local / TICK) * TICK / clock
                self._sending = (starts[0], starts[-1] + 2 * PULSE_WIDTH)
                self._world.pulse(self._position, starts, PULSE_WIDTH / clock)
            elif isinstance(action, Convert):
                self._cancel_conversions()
                channels = self._position + np.where(action.channels == OWN, 0, records.SPAN)
                probes = self._world.transient.probe(action.times / clock, channels)
                self._converting = (probes, action)
                self._converted_at = (action.times[-1] + CONVERSION_TIME) / clock
            elif isinstance(action, Excite):
                assert self.hardware.exciter
                self._swing = Run(self.hardware.exciter, self._world.transient, action, clock)
            elif isinstance(action, SendWire):
                start = max(action.start / clock, now)
                self._world.send_wire(self._position, action.side, start, action.data)
            else:
                self._release()
        if self.firmware:
            swing_due = self._swing.due if self._swing else math.inf
            self.due = min(self.firmware.alarm / clock, self._converted_at, swing_due)

    def _cancel_conversions(self) -> None:
        if self._converting:
            self._converting[0].cancel()
        self._converting, self._converted_at = None, math.inf

    def _halt(self) -> None:
        self._cancel_conversions()
        if self._swing:
            self._swing.stop()
        self.firmware, self._swing, self.due = None, None, math.inf


def firmware_for(scenario: Scenario, position: int, emulated: FirmwareFactory) -> FirmwareFactory:
    """A program's process ends when its board loses power, or when the world is dropped."""
    program = scenario.firmware
    if program is None or not program.runs_on(position):
        if position in scenario.hardware.without_gather:
            return partial(ReferenceFirmware, features=0)
        return emulated
    return partial(ProcessFirmware, program.command, program.timeout)
