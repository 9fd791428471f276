"""How much the power line loses, which rate suits each PVM, and when to stop trying."""

from collections import deque

from pplc.line import RATES, Rate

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


def is_safe(rate: Rate, worst_error: float) -> bool:
    return worst_error < SAFE_ERROR * rate.step / 2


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
