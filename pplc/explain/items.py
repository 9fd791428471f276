"""What a capture is found to hold. Times are in seconds on the capture's clock."""

from collections import Counter
from dataclasses import dataclass, field
from enum import StrEnum

from pplc.frame import Frame
from pplc.line import Rate
from pplc.messages import Message


class Rule(StrEnum):
    """A receiver drops a frame for those up to CRC, and decodes it despite the others."""

    SYNC = "sync"
    MARK = "mark"
    SHORT_INTERVAL = "short_interval"
    LONG_INTERVAL = "long_interval"
    TRUNCATED = "truncated"
    LENGTH = "length"
    CRC = "crc"
    CLOCK = "clock"
    INTERVAL = "interval"
    PULSE_WIDTH = "pulse_width"
    QUIET = "quiet"
    REPLY_TIME = "reply_time"
    REPLY_RATE = "reply_rate"
    MESSAGE = "message"
    EXTRA_PULSE = "extra_pulse"


DROPPING = tuple(Rule)[: tuple(Rule).index(Rule.CRC) + 1]


class Verdict(StrEnum):
    GOOD = "good"
    NONCONFORMING = "nonconforming"
    DROPPED = "dropped"


@dataclass(frozen=True)
class Fault:
    """`pulse` counts from the frame's first, 0. `seen` is the interval that ends at it."""

    rule: Rule
    why: str
    pulse: int | None = None
    time: float | None = None
    seen: float | None = None
    allowed: tuple[float, float | None] | None = None


@dataclass(frozen=True)
class FrameReport:
    start: float
    end: float
    rate: Rate | None
    data: bytes
    """The whole bytes that were read before any damage."""
    faults: tuple[Fault, ...] = ()
    notes: tuple[str, ...] = ()
    frame: Frame | None = None
    message: Message | None = None
    readings: tuple[tuple[int, int], ...] = ()
    volts_per_count: float | None = None
    """Of the own channel, if the PVM's IDENTITY is in the capture."""
    clock_error: float | None = None
    """Above 0 if the sender's clock is fast."""
    margin: float | None = None
    """How much further the worst symbol could be off before a receiver misreads it."""

    @property
    def verdict(self) -> Verdict:
        if any(fault.rule in DROPPING for fault in self.faults):
            return Verdict.DROPPED
        return Verdict.NONCONFORMING if self.faults else Verdict.GOOD


@dataclass(frozen=True)
class WakeBurst:
    start: float
    end: float
    pulses: int


@dataclass(frozen=True)
class Stray:
    """Pulses that are part of no frame, and that a receiver passes over."""

    start: float
    end: float
    pulses: int


Item = FrameReport | WakeBurst | Stray


@dataclass
class Summary:
    verdicts: Counter[Verdict] = field(default_factory=Counter)
    rules: Counter[Rule] = field(default_factory=Counter)
    """How many frames broke each."""
    wake_bursts: int = 0
    stray_pulses: int = 0
    least_margin: float | None = None

    @property
    def frames(self) -> int:
        return self.verdicts.total()

    def add(self, item: Item) -> None:
        if isinstance(item, WakeBurst):
            self.wake_bursts += 1
        elif isinstance(item, Stray):
            self.stray_pulses += item.pulses
        else:
            self.verdicts[item.verdict] += 1
            self.rules.update({fault.rule for fault in item.faults})
            margins = [m for m in (self.least_margin, item.margin) if m is not None]
            self.least_margin = min(margins, default=None)
