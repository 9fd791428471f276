"""Finds frames in a stream of pulse times, whatever came before them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from pplc import line
from pplc.errors import RemoteProtocolError
from pplc.frame import CRC_BYTES, HEADER_BYTES, MAX_PAYLOAD, Frame
from pplc.line import Rate


class Damage(StrEnum):
    """Every way in which a frame can fail on the line.

    Attributes
    ----------
    MARK
        The preamble's second interval names no rate.
    SHORT_INTERVAL, LONG_INTERVAL
        An interval is more than half a step beyond the rate's lowest or highest symbol.
    TRUNCATED
        The line went quiet, or a sync came, before the frame's end.
    LENGTH
        The length field is above 64.
    CRC
        The frame is whole, but its CRC does not match.
    """

    MARK = "mark"
    SHORT_INTERVAL = "short_interval"
    LONG_INTERVAL = "long_interval"
    TRUNCATED = "truncated"
    LENGTH = "length"
    CRC = "crc"


@dataclass(frozen=True)
class Received:
    """A frame with a right CRC.

    Attributes
    ----------
    frame : Frame
    rate : Rate
        The one that its preamble named.
    start, end : float
        The times of its first and last pulse. [s]
    clock : float
        Seconds of the receiver's clock per second of the sender's, over the whole frame.
    worst_error : float
        How far the worst interval was from its symbol's, after calibration. [s]
    strays : tuple of float
        The times of the edges inside it that were passed over. [s]
    """

    frame: Frame
    rate: Rate
    start: float
    end: float
    clock: float
    worst_error: float
    strays: tuple[float, ...] = ()


@dataclass(frozen=True)
class Damaged:
    """A frame that began, and then broke a rule.

    Attributes
    ----------
    damage : Damage
    start, end : float
        The times of its first pulse, and of the one at which the damage showed. [s]
    pulse : int
        That pulse's number in the frame, from 0.
    """

    damage: Damage
    start: float
    end: float
    pulse: int


class Decoder:
    """Finds frames in pulse times, as a receiver of `docs/reference/protocol.md` must.

    Each frame's sync calibrates the sender's clock, which may be off by 10 %.

    Examples
    --------
    >>> from itertools import accumulate
    >>> from pplc import Decoder, Frame, to_intervals
    >>> times = accumulate(to_intervals(Frame(3, 9).pack()), initial=0.0)
    >>> Decoder().feed(times)[0].frame
    Frame(address=3, type=9, payload=b'')
    """

    def __init__(self) -> None:
        self._last = -math.inf
        self._in_frame = False
        self._begin(0.0)

    def feed(self, times: Iterable[float]) -> list[Received | Damaged]:
        """Take more pulses. However they are portioned, the result is the same.

        Parameters
        ----------
        times : iterable of float
            The pulses' leading edges, in order, on one clock throughout. [s]

        Returns
        -------
        list of Received or Damaged
            The frames that these pulses ended. Pulses outside any frame give nothing.
        """
        events: list[Received | Damaged] = []
        shortest_sync, longest_sync = line.SYNC_WINDOW
        for time in times:
            interval = time - self._last
            if interval >= shortest_sync:
                events += self.flush()
                if interval <= longest_sync:
                    self._begin(self._last)
                    self._in_frame = True
            elif self._in_frame:
                self._pulse += 1
                rate = self._rate
                event = self._symbol(time, interval, rate) if rate else self._mark(time, interval)
                if event:
                    events.append(event)
                    self._in_frame = False
            self._last = time
        return events

    def flush(self) -> list[Damaged]:
        """The line has gone quiet: give up a frame that is under way.

        Returns
        -------
        list of Damaged
            That frame, as `Damage.TRUNCATED`. Empty if there was none.
        """
        under_way = self._in_frame and self._rate is not None
        self._in_frame = False
        if not under_way:
            return []
        return [Damaged(Damage.TRUNCATED, self._start, self._last, self._pulse)]

    def _begin(self, start: float) -> None:
        self._start = start
        self._pulse = 1
        self._rate: Rate | None = None
        self._clock = 1.0
        self._nominal = line.SYNC
        self._worst = 0.0
        self._data = bytearray()
        self._bits = 1  # The leading 1 reaches bit 8 when a byte is complete.

    def _mark(self, time: float, interval: float) -> Damaged | None:
        clock = (self._last - self._start) / line.SYNC
        number = round((interval / clock - line.MARK_BASE) / line.MARK_STEP)
        if not 0 <= number < len(line.RATES):
            return self._damaged(Damage.MARK, time)
        self._rate = line.RATES[number]
        self._nominal += self._rate.mark
        self._clock = clock
        return None

    def _symbol(self, time: float, interval: float, rate: Rate) -> Received | Damaged | None:
        offset = interval / self._clock - rate.base
        symbol = round(offset / rate.step)
        if symbol < 0:
            return self._damaged(Damage.SHORT_INTERVAL, time)
        if symbol >> rate.bits:
            return self._damaged(Damage.LONG_INTERVAL, time)
        error = abs(offset - symbol * rate.step)
        if error > self._worst:
            self._worst = error
        self._nominal += rate.base + symbol * rate.step
        self._bits = self._bits << rate.bits | symbol
        return self._byte(time, rate) if self._bits > 0xFF else None

    def _byte(self, time: float, rate: Rate) -> Received | Damaged | None:
        data = self._data
        data.append(self._bits & 0xFF)
        self._bits = 1
        if len(data) < HEADER_BYTES:
            return None
        if data[2] > MAX_PAYLOAD:
            return self._damaged(Damage.LENGTH, time)
        if len(data) < HEADER_BYTES + data[2] + CRC_BYTES:
            return None
        try:
            frame = Frame.unpack(bytes(data))
        except RemoteProtocolError:
            return self._damaged(Damage.CRC, time)
        clock = (time - self._start) / self._nominal
        return Received(frame, rate, self._start, time, clock, self._worst)

    def _damaged(self, damage: Damage, time: float) -> Damaged:
        return Damaged(damage, self._start, time, self._pulse)


class BlankingDecoder(Decoder):
    """Also passes over stray edges and ringing, as far as a PVM can without keeping edges.

    It reads each frame once, so a wrong one passes the CRC no more often than in `Decoder`.
    """

    def __init__(self) -> None:
        super().__init__()
        self._edge = -math.inf
        # From the last pulse taken to the sync's first edge, which may be that pulse's echo.
        self._lead = 0.0

    def feed(self, times: Iterable[float]) -> list[Received | Damaged]:
        events: list[Received | Damaged] = []
        shortest_sync, longest_sync = line.SYNC_WINDOW
        for time in times:
            before, self._edge = self._edge, time
            if shortest_sync <= time - before <= longest_sync:
                self._lead, self._last = before - self._last, before
            elif time - self._last >= shortest_sync:
                self._lead = 0.0
            elif not self._in_frame or self._is_early(time - self._last):
                continue
            events += super().feed([time])
        return events

    def _is_early(self, interval: float) -> bool:
        if self._rate:
            return interval / self._clock < self._rate.base - self._rate.step / 2
        sync = self._last - self._start
        if interval * line.SYNC / sync >= line.MARK_BASE - line.MARK_STEP / 2:
            return False
        if abs(interval - self._lead) < line.ECHO_TOLERANCE:
            self._start, self._lead = self._start - self._lead, 0.0
        return True
