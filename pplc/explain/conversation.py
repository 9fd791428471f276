"""What a frame means, and whether it fits the frames before it."""

from collections.abc import Iterator
from dataclasses import replace

from pplc import line, messages
from pplc.compression import expand
from pplc.errors import RemoteProtocolError
from pplc.explain.items import Fault, FrameReport, Rule
from pplc.frame import BROADCAST, UNADDRESSED
from pplc.notation import name_of

# A sender's tolerance and a slow logic analyser's resolution.
_SLACK = 2e-6


class Conversation:
    def __init__(self) -> None:
        self._request: FrameReport | None = None
        self._gather: FrameReport | None = None
        """It has many replies, so it stands until the next request."""
        self._volts_per_count: dict[int, float] = {}

    def follow(self, report: FrameReport) -> FrameReport:
        """The report with its message, and with the faults that only the meaning shows."""
        request, frame = self._request, report.frame
        self._request = None
        if frame is None:
            searching = request is not None and isinstance(request.message, messages.Search)
            if request and searching and report.start - request.end <= line.REPLY_WINDOW[1]:
                note = "This follows a SEARCH, to which several PVMs may answer at once."
                return replace(report, notes=(*report.notes, note))
            return report
        try:
            report = replace(report, message=messages.parse(frame))
            if isinstance(report.message, messages.Identity):
                self._volts_per_count[frame.address] = report.message.volts(1)
            elif isinstance(report.message, messages.Readings | messages.Gathered):
                sloped = isinstance(report.message, messages.Gathered)
                readings = tuple(expand(report.message.data, report.message.count, sloped=sloped))
                scale = self._volts_per_count.get(frame.address)
                report = replace(report, readings=readings, volts_per_count=scale)
            problem = _misuse(report.message, frame.address)
        except RemoteProtocolError as error:
            problem = f"The frame is intact, but {error}."
        faults = [Fault(Rule.MESSAGE, problem)] if problem else []
        if not frame.uplink:
            self._request = report
            self._gather = report if isinstance(report.message, messages.Gather) else None
        elif self._gather and _answers(report, self._gather):
            faults += _reply_faults(report, self._gather)
        elif request and _answers(report, request):
            faults += _reply_faults(report, request)
        return replace(report, faults=(*report.faults, *faults))


def _misuse(message: messages.Message | None, address: int) -> str | None:
    if isinstance(message, messages.Measure) and not message.is_valid():
        least = messages.sampling_time(message.conversions)
        return (
            f"A PVM ignores this MEASURE. It needs 1 to {messages.MAX_STEPS} steps, conversions "
            f"among {messages.CONVERSION_COUNTS}, a delay of {messages.MIN_MEASURE_DELAY * 1e3:g} "
            f"ms or more, and a period above {least * 1e3:.3f} ms."
        )
    if address == BROADCAST and isinstance(message, messages.NEVER_BROADCAST):
        return f"{name_of(type(message))} must not be broadcast."
    if address == BROADCAST and type(message) in messages.REPLIES.values():
        return f"A reply carries its sender's address, which cannot be {BROADCAST}."
    if address != UNADDRESSED and isinstance(message, messages.Found):
        return f"FOUND is sent from address {UNADDRESSED}."
    return None


def _answers(reply: FrameReport, request: FrameReport) -> bool:
    asked = request.message
    return asked is not None and messages.REPLIES.get(type(asked)) is type(reply.message)


def _reply_faults(reply: FrameReport, request: FrameReport) -> Iterator[Fault]:
    earliest, latest = line.REPLY_WINDOW
    if isinstance(request.message, messages.Gather) and reply.frame:
        start = request.message.starts().get(reply.frame.address)
        if start is None:
            yield Fault(Rule.MESSAGE, "The GATHER before it gave this address no slot.")
            return
        room = messages.SLOT_TOLERANCE + messages.SLOT_DRIFT * start
        earliest, latest = start - room, start + room
    wait = reply.start - request.end
    if not earliest - _SLACK <= wait <= latest + _SLACK:
        why = f"A reply must start {earliest * 1e3:g} to {latest * 1e3:g} ms after its request."
        yield Fault(Rule.REPLY_TIME, why, 0, reply.start, wait, (earliest, latest))
    if request.rate and reply.rate != request.rate:
        why = f"A reply must use the rate of its request, which was {request.rate.number}."
        yield Fault(Rule.REPLY_RATE, why)
