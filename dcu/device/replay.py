"""A port that answers from a recording, for as long as it is asked the same."""

import logging
import math
from contextlib import suppress
from dataclasses import dataclass, is_dataclass, replace
from pathlib import Path

from dcu.core.errors import DcuError, PortError, RecordingError
from dcu.device.quality import FIRST_TACTICS
from dcu.device.recording import TACTICS_NOTE, Kind, read_events
from pplc import host
from pplc.errors import RemoteProtocolError
from pplc.fields import layouts
from pplc.instruments.boost import Tone

# Far above what another processor's rounding does to a 32-bit float, and below any ADC's error.
_ROUNDING = 1e-5

_log = logging.getLogger(__name__)


@dataclass
class _Turn:
    """A request, however often it was sent, and what came of it."""

    line: int
    request: host.Packet
    outcome: host.Packet | DcuError | None = None


class Replay:
    """Sequence numbers and resends differ from run to run, so only the requests are compared."""

    def __init__(self, path: Path) -> None:
        self._path, self._turns, notes = path, *_read_turns(path)
        self.name = notes.get(Kind.PORT, str(path))
        self.is_open = True
        self._command = notes.get(Kind.COMMAND) or "an unnamed program"
        self._version, _, tactics = notes.get(Kind.PROGRAM, "unknown").partition(TACTICS_NOTE)
        self.tactics = int(tactics) if tactics.isdecimal() and len(tactics) < 4 else FIRST_TACTICS
        """The controller must retry as the recorded one did, or it would ask something else."""
        self._end = notes.get(Kind.END)
        self._decoder, self._replies, self._done = host.HostDecoder(), bytearray(), 0
        self._last: tuple[host.Packet, bytes] | None = None
        self._divergence: RecordingError | None = None
        if self._end is None:
            _log.warning("The recording %s is cut short: it has no last line.", path)

    def __enter__(self) -> "Replay":
        return self

    def __exit__(self, kind: type[BaseException] | None, *exception: object) -> None:
        self.close()
        if kind is None and self._divergence:  # A shutdown or a tour of a site goes on past errors.
            raise self._divergence
        if kind is None and self._done < len(self._turns):
            _log.warning(
                "Only %d of the recording's %d requests were replayed. It was made by `%s`.",
                *(self._done, len(self._turns), self._command),
            )

    def close(self) -> None:
        self.is_open = False

    @property
    def in_waiting(self) -> int:
        return len(self._replies)

    def read(self, size: int) -> bytes:
        data = bytes(self._replies[:size])
        del self._replies[:size]
        return data

    def write(self, data: bytes) -> None:
        for request in self._decoder.feed(data):
            if not self._last or self._last[0] != request:
                reply = replace(self._answer(request), sequence=request.sequence)
                self._last = (request, reply.encode())
            self._replies += self._last[1]

    def _answer(self, request: host.Packet) -> host.Packet:
        if self._divergence:
            raise self._divergence
        if self._done == len(self._turns):
            if self._end == "":
                raise self._diverged(f"it asks for {_name(request)} after the recording's end")
            raise PortError(self._end or f"the recording is cut short after {self._done} requests")
        turn = self._turns[self._done]
        if how := _difference(request, turn.request):
            raise self._diverged(f"{how} (line {turn.line})")
        self._done += 1
        if isinstance(turn.outcome, host.Packet):
            return turn.outcome
        raise turn.outcome or PortError(self._end or "the recording is cut short before a reply")

    def _diverged(self, how: str) -> RecordingError:
        self._divergence = RecordingError(
            f"{self._path}: this run diverges from the recording at request {self._done + 1} of "
            f"{len(self._turns)}: {how}. It was made by `{self._command}`; use the same command, "
            f"options and version ({self._version})"
        )
        return self._divergence


def _read_turns(path: Path) -> tuple[list[_Turn], dict[Kind, str]]:
    turns: list[_Turn] = []
    notes: dict[Kind, str] = {}
    sent, received = host.HostDecoder(), host.HostDecoder()
    for event in read_events(path):
        last = turns[-1] if turns else None
        if event.kind is Kind.SENT:
            new = [p for p in sent.feed(event.data) if not last or p != last.request]
            turns += [_Turn(event.line, packet) for packet in new]
        elif event.kind is Kind.RECEIVED:
            for packet in received.feed(event.data):
                if last and packet.answers(last.request.type, last.request.sequence):
                    last.outcome = last.outcome or packet
        elif event.kind in (Kind.LOST, Kind.ERROR):
            error = (PortError if event.kind is Kind.LOST else DcuError)(event.text)
            if not last:
                raise error
            last.outcome = error
        else:
            notes[event.kind] = event.text
    return turns, notes


def _name(request: host.Packet) -> str:
    try:
        return type(request.message()).__name__
    except RemoteProtocolError:
        return f"type 0x{request.type:02x}"


def _difference(asked: host.Packet, recorded: host.Packet) -> str | None:
    """`None` if they ask the same, as far as two processors can agree."""
    if replace(asked, sequence=recorded.sequence) == recorded:
        return None
    if asked.version != recorded.version:
        return f"it speaks host link version {asked.version}, the recording {recorded.version}"
    if asked.type != recorded.type:
        return f"it asks for {_name(asked)} where the recording has {_name(recorded)}"
    try:
        ours, theirs = asked.message(), recorded.message()
    except RemoteProtocolError:
        return f"the recording's {_name(asked)} cannot be read"
    if name := _differing_field(ours, theirs):
        now, then = getattr(ours, name), getattr(theirs, name)
        values = f", {now:g} instead of {then:g}" if isinstance(now, int | float) else ""
        return f"its {_name(asked)} differs in `{name}`{values}"
    return None if len(asked.body) == len(recorded.body) else f"its {_name(asked)} has other fields"


def _differing_field(ours: object, theirs: object) -> str | None:
    cls: type = type(ours)
    for name, layout in layouts(cls):
        # Many sets of phases give a multisine the same low peak, and rounding picks among them.
        # The spectrum is a ratio of measured voltage and current, so it does not depend on which.
        if (cls, name) == (Tone, "phase"):
            continue
        if not _alike(getattr(ours, name), getattr(theirs, name), layout.unit):
            return name
    return None


def _alike(now: object, then: object, unit: float | None) -> bool:
    """A quantity that is sent as a count of `unit` may have been rounded the other way."""
    if isinstance(now, tuple) and isinstance(then, tuple):
        pairs = zip(now, then, strict=True)
        return len(now) == len(then) and all(_alike(*pair, unit) for pair in pairs)
    if isinstance(now, float) and isinstance(then, float):
        return abs(now - then) < 1.5 * unit if unit else math.isclose(now, then, rel_tol=_ROUNDING)
    if isinstance(now, host.Step) and isinstance(then, host.Step) and now != then:
        with suppress(RemoteProtocolError):
            return now.type == then.type and _alike(now.message(), then.message(), None)
    return _differing_field(now, then) is None if is_dataclass(now) else now == then
