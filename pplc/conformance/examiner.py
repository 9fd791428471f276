"""Plays the DCU and both neighbours to a board, and keeps what a failure must tell."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from itertools import accumulate
from typing import NoReturn, TypeVar

from pplc import line, wire
from pplc import messages as m
from pplc.board import BOOT_TIME
from pplc.conformance import traffic
from pplc.conformance.bench import Bench, Trace
from pplc.conformance.traffic import Heard, Medium, describe, duration
from pplc.firmware.interface import Constants
from pplc.frame import BROADCAST, Frame
from pplc.line import BASE_RATE, RATES, Rate

M = TypeVar("M", bound=m.Message)

BOARD = Constants(0x9C3A51E7, adc_bits=10, full_scale=62.0, switch_resistance=2.5, holdup=0.028)
ADDRESS = 37
OTHER_ADDRESS = 38
CLOCKS = (1.0, 1 - line.MAX_CLOCK_ERROR, 1 + line.MAX_CLOCK_ERROR)
# Longer than a reply may take, so that a late one breaks only the rule on timing.
_LISTEN = 2 * line.REPLY_WINDOW[1]
# The longest frame takes 0.32 s. Firmware that sends for longer must not hold the rule up.
_LONGEST_ANSWER = 1.0
# Longer than a boot may take, so that a slow one breaks only the rule on booting.
_WAKING_TIME = 4 * BOOT_TIME
_SENT_SHOWN = 3


@dataclass(frozen=True)
class Breach:
    """`sent` is the last of what the firmware was given, oldest first."""

    sent: tuple[str, ...]
    expected: str
    came: str


class BreachError(Exception):
    def __init__(self, breach: Breach) -> None:
        super().__init__(f"expected {breach.expected}; came {breach.came}")
        self.breach = breach


class Examiner:
    bench: Bench

    def __init__(self, new_bench: Callable[[Constants, float], Bench]) -> None:
        self.end = 0.0
        """When the last thing sent ended."""
        self._new_bench = new_bench
        self._sent: list[str] = []
        self._booted = ""

    @property
    def sent(self) -> tuple[str, ...]:
        skipped = ["..."] * (len(self._sent) > _SENT_SHOWN)
        return (self._booted, *skipped, *self._sent[-_SENT_SHOWN:])

    def latch(self, clock: float = 1.0, board: Constants = BOARD) -> None:
        """Switch its supply on."""
        error = f"{abs(clock - 1) * 100:.0f} % {'fast' if clock > 1 else 'slow'}"
        self._booted = "boot" if clock == 1 else f"boot, with the PVM's clock {error}"
        self._sent, self.end = [], 0.0
        self.bench = self._new_bench(board, clock)

    def boot(self, clock: float = 1.0, board: Constants = BOARD, *, addressed: bool = True) -> None:
        self.latch(clock, board)
        self.wait(_WAKING_TIME)
        if addressed:
            self.assign(board.uid)

    def assign(self, uid: int = BOARD.uid) -> None:
        """The ACK is left to its own rule."""
        self.send(m.Assign(uid, ADDRESS), BROADCAST)
        self.listen()

    def rates(self) -> Sequence[Rate]:
        """Those that the firmware announces."""
        return RATES[: self.ask(m.Identify(), m.Identity).fastest_rate + 1]

    def wait(self, seconds: float) -> None:
        self.bench.run_until(self.bench.now + seconds)

    def send(self, what: m.Message | Frame, to: int = ADDRESS, via: Medium = BASE_RATE) -> None:
        frame = what if isinstance(what, Frame) else what.to_frame(to)
        if isinstance(via, Rate):
            self.pulse(line.to_intervals(frame.pack(), via), describe(frame, via))
        else:
            self.write(via, [wire.encode(frame)], describe(frame, via))

    def pulse(self, intervals: Sequence[float], what: str) -> None:
        edges = list(accumulate(intervals, initial=self.bench.now + line.FRAME_GAP))
        self._note(edges[-1], what)
        self.bench.hear(edges)

    def write(self, side: m.Side, portions: Sequence[bytes], what: str) -> None:
        self._note(self.bench.now + sum(map(len, portions)) * wire.BYTE_TIME, what)
        for portion in portions:
            self.bench.receive(side, portion)

    def listen(self) -> list[Heard]:
        """All that the board has sent since the last call, once it has fallen silent."""
        self.wait(_LISTEN)
        self.bench.run_out(self.bench.now + _LONGEST_ANSWER)
        trace, self.bench.trace = self.bench.trace, Trace()
        return traffic.read(trace)

    def expect(self, *wanted: tuple[Frame, Medium], why: str = "") -> list[Heard]:
        """Exactly these frames, in any order."""
        heard = self.listen()
        came = {(one.frame, one.via) for one in heard}
        if len(heard) != len(wanted) or came != set(wanted):
            expected = "; ".join(describe(*one) for one in wanted) or "silence"
            self.fail(expected + f": {why}" * bool(why), self._tell(heard))
        return heard

    def silence(self, why: str) -> None:
        self.expect(why=why)

    def reply(self, kind: type[M], via: Medium, source: int = ADDRESS) -> tuple[M, Heard]:
        heard = self.listen()
        message = heard[0].message if len(heard) == 1 else None
        senders = [(one.frame.address, one.via) for one in heard if one.frame]
        if not isinstance(message, kind) or senders != [(source, via)]:
            expected = f"{kind.__name__.upper()} from {source} {traffic.name(via)}"
            self.fail(expected, self._tell(heard))
        return message, heard[0]

    def ask(self, request: m.Message, kind: type[M], via: Medium = BASE_RATE) -> M:
        self.send(request, via=via)
        return self.reply(kind, via)[0]

    def echo(self, pattern: bytes, via: Medium = BASE_RATE, source: int = ADDRESS) -> Heard:
        echo, heard = self.reply(m.Echo, via, source)
        self.holds(echo, pattern=pattern)
        return heard

    def probe(self, pattern: bytes = b"?", via: Medium = BASE_RATE, to: int = ADDRESS) -> Heard:
        self.send(m.Probe(pattern), to, via)
        return self.echo(pattern, via, to)

    def holds(self, message: m.Message, **values: object) -> None:
        for field in (field.name for field in fields(message) if field.name in values):
            wanted, came = values[field], getattr(message, field)
            if wanted != came:
                where = f"{type(message).__name__.upper()} with {field}="
                self.fail(where + _in_full(field, wanted), where + _in_full(field, came))

    def near(self, what: str, came: float, wanted: float, allowed: float) -> None:
        # A nanosecond absorbs the rounding of a time that is exactly on its limit.
        if not abs(came - wanted) <= allowed + 1e-9:
            self.fail(f"{what}: {duration(wanted)} ± {duration(allowed)}", duration(came))

    def fail(self, expected: str, came: str) -> NoReturn:
        raise BreachError(Breach(self.sent, expected, came))

    def _note(self, end: float, what: str) -> None:
        self.end = end
        self._sent.append(f"{end * 1e3:.1f} ms: {what}")

    def _tell(self, heard: list[Heard]) -> str:
        told = "; ".join(map(str, heard[:_SENT_SHOWN])) or "nothing"
        if len(heard) > _SENT_SHOWN:
            told += f"; and {len(heard) - _SENT_SHOWN} more"
        if self.bench.released is not None:
            told += f"; it released its supply at {self.bench.released * 1e3:.1f} ms"
        return told


def _in_full(field: str, value: object) -> str:
    return f"[{value.hex(' ')}]" if isinstance(value, bytes) else traffic.show(field, value)


Examination = Callable[[Examiner], None]


@dataclass(frozen=True)
class Rule:
    """A function that examines a firmware, and whose docstring states what it demands."""

    name: str
    section: str
    """The heading in `docs/reference/protocol.md` under which it is stated."""
    demand: str
    examine: Examination


class Group:
    """Rules are named `group.function`, and keep the order in which they are written."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.rules: list[Rule] = []

    def rule(self, section: str) -> Callable[[Examination], Examination]:
        def add(examine: Examination) -> Examination:
            name = f"{self.name}.{examine.__name__.replace('_', '-')}"
            self.rules.append(Rule(name, section, examine.__doc__ or "", examine))
            return examine

        return add
