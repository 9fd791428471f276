"""Books the heat of every pulse switch against the ratings that the front end announced."""

import math
from collections import Counter, deque
from functools import cached_property

from dcu.device.front_end import FrontEnd
from pplc.board import SPAN_RANGE
from pplc.host import MAX_DURATION, Segment
from pplc.line import PULSE_WIDTH
from pplc.messages import Identity

DCU = 0
# Of each limit. The rest is for a PVM's slow clock, which widens its pulses, and for the DCU's
# shutdown, which must not wait. A panel's own resistance takes a further tenth off the estimate.
_USED = 0.92
# Of the DCU's limit: what earlier strings may have left in its switch.
_CARRIED = 0.05
# Until a PVM has named its switch, this many pulses are taken to reach the limit: 12 mJ each of
# 10 J, which is more than the largest panels give.
_UNKNOWN_PULSES = 800
_OPEN_CIRCUIT = Segment(2e-3, 0.0, 4)


class Heat:
    """A place is `DCU` or a PVM's address. Every figure is an upper estimate, in joules."""

    def __init__(self, front_end: FrontEnd) -> None:
        self.pulses: Counter[int] = Counter()
        self.charge = math.inf
        """The most that a panel can give to one pulse, once a survey has told."""
        self._front_end = front_end
        self._per_pulse: dict[int, float] = {}
        self._booked: Counter[int] = Counter()
        self._window: deque[tuple[float, Counter[int]]] = deque()
        self._recent: Counter[int] = Counter()

    @cached_property
    def voltage(self) -> float:
        """The string's, at open circuit. It is read if nobody has set it."""
        return self._front_end.load([_OPEN_CIRCUIT])[0].voltage

    def meet(self, address: int, who: Identity) -> None:
        # Half the span stands in for an own channel that reads low.
        volts = who.volts(max(who.own, who.span * SPAN_RANGE / 2))
        self._per_pulse[address] = self._pulse(volts, who.switch_resistance)

    def total(self, place: int) -> float:
        return self.pulses[place] and self.pulses[place] * self._each(place)

    def share(self, place: int, pulses: float = 0.0) -> float:
        """Of the place's limit, within the heat window, if it now made that many pulses more."""
        info = self._front_end.info
        limit = info.dcu_heat_limit if place == DCU else info.pvm_heat_limit
        self.book()
        return (self._recent[place] + pulses) * self._each(place) / limit if limit else 0.0

    def allows(self, place: int, pulses: float) -> bool:
        return self.share(place, pulses) <= _USED

    def book(self) -> None:
        """Pulses made since the last booking count as made now, which is the safe side."""
        now = self._front_end.line_time
        if made := self.pulses - self._booked:
            self._window.append((now, made))
            self._recent += made
            self._booked = self.pulses.copy()
        while self._window and self._window[0][0] < now - self._front_end.info.heat_window:
            self._recent -= self._window.popleft()[1]

    def _each(self, place: int) -> float:
        info = self._front_end.info
        if place == DCU:
            return self._pulse(self.voltage, info.switch_resistance)
        if place in self._per_pulse:
            return self._per_pulse[place]
        return max(self._per_pulse.values(), default=info.pvm_heat_limit / _UNKNOWN_PULSES)

    def _pulse(self, volts: float, ohms: float) -> float:
        """The full voltage on the switch, or all the charge that the panels have."""
        charge = min(volts / ohms * PULSE_WIDTH if ohms else math.inf, self.charge)
        return volts * charge if math.isfinite(charge) else 0.0


def rest_between_strings(front_end: FrontEnd, joules: float) -> float:
    """A scan starts its books empty, so the DCU's switch must be all but cold. What is left."""
    if joules <= _CARRIED * front_end.info.dcu_heat_limit:
        return joules
    rest = front_end.info.heat_window
    while rest > 0:
        front_end.wait(min(rest, MAX_DURATION / 2))
        rest -= MAX_DURATION / 2
    return 0.0
