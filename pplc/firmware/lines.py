"""The text of `docs/reference/firmware-interface.md`: a firmware's answers, read into actions."""

import math
from collections.abc import Callable

import numpy as np

from pplc.errors import FirmwareOutputError
from pplc.firmware.child import MAX_LINE_BYTES
from pplc.firmware.interface import OWN, SPAN, Action, Convert, Pulse, Release, SendWire
from pplc.line import PULSE_WIDTH
from pplc.messages import Side

VERSION = 1
NANOSECOND = 1e-9
# No event calls for more than a few; the limit stops a program that prints without end.
_MAX_LINES = 1000
# The protocol's furthest moment, the last step of the slowest MEASURE, is 24 s away.
_HORIZON = 60.0
_MAX_DIGITS = 18
_QUOTED = 60


def nanoseconds(seconds: float) -> int:
    return round(seconds / NANOSECOND)


def read_answer(read_line: Callable[[], str], now: float) -> tuple[list[Action], float]:
    """The actions and the alarm that answer an event which began at `now`."""
    actions: list[Action] = []
    for _ in range(_MAX_LINES):
        line = read_line()
        try:
            if len(line) >= MAX_LINE_BYTES:
                raise ValueError(f"a line must be shorter than {MAX_LINE_BYTES:,} bytes")
            match line.split():
                case []:
                    pass
                case ["alarm", "never"]:
                    return actions, math.inf
                case ["alarm", time]:
                    return actions, _whole(time) * NANOSECOND
                case words:
                    actions.append(_action(words, now))
        except ValueError as error:
            quoted = line.strip()[:_QUOTED] + "..." * (len(line.strip()) > _QUOTED)
            raise FirmwareOutputError(f"wrote nonsense, {quoted!a}: {error}") from None
    raise FirmwareOutputError(f"wrote nonsense: {_MAX_LINES} lines without an `alarm` line")


def _action(words: list[str], now: float) -> Action:
    match words:
        case ["pulse", start, *rest]:
            intervals = [_whole(word) * NANOSECOND for word in rest]
            if min(intervals, default=math.inf) <= PULSE_WIDTH or sum(intervals) > _HORIZON:
                raise ValueError(
                    f"intervals must be longer than a pulse, and total under {_HORIZON:g} s"
                )
            return Pulse(_moment(start, now), intervals)
        case ["convert", *pairs] if pairs and len(pairs) % 2 == 0:
            times = np.array([_moment(word, now) for word in pairs[::2]])
            if times[0] < now - NANOSECOND or (np.diff(times) <= 0).any():
                raise ValueError("conversion times must rise, and not be in the past")
            channels = [_whole(word) for word in pairs[1::2]]
            if not set(channels) <= {OWN, SPAN}:
                raise ValueError("a channel is 0 or 1")
            return Convert(times, np.array(channels, dtype=np.int64))
        case ["wire", start, "0" | "1" as side, data]:
            return SendWire(_moment(start, now), Side(int(side)), bytes.fromhex(data))
        case ["release"]:
            return Release()
    raise ValueError(
        "expected `pulse T D...`, `convert T C...`, `wire T SIDE HEX`, `release` or `alarm T`; "
        "print anything else on standard error"
    )


def _whole(word: str) -> int:
    if not word.removeprefix("-").isdecimal() or len(word) > _MAX_DIGITS:
        raise ValueError(f"{word[:_QUOTED]!a} is not a whole number of up to {_MAX_DIGITS} digits")
    return int(word)


def _moment(word: str, now: float) -> float:
    time = _whole(word) * NANOSECOND
    if time > now + _HORIZON:
        raise ValueError(f"{word} ns is more than {_HORIZON:g} s ahead")
    return time
