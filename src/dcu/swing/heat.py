"""Paces a long upload, so that no switch takes more heat than the front end allows."""

from collections import Counter
from collections.abc import Sequence

from dcu.acquire.ordering import Pvm
from dcu.link.power_line import DCU, KEEP_AWAKE, PowerLine, Reply
from pplc import messages
from pplc.frame import CRC_BYTES, HEADER_BYTES, MAX_PAYLOAD
from pplc.host import Segment
from pplc.line import PULSE_WIDTH, Rate

# A PVM's pulses are counted as heard, and its clock may stretch them by a tenth.
_USED = 0.85
_LONGEST_FRAME_BITS = 8 * (HEADER_BYTES + MAX_PAYLOAD + CRC_BYTES)
_OPEN_CIRCUIT = Segment(2e-3, 0.0, 4)


class HeatBudget:
    """A pulse counts as the full open-circuit voltage across the switch, which is its most."""

    def __init__(self, line: PowerLine, pvms: Sequence[Pvm]) -> None:
        self._line = line
        info = line.front_end.info
        voc = line.front_end.load([_OPEN_CIRCUIT])[0].voltage
        self._allowed = {DCU: _pulses(info.dcu_heat_limit, voc, info.switch_resistance)}
        for pvm in pvms:
            who = pvm.identity
            volts = who.volts(who.own)
            self._allowed[pvm.address] = _pulses(info.pvm_heat_limit, volts, who.switch_resistance)
        self._made: list[tuple[float, Counter[int]]] = []
        self._counted: Counter[int] = Counter()

    def ask(
        self, address: int, request: messages.Message, kind: type[Reply], tries: int, to: int = 0
    ) -> Reply | None:
        """As `PowerLine.ask`, with a pause before any try that needs one."""

        def when_cool(attempt: int) -> messages.Message:
            self.cool(address, self._line.rates.rate(address, attempt))
            return request

        return self._line.ask(address, when_cool, kind, tries, to or None)

    def cool(self, address: int, rate: Rate) -> None:
        """Wait until both ends can afford the longest frame, and keep the PVMs awake meanwhile."""
        line, front_end = self._line, self._line.front_end
        frame = _LONGEST_FRAME_BITS / rate.bits
        cold = front_end.line_time + front_end.info.heat_window
        while front_end.line_time < cold:
            recent = self._recent()
            if all(recent[place] + frame <= self._allowed[place] for place in (DCU, address)):
                return
            common = line.rates.common
            copies = [common] * common.bits  # The same heat at every rate.
            front_end.transmit(line.countdown(lambda _: messages.Wake(False), 0.0, copies))
            front_end.wait(KEEP_AWAKE / 2)

    def _recent(self) -> Counter[int]:
        """The pulses within the heat window. Those made since the last look count as made now."""
        front_end, pulses = self._line.front_end, self._line.pulses
        oldest = front_end.line_time - front_end.info.heat_window
        self._made = [entry for entry in self._made if entry[0] > oldest]
        self._made.append((front_end.line_time, pulses - self._counted))
        self._counted = pulses.copy()
        recent: Counter[int] = Counter()
        for _, made in self._made:
            recent.update(made)
        return recent


def _pulses(limit: float, volts: float, ohms: float) -> float:
    return _USED * limit * ohms / (max(volts, 1.0) ** 2 * PULSE_WIDTH) if ohms else float("inf")
