"""How much the power line loses, which rate suits each PVM, and when to stop trying."""

import math
from collections import deque
from collections.abc import Sequence

from pplc.decoder import Received
from pplc.line import BLANKING, MAX_CLOCK_ERROR, RATES, REPLY_WINDOW, Rate
from pplc.messages import MAX_STEPS

FIRST_TACTICS, TACTICS = 1, 2
"""How the controller meets losses. The first neither mends frames nor keeps `Interference`.

A recording names its own, and is replayed with them.
"""

# Line time that may go on frames that get no answer: for the string, and more for each PVM.
# A line that misses three pulses in a thousand takes up to a fifth of it.
_TIMEOUT, _TIMEOUT_PER_PVM = 20.0, 1.0
# Where a try fails more often than this, a few silent tries no longer show that nobody is there.
_POOR = 0.35
# Beyond this, most of the heat is that of lost frames, and all cooling is time lost.
_DIRE = 0.65
# As if that many questions had been answered at once, so one early loss is no verdict.
_BENEFIT_OF_DOUBT = 6
# The worst of a frame's intervals is about 2.4 standard deviations off. At this share of the
# half step, one interval in 15,000 is misread.
SAFE_ERROR = 0.6
# How many rates below the agreed one each try goes. A missed pulse is likelier than bad timing,
# and the slow rates need more pulses, so the tries keep coming back.
DESCENT = (0, 0, 0, 1, 2, 1, 0, 2, 3, 4, 0, 1)
_MEMORY = 8
# Below this rate a frame has two or four times the pulses to lose and to be heated by, so the
# first tries do not go there.
_FEW_PULSES, _FIRST_TRIES = 2, 5
# Strays a second that hit one request in 20 at the fastest rate, and a third at the slowest.
_MANY_STRAYS = 15.0
# As if the line had been clean for that long, and for that many bytes, so one stray is no verdict.
_CLEAN_SECONDS, _CLEAN_BYTES = 50e-3, 300.0
# What is left of the counts after each exchange: they span about a round of uploads.
_FADE = 0.98
# The shortest frame has 16 intervals. Strays come this densely only from 800 a second on.
_BURST, _LONGEST_INTERVAL = 12, 600e-6
# A stray hits few of a frame's intervals. Edges in more than this share of them are its ringing.
_RINGING = 0.2
# Rate 0 leaves ringing no more time than this one, with twice the pulses.
LONGEST_BLANKING = 1
# Bytes that an upload costs beside its readings, in both directions, and those of a usual step.
_UPLOAD_OVERHEAD, _STEP_BYTES = 22, 2.5
SHORTEST_UPLOAD = 4
# Slowing down needlessly costs a fifth of a scan's time, and no heat.
_BAD_LUCK = 0.01
# A broadcast is copied until some PVM misses it in only this share of the rounds.
_MISSED_ROUNDS = 0.05
_MOST_COPIES = 10
# A MEASURE is that much longer than the requests whose losses are counted.
_MEASURE_LENGTH = 1.5


class NoisyLineError(Exception):
    """Too little gets through to go on."""


class Losses:
    def __init__(self) -> None:
        self.hopeless = False
        self.pvms = 0
        self._wasted = 0.0
        self._lost = self._answered = 0

    @property
    def poor(self) -> bool:
        return self.hopeless or self._share > _POOR

    @property
    def _share(self) -> float:
        return self._lost / (self._lost + self._answered + _BENEFIT_OF_DOUBT)

    def note(self, lost: int, answered: bool) -> None:
        """The tries at a PVM that is known to be alive."""
        self._lost += lost
        self._answered += answered

    def cooled(self, seconds: float) -> None:
        if self.poor:
            self.waste(seconds if self._share > _DIRE else _POOR * seconds)

    def waste(self, seconds: float) -> None:
        self._wasted += seconds
        self.hopeless |= self._wasted > _TIMEOUT + _TIMEOUT_PER_PVM * self.pvms


def has_burst(edges: Sequence[float]) -> bool:
    """Whether a PVM has sent something, or these are only strays."""
    spans = zip(edges, edges[_BURST:], strict=False)
    return any(last - first < _BURST * _LONGEST_INTERVAL for first, last in spans)


class Interference:
    """What the latest exchanges have shown of the line."""

    def __init__(self) -> None:
        self.any_stray = False
        self._strays = self._seconds = 0.0
        self._damaged = self._bytes = 0.0
        self._failed = self._unheard = self._asked = 0.0

    def listened(self, edges: Sequence[float], heard: Received | None, rate: Rate) -> None:
        replied = has_burst(edges)
        self._damaged = _FADE * self._damaged + (replied and not heard)
        self._bytes = _FADE * self._bytes + replied * len(edges) * rate.bits / 8
        if heard:
            inside = sum(heard.start < edge < heard.end for edge in edges)
            rings = len(heard.strays) > _RINGING * (inside - len(heard.strays))
            strays = sum(edge < heard.start for edge in edges) + (0 if rings else len(heard.strays))
            self._count(strays, heard.start if rings else heard.end)
        elif not replied:
            self._count(len(edges), REPLY_WINDOW[1])

    def _count(self, strays: int, seconds: float) -> None:
        self.any_stray |= strays > 0
        self._strays = _FADE * self._strays + strays
        self._seconds = _FADE * self._seconds + seconds

    def answered(self, failed: int, unheard: int) -> None:
        """A PVM has answered after that many tries, of which it had not heard some."""
        self._failed = _FADE * self._failed + failed
        self._unheard = _FADE * self._unheard + unheard
        self._asked = _FADE * self._asked + failed + 1

    def explains(self, failed: int) -> bool:
        """Whether that many failures in a row may be bad luck. Ringing spoils every try."""
        return bool((self._failed / (self._asked + 1)) ** failed > _BAD_LUCK)

    @property
    def has_strays(self) -> bool:
        """Then a slower frame is only a larger target."""
        return self._strays > _MANY_STRAYS * (self._seconds + _CLEAN_SECONDS)

    @property
    def upload_steps(self) -> int:
        """The count that brings the most readings per pulse.

        With overhead H and λ losses a byte, L / (L + H) × exp(−λL) peaks at L² + HL = H / λ.
        """
        if not self._damaged:
            return MAX_STEPS
        half, between = _UPLOAD_OVERHEAD / 2, (self._bytes + _CLEAN_BYTES) / self._damaged
        best = math.sqrt(half**2 + _UPLOAD_OVERHEAD * between) - half
        return max(round(min(best / _STEP_BYTES, MAX_STEPS)), SHORTEST_UPLOAD)

    def copies(self, pvms: int) -> int:
        """Of a broadcast that all of them must hear."""
        if not self._unheard:
            return 1
        missed = 1 - (1 - self._unheard / (self._asked + 1)) ** _MEASURE_LENGTH
        needed = math.log(_MISSED_ROUNDS / max(pvms, 1)) / math.log(max(missed, 1e-9))
        return min(math.ceil(needed), _MOST_COPIES)


def is_safe(rate: Rate, worst_error: float) -> bool:
    return worst_error < SAFE_ERROR * rate.step / 2


def clear_of(echo: float) -> int:
    """The fastest rate whose pulses all come after the blanking that such an echo starts."""
    clear = (r.number for r in RATES if r.base / (1 + MAX_CLOCK_ERROR) > echo + BLANKING)
    return max(clear, default=LONGEST_BLANKING)


class RatePolicy:
    def __init__(self) -> None:
        self.agreed = 0
        self._limits: dict[int, int] = {}
        self._slowed: set[int] = set()
        self._tight: deque[bool] = deque(maxlen=_MEMORY)

    @property
    def common(self) -> Rate:
        """What every PVM is known to hear."""
        return RATES[min([self.agreed, *self._limits.values()])]

    def rate(self, address: int, attempt: int = 0) -> Rate:
        best = min(self.agreed, self._limits.get(address, self.agreed))
        slowest = min(best, _FEW_PULSES) if attempt < _FIRST_TRIES else 0
        return RATES[max(best - DESCENT[attempt % len(DESCENT)], slowest)]

    def limit(self, address: int, number: int) -> None:
        self._limits[address] = min(number, self._limits.get(address, number))

    def rings(self, address: int, number: int) -> None:
        """What rings at one PVM is the whole string, so all slow down while that costs no heat."""
        self.agreed = min(self.agreed, max(number, _FEW_PULSES))
        self.limit(address, number)

    def heard(self, address: int, rate: Rate, worst_error: float) -> None:
        """A PVM that needed a slower rate twice running keeps it; once may be a missed pulse.

        Thin margins slow the whole line.
        """
        if rate == self.rate(address):
            self._slowed.discard(address)
        elif address in self._slowed:
            self._slowed.discard(address)
            self.limit(address, rate.number)
        else:
            self._slowed.add(address)
        self._tight.append(not is_safe(rate, worst_error))
        if sum(self._tight) > _MEMORY / 2 and self.agreed > 0:
            self.agreed -= 1
            self._tight.clear()
