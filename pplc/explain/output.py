"""Items and their summary, as lines of text and as plain data for JSON."""

import textwrap
from collections.abc import Iterator
from dataclasses import asdict

from pplc.board import SPAN_RANGE
from pplc.explain.items import Fault, FrameReport, Item, Rule, Stray, Summary, Verdict, WakeBurst
from pplc.frame import BROADCAST, CRC_BYTES
from pplc.messages import Gathered, Readings
from pplc.notation import field_values, field_words, name_of

_WIDTH = 80
_INDENT = " " * 4


def item_lines(item: Item) -> Iterator[str]:
    lasts = isinstance(item, Stray) and item.pulses > 1
    until = f" until {_milliseconds(item.end)}" * lasts
    yield f"{_milliseconds(item.start)}  {heading(item)}{until}"
    if isinstance(item, FrameReport):
        for paragraph in _details(item):
            yield from _wrap(paragraph, _INDENT)


def summary_lines(summary: Summary) -> Iterator[str]:
    others = (
        f"{_count(summary.wake_bursts, 'wake burst')}, "
        f"{_count(summary.stray_pulses, 'stray pulse')}."
    )
    if not summary.frames:
        yield f"No frame found: {others}"
        yield "Look at the pulses with `pplc edges`; try --channel, --polarity or --time-unit."
        return
    verdicts = ", ".join(f"{summary.verdicts[verdict]} {verdict}" for verdict in Verdict)
    yield f"{_count(summary.frames, 'frame')}: {verdicts}. {others}"
    if summary.least_margin is not None:
        yield f"Least timing margin: {summary.least_margin * 1e6:.1f} µs."
    counters = ", ".join(f"{rule}\xa0{summary.rules[rule]}" for rule in Rule)
    yield from _wrap(f"Frames that broke each rule: {counters}.")
    if summary.rules[Rule.INTERVAL]:
        yield "If the capture is noisier or coarser than was allowed, say so with --resolution."


def item_data(item: Item) -> dict[str, object]:
    if not isinstance(item, FrameReport):
        return {"kind": "wake_burst" if isinstance(item, WakeBurst) else "stray", **asdict(item)}
    frame, message = item.frame, item.message
    readings = [
        dict(zip(("step", "own", "span", "own_volts", "span_volts"), step, strict=True))
        for step in _steps(item)
    ]
    return {
        "kind": "frame",
        "start": item.start,
        "end": item.end,
        "verdict": item.verdict,
        "rate": item.rate and item.rate.number,
        "direction": frame and ("uplink" if frame.uplink else "downlink"),
        "address": frame and frame.address,
        "type": frame and frame.type,
        "message": message and name_of(type(message)),
        "fields": message and field_values(message),
        "readings": readings if isinstance(message, Readings | Gathered) else None,
        "data": item.data.hex(),
        "crc": frame and _crc(item),
        "clock_error": item.clock_error,
        "margin": item.margin,
        "faults": [asdict(fault) for fault in item.faults],
        "notes": item.notes,
    }


def summary_data(summary: Summary) -> dict[str, object]:
    return {
        "frames": summary.frames,
        **{verdict.value: summary.verdicts[verdict] for verdict in Verdict},
        "wake_bursts": summary.wake_bursts,
        "stray_pulses": summary.stray_pulses,
        "least_margin": summary.least_margin,
        "rules": {rule: summary.rules[rule] for rule in Rule},
    }


def heading(item: Item) -> str:
    if isinstance(item, WakeBurst):
        return f"wake burst of {item.pulses} pulses"
    if isinstance(item, Stray):
        return _count(item.pulses, "stray pulse")
    way = ""
    if frame := item.frame:
        pvm = "all" if frame.address == BROADCAST else f"PVM {frame.address}"
        way = f"{pvm} > DCU  " if frame.uplink else f"DCU > {pvm}  "
    rate = f"  rate {item.rate.number}" if item.rate else ""
    return f"{way}{name(item)}{rate}  {item.verdict.upper() if item.faults else item.verdict}"


def name(report: FrameReport) -> str:
    if report.message:
        return name_of(type(report.message))
    return f"type 0x{report.frame.type:02X}" if report.frame else "frame"


def step_lines(report: FrameReport) -> Iterator[str]:
    for step, own, span, own_volts, span_volts in _steps(report):
        volts = "" if own_volts is None else f"  {own_volts:7.3f} V {span_volts:7.3f} V"
        yield f"step {step:2}  own {own:5}  span {span:5}{volts}"


def _details(report: FrameReport) -> Iterator[str]:
    if report.message:
        yield " ".join(field_words(report.message, omit=("data",) if report.readings else ()))
    elif report.data:
        yield f"bytes read: {report.data.hex(' ')}"
    yield from step_lines(report)
    if report.margin is not None and report.clock_error is not None:
        # Adding 0 turns a rounded -0 into 0.
        percent = round(report.clock_error * 100, 2) + 0
        margin = report.margin * 1e6
        yield f"CRC 0x{_crc(report):08X} right, clock {percent:+.2f} %, margin {margin:.1f} µs"
    for fault in report.faults:
        yield f"Rule `{fault.rule}`{_place(fault)}"
        yield fault.why
    yield from (f"Note: {note}" for note in report.notes)


def _place(fault: Fault) -> str:
    if fault.time is None:
        return ":"
    place = f" at pulse {fault.pulse}, {_milliseconds(fault.time)}:"
    if fault.seen is None or fault.allowed is None:
        return place
    low, high = fault.allowed
    upper = "µs or more" if high is None else f"to {high * 1e6:.1f} µs"
    return f"{place} " + f"{fault.seen * 1e6:.1f} µs, allowed {low * 1e6:.1f} {upper}.".replace(
        " ", "\xa0"
    )


def _steps(report: FrameReport) -> Iterator[tuple[int, int, int, float | None, float | None]]:
    scale = report.volts_per_count
    first = report.message.first if isinstance(report.message, Readings | Gathered) else 0
    for step, (own, span) in enumerate(report.readings, start=first):
        yield step, own, span, scale and own * scale, scale and span * scale * SPAN_RANGE


def _crc(report: FrameReport) -> int:
    return int.from_bytes(report.data[-CRC_BYTES:], "little")


def _milliseconds(time: float) -> str:
    return f"{time * 1e3:.3f} ms"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _wrap(text: str, indent: str = "") -> list[str]:
    """A no-break space keeps its words on one line, and is printed as a plain one."""
    lines = textwrap.wrap(text, _WIDTH, initial_indent=indent, subsequent_indent=_INDENT)
    return [line.replace("\xa0", " ") for line in lines]
