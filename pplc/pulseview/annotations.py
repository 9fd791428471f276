"""From edges to the labelled spans that PulseView draws, by the rules of `pplc decode`."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from pplc import fields, line
from pplc.decoder import Decoder, Received
from pplc.explain import FrameReport, Item, WakeBurst, output
from pplc.explain.stream import Explainer, Strictness
from pplc.frame import CRC_BYTES, HEADER_BYTES
from pplc.notation import field_words

ROWS = {
    "Symbols": ("preamble", "symbol"),
    "Bytes": ("byte",),
    "Fields": ("header", "field", "crc"),
    "Readings": ("reading",),
    "Frames": ("good", "nonconforming", "dropped", "wake", "stray"),
    "Faults": ("fault", "note"),
}
KINDS = [kind for kinds in ROWS.values() for kind in kinds]
# Four of each level, and far fewer than the shortest frame has.
POLARITY_EDGES = 9
_PREAMBLE = ("Sync", "Mark")


@dataclass(frozen=True)
class Annotation:
    start: float
    end: float
    kind: str
    texts: tuple[str, ...]
    """The longest first: PulseView shows the first that fits."""


class Annotator:
    """sigrok may never say that a capture has ended, so a whole frame is given at once."""

    def __init__(self, period: float, polarity: str, *, gate: bool) -> None:
        self._explainer = Explainer(Strictness(None, period, gate))
        self._decoder = Decoder()
        self._pulses_are_high = None if polarity == "auto" else polarity == "high"
        self._edges: list[tuple[float, bool]] = []
        self._opened: float | None = None
        self._starts: list[float] = []

    def edge(self, time: float, rising: bool) -> Iterator[Annotation]:
        self._edges.append((time, rising))
        if self._pulses_are_high is None:
            if len(self._edges) < POLARITY_EDGES:
                return
            held = [(up, end - start) for (start, up), (end, _) in pairwise(self._edges)]
            high, low = (median(t for up, t in held if up == level) for level in (True, False))
            self._pulses_are_high = high < low
        edges, self._edges = self._edges, []
        for time, rising in edges:
            if rising == self._pulses_are_high:
                self._opened = time
            elif self._opened is not None:
                yield from self._pulse(self._opened, time - self._opened)
                self._opened = None

    def quiet(self, until: float | None) -> Iterator[Annotation]:
        """No edge has come for a frame's gap, up to `until`; None is the capture's end."""
        if self._opened is not None:
            yield from self._pulse(self._opened, math.nan)
            self._opened = None
        yield from self._drawn(self._explainer.flush(until))

    def _pulse(self, start: float, width: float) -> Iterator[Annotation]:
        self._starts.append(start)
        yield from self._drawn(self._explainer.feed([(start, width)]))
        if any(isinstance(event, Received) for event in self._decoder.feed([start])):
            yield from self._drawn(self._explainer.flush())

    def _drawn(self, items: Iterator[Item]) -> Iterator[Annotation]:
        for item in items:
            del self._starts[: bisect_left(self._starts, item.start)]
            if isinstance(item, FrameReport):
                yield from _contents(item, self._starts)
                yield from _verdict(item, self._starts)
            else:
                kind = "wake" if isinstance(item, WakeBurst) else "stray"
                end = item.end + line.PULSE_WIDTH
                yield Annotation(item.start, end, kind, (output.heading(item), kind))


def _verdict(report: FrameReport, starts: list[float]) -> Iterator[Annotation]:
    name = output.name(report)
    yield Annotation(report.start, report.end, report.verdict, (output.heading(report), name))
    for fault in report.faults:
        start, end = report.start, report.end
        if fault.time is not None and start < fault.time <= end:
            start, end = starts[bisect_left(starts, fault.time) - 1], fault.time
        yield Annotation(start, end, "fault", (f"{fault.rule}: {fault.why}", fault.rule))
    for note in report.notes:
        yield Annotation(report.start, report.end, "note", (note, "Note"))


def _contents(report: FrameReport, starts: list[float]) -> Iterator[Annotation]:
    rate, data = report.rate, report.data
    if rate is None:
        return
    intervals = line.to_intervals(data, rate)
    pulses = _own_pulses(report, intervals, starts)
    for index, (start, end) in enumerate(pairwise(pulses)):
        if index < len(_PREAMBLE):
            yield Annotation(start, end, "preamble", (_PREAMBLE[index], _PREAMBLE[index][0]))
        else:
            symbol = round((intervals[index] - rate.base) / rate.step)
            yield Annotation(start, end, "symbol", (f"{symbol:X}",))
    bounds = pulses[len(_PREAMBLE) :: 8 // rate.bits]
    for (start, end), byte in zip(pairwise(bounds), data, strict=False):
        yield Annotation(start, end, "byte", (f"{byte:02X}",))
    at = 0
    for size, kind, text in _fields(report):
        if size and at + size < len(bounds):
            start, end = bounds[at], bounds[at + size]
            yield Annotation(start, end, kind, (text, text.partition("=")[2]))
            if text.startswith("data="):
                yield from _readings(report, start, end)
        at += size


def _own_pulses(report: FrameReport, intervals: list[float], starts: list[float]) -> list[float]:
    """The frame's pulses, without the strays that it was read through."""
    clock = 1 / (1 + (report.clock_error or 0.0))
    pulses, at = [report.start], bisect_left(starts, report.start)
    for interval in intervals:
        due = pulses[-1] + interval * clock
        after = bisect_left(starts, due, at + 1)
        near = [n for n in (after - 1, after) if at < n < len(starts)]
        if not near:
            break
        _, at = min((abs(starts[n] - due), n) for n in near)
        pulses.append(starts[at])
    return pulses


def _fields(report: FrameReport) -> Iterator[tuple[int, str, str]]:
    """The size in bytes, the kind and the text of each, in order."""
    data = report.data
    for text, byte in zip(("address={}", "type=0x{:02X}", "length={}"), data, strict=False):
        yield 1, "header", text.format(byte)
    if len(data) < HEADER_BYTES:
        return
    end = HEADER_BYTES + data[2]
    rest = data[HEADER_BYTES:end]
    if report.message:
        parts = fields.pack_each(report.message).values()
        for part, word in zip(parts, field_words(report.message), strict=False):
            yield len(part), "field", word
            rest = rest[len(part) :]
    yield len(rest), "field", f"bytes={rest.hex()}"
    yield CRC_BYTES, "crc", f"CRC=0x{int.from_bytes(data[end:], 'little'):08X}"


def _readings(report: FrameReport, start: float, end: float) -> Iterator[Annotation]:
    """Spread evenly below their code."""
    share = (end - start) / max(len(report.readings), 1)
    for n, (text, pair) in enumerate(zip(output.step_lines(report), report.readings, strict=True)):
        texts = (" ".join(text.split()), f"{pair[0]}:{pair[1]}")
        yield Annotation(start + n * share, start + (n + 1) * share, "reading", texts)
