"""Books the heat of every pulse switch against the ratings that the front end announced."""

import math
from collections import Counter, deque
from functools import cached_property

from dcu.core.measurement import is_erased
from dcu.device.front_end import FrontEnd
from dcu.device.quality import FIRST_TACTICS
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
# Times the last string's heat: the next may need a few more tries.
_NEXT_STRING = 1.1
_SOON = 1e-3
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
        self._most = 0.0

    @cached_property
    def voltage(self) -> float:
        """The string's, at open circuit. It is read if nobody has set it."""
        return self._front_end.load([_OPEN_CIRCUIT])[0].voltage

    def meet(self, address: int, who: Identity) -> None:
        erased = is_erased(f"{who.uid:08x}", who.full_scale)
        if erased and self._front_end.tactics > FIRST_TACTICS:
            return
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
        joules = (self._recent[place] + pulses) * self._each(place)
        if place == DCU:
            self._most = max(self._most, joules)
            joules += _warmth(self._front_end, self._front_end.line_time)
        return joules / limit if limit else 0.0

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

    def hand_over(self) -> None:
        """The session is over, and the DCU's switch is still warm for the next."""
        self.book()
        if _keeps_books(self._front_end):
            self._front_end.room_needed = self._most
            made = [(at, pulses[DCU]) for at, pulses in self._window if pulses[DCU]]
            self._front_end.warmth += [(at, pulses * self._each(DCU)) for at, pulses in made]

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
    """`joules` were booked since the last call, with what that returned.

    It waits until the DCU's switch could take them again, since a pause within a scan costs more.
    """
    info, now = front_end.info, front_end.line_time
    if _keeps_books(front_end):
        needed = _NEXT_STRING * max(joules, front_end.room_needed)
        room = max(_USED * info.dcu_heat_limit - needed, 0.0)
        moments = [now, *(at + info.heat_window + _SOON for at, _ in front_end.warmth)]
        _rest(front_end, min(at for at in moments if _warmth(front_end, at) <= room) - now)
    elif joules <= _CARRIED * info.dcu_heat_limit:
        return joules
    else:
        _rest(front_end, info.heat_window)
    return 0.0


def _keeps_books(front_end: FrontEnd) -> bool:
    """Without programs, a string takes most of the limit. It starts cold, as recordings have it."""
    return front_end.runs_programs


def _warmth(front_end: FrontEnd, now: float) -> float:
    oldest = now - front_end.info.heat_window
    return sum(joules for at, joules in front_end.warmth if at >= oldest)


def _rest(front_end: FrontEnd, seconds: float) -> None:
    while seconds > 0:
        front_end.wait(min(seconds, MAX_DURATION / 2))
        seconds -= MAX_DURATION / 2
