"""Writes pulses as a VCD file, which PulseView, GTKWave and `pplc decode` open."""

from collections.abc import Iterable
from typing import TextIO

# PulseView makes one sample of every unit of the timescale. This one is a tenth of a sender's
# tolerance and keeps a second of line time to 10 million samples, where 1 ns would need a billion.
TICK = 100e-9
_HEADER = """\
$version pplc $end
$timescale 100 ns $end
$scope module pplc $end
$var wire 1 ! line $end
$upscope $end
$enddefinitions $end
#0
1!
"""


class VcdWriter:
    """One signal, `line`, which is low during a pulse. The file is valid after each `mark`."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._written = 0
        self._low_until: int | None = None
        file.write(_HEADER)

    def add(self, pulses: Iterable[tuple[float, float]]) -> None:
        """Starts and widths in seconds, in rising order and after 0. Those that overlap merge."""
        for start, width in pulses:
            fall = round(start / TICK)
            if self._low_until is None or fall > self._low_until:
                self._rise()
                self._stamp(fall, "0!\n")
            self._low_until = max(self._low_until or 0, fall + max(round(width / TICK), 1))

    def mark(self, time: float) -> None:
        """No pulse is still to come before `time`: show the line up to there."""
        tick = round(time / TICK)
        if self._low_until is None or tick > self._low_until:
            self._rise()
            self._stamp(tick, "")
        self._file.flush()

    def _rise(self) -> None:
        if self._low_until is not None:
            self._stamp(self._low_until, "1!\n")
            self._low_until = None

    def _stamp(self, tick: int, change: str) -> None:
        if tick > self._written:
            self._file.write(f"#{tick}\n")
            self._written = tick
        self._file.write(change)
