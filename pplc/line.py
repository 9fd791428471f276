"""The line code: bytes as the intervals between pulses. Times are in seconds."""

from dataclasses import dataclass

PULSE_WIDTH = 10e-6
PULSE_WIDTH_TOLERANCE = 2e-6
# Two ticks of an ATmega8's timer at 1.8432 MHz, which is what a sender's interval may be off.
SENDER_TOLERANCE = 1e-6
# Covers the pulse and the ringing after the switch opens.
BLANKING = 35e-6
WAKE_BURST = (250e-6,) * 12

# Ringing repeats each pulse's edge after the same delay, to within this.
ECHO_TOLERANCE = 4e-6

# No data interval is this long, so a frame's start is found without context.
SYNC = 750e-6
MAX_CLOCK_ERROR = 0.10
# A crystal's, because every PVM takes its sampling times from the front end's frames.
MAX_FRONT_END_CLOCK_ERROR = 1e-4
SYNC_WINDOW = (660e-6, 840e-6)
MARK_BASE = 250e-6
MARK_STEP = 50e-6
# Longer than any sync, so the gap between two frames cannot pass for one.
FRAME_GAP = 1e-3

# An ATmega8 needs milliseconds to check a request and to compress its reply.
REPLY_WINDOW = (1e-3, 25e-3)


@dataclass(frozen=True)
class Rate:
    """A rate of the line code: symbol `s` is an interval of `base + s × step`.

    Attributes
    ----------
    number : int
        Its index in `RATES`.
    bits : int
        In each symbol.
    base, step : float
        [s]
    """

    number: int
    bits: int
    base: float
    step: float

    @property
    def mark(self) -> float:
        """The preamble's second interval, which names this rate. [s]"""
        return MARK_BASE + self.number * MARK_STEP

    @property
    def bits_per_second(self) -> float:
        """The mean rate on random data."""
        return self.bits / (self.base + self.step * (2**self.bits - 1) / 2)


RATES = (
    Rate(0, bits=1, base=250e-6, step=250e-6),
    Rate(1, bits=2, base=250e-6, step=50e-6),
    Rate(2, bits=4, base=130e-6, step=24e-6),
    Rate(3, bits=4, base=80e-6, step=13e-6),
    # The shortest interval leaves an ATmega8 at 1.8432 MHz 118 cycles to set up the next.
    Rate(4, bits=4, base=64e-6, step=6e-6),
)
"""The rates of `docs/reference/protocol.md`, by number: the slowest first."""
BASE_RATE = RATES[0]
# By rate, the errors that a receiver must accept in sync and mark, and in data. Together with
# the sync's effect on the longest symbol they stay within half a step.
RECEIVER_TOLERANCES = (
    (5e-6, 75e-6),
    (5e-6, 20e-6),
    (5e-6, 8e-6),
    (4.5e-6, 4.5e-6),
    (2.4e-6, 2.4e-6),
)


def to_intervals(data: bytes, rate: Rate = BASE_RATE) -> list[float]:
    """Encode bytes in the line code of `docs/reference/protocol.md`.

    Parameters
    ----------
    data : bytes
        Usually from `Frame.pack`.
    rate : Rate
        One of `RATES`. The default is the slowest.

    Returns
    -------
    list of float
        From each pulse's start to the next's, so there is one pulse more than intervals: sync,
        mark, and then `data` with its most significant bits first. [s]
    """
    mask = 2**rate.bits - 1
    shifts = range(8 - rate.bits, -1, -rate.bits)
    symbols = (byte >> shift & mask for byte in data for shift in shifts)
    return [SYNC, rate.mark, *(rate.base + symbol * rate.step for symbol in symbols)]
