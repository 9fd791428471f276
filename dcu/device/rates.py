"""Which rate to use with each PVM, from what the line has shown."""

from collections import deque

from pplc.line import RATES, Rate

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
