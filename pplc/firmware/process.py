"""Firmware in a program of its own, spoken to as `docs/reference/firmware-interface.md` says."""

import math
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from pplc.errors import (
    FirmwareOutputError,
)
from pplc.firmware.child import Child
from pplc.firmware.interface import TIMEOUT, Action, Constants, Firmware, Release
from pplc.firmware.lines import VERSION, nanoseconds, read_answer
from pplc.messages import Side

# An alarm every 10 µs is 18 cycles of a PVM's processor, in which it could not even take one.
_MOST_ALARMS, _ALARM_WINDOW = 100, 1e-3


class ProcessFirmware:
    """One boot, in one process. It ends at release, on `close`, or when this object is dropped."""

    def __init__(
        self, command: Sequence[str], timeout: float, constants: Constants, now: float
    ) -> None:
        self.alarm = math.inf
        self._child = Child(command, timeout)
        self._end = weakref.finalize(self, self._child.close)
        self._alarms, self._alarms_since = 0, now
        ratings = (constants.full_scale, constants.switch_resistance, constants.holdup)
        millionths = (round(value * 1e6) for value in ratings)
        board = (constants.uid, constants.adc_bits, *millionths)
        if self._tell(now, "boot", VERSION, nanoseconds(now), *board):
            self.close()
            raise FirmwareOutputError("wrote nonsense: the answer to `boot` is only an `alarm`")

    def on_edges(self, times: Sequence[float]) -> list[Action]:
        return self._tell(times[0], "edges", *map(nanoseconds, times)) if len(times) else []

    def on_wire(self, now: float, side: Side, data: bytes) -> list[Action]:
        return self._tell(now, "wire", nanoseconds(now), int(side), data.hex()) if data else []

    def on_converted(self, now: float, codes: NDArray[np.int64]) -> list[Action]:
        return self._tell(now, "converted", nanoseconds(now), *codes.tolist())

    def on_alarm(self, now: float) -> list[Action]:
        if now - self._alarms_since > _ALARM_WINDOW:
            self._alarms, self._alarms_since = 0, now
        self._alarms += 1
        if self._alarms > _MOST_ALARMS:
            self.close()
            raise FirmwareOutputError(
                f"wrote nonsense: its alarm does not advance ({_MOST_ALARMS} within "
                f"{_ALARM_WINDOW * 1e3:g} ms, the last for {nanoseconds(self.alarm)} ns)"
            )
        return self._tell(now, "alarm", nanoseconds(now))

    def close(self) -> None:
        self._end()

    def _tell(self, now: float, *words: object) -> list[Action]:
        line = " ".join(map(str, words))
        actions, self.alarm = self._child.ask(line, lambda read: read_answer(read, now))
        if Release() in actions:
            self.close()
            return actions[: actions.index(Release()) + 1]
        return actions


@contextmanager
def launch(
    command: Sequence[str], timeout: float = TIMEOUT
) -> Iterator[Callable[[Constants, float], Firmware]]:
    """Gives a function that boots `command`. None of its processes outlives the block."""
    running: weakref.WeakSet[ProcessFirmware] = weakref.WeakSet()

    def boot(constants: Constants, now: float) -> Firmware:
        firmware = ProcessFirmware(command, timeout, constants, now)
        running.add(firmware)
        return firmware

    try:
        yield boot
    finally:
        for firmware in list(running):
            firmware.close()
