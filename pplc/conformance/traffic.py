"""Reads what a board sent as frames, and puts frames into the specification's words."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import TypeVar

from pplc import line, messages, wire
from pplc.conformance.bench import Trace
from pplc.decoder import Damaged, Decoder
from pplc.errors import RemoteProtocolError
from pplc.frame import BROADCAST, Frame
from pplc.line import Rate
from pplc.messages import Message, Side

T = TypeVar("T")
Medium = Rate | Side
"""The power line at that rate, or that wire port."""

_PACKET = re.compile(rb"\xc0*[^\xc0]+\xc0?")
# A frame's bytes follow each other closely, even from a software UART.
_WIRE_PAUSE = 5e-3
_BYTES_SHOWN = 12


@dataclass(frozen=True)
class Heard:
    """One transmission: a frame, or else `damage` says what it was."""

    start: float
    via: Medium | None
    frame: Frame | None
    damage: str = ""
    intervals: tuple[float, ...] = ()
    data: bytes = b""

    @property
    def message(self) -> Message | None:
        return _parsed(self.frame) if self.frame else None

    def __str__(self) -> str:
        if self.frame is None or self.via is None:
            return self.damage
        return describe(self.frame, self.via)


def read(trace: Trace) -> list[Heard]:
    heard = [_from_line(burst) for burst in _bursts(trace.pulses, float, line.FRAME_GAP)]
    for side, sent in trace.wire.items():
        for burst in _bursts(sent, lambda item: item[0], _WIRE_PAUSE):
            for packet in _PACKET.finditer(bytes(byte for _, byte in burst)):
                heard.append(_from_wire(burst[packet.start()][0], side, packet[0]))
    return sorted(heard, key=lambda one: one.start)


def describe(frame: Frame, via: Medium) -> str:
    message = _parsed(frame)
    if message:
        values = (f"{f.name}={show(f.name, getattr(message, f.name))}" for f in fields(message))
        what = f"{type(message).__name__.upper()}({', '.join(values)})"
    else:
        what = f"type 0x{frame.type:02x} with payload {show('payload', frame.payload)}"
    party = "all" if frame.address == BROADCAST else frame.address
    return f"{what} {'from' if frame.uplink else 'to'} {party} {name(via)}"


def name(via: Medium) -> str:
    return f"at rate {via.number}" if isinstance(via, Rate) else f"on the {via.name.lower()} port"


def show(field: str, value: object) -> str:
    if isinstance(value, bytes):
        more = f" ... {len(value)} bytes" * (len(value) > _BYTES_SHOWN)
        return f"[{value[:_BYTES_SHOWN].hex(' ')}{more}]"
    if isinstance(value, float):
        timed = field in ("delay", "period", "slot", "holdup", "worst_error")
        return duration(value) if timed else f"{value:g}"
    return f"0x{value:08x}" if field in ("uid", "prefix", "members") else str(value)


def duration(seconds: float) -> str:
    if abs(seconds) < 1e-3:
        return f"{round(seconds * 1e6, 2):g} µs"
    return f"{seconds * 1e3:.6g} ms" if abs(seconds) < 1 else f"{seconds:.6g} s"


def _parsed(frame: Frame) -> Message | None:
    try:
        return messages.parse(frame)
    except RemoteProtocolError:
        return None


def _bursts(items: list[T], time: Callable[[T], float], pause: float) -> Iterator[list[T]]:
    cuts = [n for n, (a, b) in enumerate(pairwise(items), 1) if time(b) - time(a) >= pause]
    if items:
        yield from (items[first:last] for first, last in pairwise([0, *cuts, len(items)]))


def _from_line(pulses: list[float]) -> Heard:
    decoder = Decoder()
    events = decoder.feed(pulses) + decoder.flush()
    intervals = tuple(b - a for a, b in pairwise(pulses))
    if not events:
        first = ", ".join(map(duration, intervals[:4])) or "none"
        damage = f"no sync and mark (first intervals: {first})"
    elif isinstance(event := events[0], Damaged):
        damage = f"damage `{event.damage}` at pulse {event.pulse}"
    elif (event.start, event.end) != (pulses[0], pulses[-1]):
        damage = f"stray ones around {describe(event.frame, event.rate)}"
    else:
        return Heard(event.start, event.rate, event.frame, intervals=intervals)
    return Heard(pulses[0], None, None, f"{len(pulses)} pulses, with {damage}")


def _from_wire(start: float, side: Side, data: bytes) -> Heard:
    frames = wire.WireDecoder().feed(data)
    damage = "" if frames else f"a damaged packet {show('data', data)} {name(side)}"
    return Heard(start, side, frames[0] if frames else None, damage, data=data)
