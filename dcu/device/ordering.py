"""Finds every PVM that lives, and the stretches of wire that join them."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace

from dcu.core.measurement import ERASED_SCALE, is_erased, unusable
from dcu.device.power_line import FRAME_HOP, NeighbourWire, PowerLine
from pplc import messages
from pplc.board import BOOT_TIME
from pplc.frame import BROADCAST, MAX_ADDRESS
from pplc.messages import Identify, Identity, Side

# A board with a large capacitor, or in poor light, may need waking more than once.
_WALKS = 2
# Where the wire can settle whether a PVM is there, the power line gets few tries.
_TRIES_BESIDE_WIRE = 4
# Lost frames hide a PVM from one search, hardly from this many: on a line that has lost
# nothing so far, and on any other.
_EMPTY_SEARCHES, _EMPTY_SEARCHES_IF_NOISY = 3, 8
# On a shorter string the token is back before the first PVM has been asked on the wire.
_LONG_STRING = 4.5
# Before a hop is called broken, the token is repeated after these pauses. They outlast an AVR's
# slowest start-up five times over, and the tokens latch a hold-up capacitor of 150 µF.
_LAST_PAUSES = (0.1,) * 4
# One token latches a board that announces no longer a hold-up than this, which is that of 20 µF.
_PROMPT_HOLDUP = 56e-3
# That of 10 µF, for a board that does not know its own.
_USUAL_HOLDUP = 28e-3
_UID_BITS = 32
_MAX_SEARCHES = 100


@dataclass(frozen=True)
class Pvm:
    address: int
    identity: Identity
    route: tuple[Side, int] | None
    """The DCU's wire port that reaches it, and in how many hops."""

    @property
    def uid(self) -> str:
        return f"{self.identity.uid:08x}"


def named(pvms: Sequence[Pvm]) -> list[Pvm]:
    """Those that a UID singles out. An ASSIGN to any other may take its namesakes' addresses."""
    bad = unusable(pvm.uid for pvm in pvms)
    return [pvm for pvm in pvms if pvm.uid not in bad]


@dataclass(frozen=True)
class Chain:
    """From negative to positive."""

    pvms: tuple[Pvm, ...]
    at_negative: bool = False
    at_positive: bool = False


class Ordering:
    """Without a `line`, which an open cable silences, it works on the wire alone."""

    def __init__(
        self, wire: NeighbourWire, line: PowerLine | None, report: Callable[[int], None]
    ) -> None:
        self.chains: list[Chain] = []
        self.pvms: list[Pvm] = []
        self._wire, self._line, self._report = wire, line, report
        self.finished = False
        self.searched = True
        """False if the line was too poor to show that no PVM lies beyond the wire's reach."""
        self.late = False
        """Whether a PVM took longer to boot than the protocol allows."""
        self._woken_by_wire = wire.patient and not line
        self._agreed = False
        self._ahead: dict[int, Identity | None] = {}
        """By address, what was asked in one program before its turn."""
        if line:
            line.rouse_by_wire = wire.keep_awake

    @property
    def whole(self) -> bool:
        """Whether the wire has shown that there are no other PVMs."""
        return self.finished and self.chains[0].at_positive

    def run(self, most_panels: int, likely_panels: float = 0.0) -> None:
        """If it is cut short, `chains` holds what the wire had reached from each end."""
        try:
            self._order(max(most_panels, 2), likely_panels)
            self.finished = True
        finally:
            if not self.finished:
                low, high = (
                    tuple(pvm for pvm in self.pvms if pvm.route and pvm.route[0] is side)
                    for side in Side
                )
                self.chains = [Chain(low, at_negative=True), Chain(high[::-1], at_positive=True)]
        if self._line:
            self._line.all_on_wire = all(pvm.route for pvm in self.pvms)

    def _order(self, most_panels: int, likely_panels: float) -> None:
        line, count, chased = self._line, None, False
        programs = line if line and line.front_end.runs_programs else None
        for walk in range(_WALKS):
            if programs and not walk and likely_panels > _LONG_STRING:
                count = self._chase_token(programs, most_panels, likely_panels)
                chased, first_was_deaf = True, not self.pvms
            else:
                with line.front_end.together() if line else nullcontext():
                    if line:
                        line.wake(forget=True)
                    count = self._wire.order(Side.NEGATIVE, 1, most_panels)
            if count is not None:
                break
            if line:
                line.missed.clear()  # The token may not have reached them.
        if line:
            line.all_on_wire = count is not None
        if programs and count and (self.pvms or self._identify(1, (Side.NEGATIVE, 1))):
            self._ask_ahead(programs, count)
        low = self._follow(Side.NEGATIVE, count, known=self.pvms)
        self._ahead.clear()
        if count is None and self._woken_by_wire and low:
            count = self._wire.order(Side.NEGATIVE, 1, len(low) + 1)
            if line:
                line.all_on_wire = count is not None
        if line and line.worked and not line.retries and self._wire.patient:
            # A token behind which nothing was asked can only have been lost to a deaf PVM.
            stalled = first_was_deaf if chased else walk and count
            if low and (stalled or self._woken_by_wire):
                self.late = all(map(_latches_promptly, low))
        if programs and len({pvm.identity.uid for pvm in low}) < len(low):
            # One that missed the WAKE has answered to an old address, before the token reached it.
            del self.pvms[1:]
            low = self._follow(Side.NEGATIVE, count, known=self.pvms)
        if line:
            line.missed.clear()
        if len(low) == count:
            self.chains.append(Chain(tuple(low), at_negative=True, at_positive=True))
            return
        self.chains.append(Chain(tuple(low), at_negative=True))
        for _ in range(_WALKS):
            closed = self._wire.order(Side.POSITIVE, self._next_address, max(len(low), 1) + 1)
        if closed is not None:  # The first walks met a PVM that had not yet woken.
            self.pvms.clear()
            whole = self._follow(Side.POSITIVE, closed, first=len(low) + 1)
            self.chains = [Chain(tuple(whole[::-1]), at_negative=True, at_positive=True)]
            return
        self.chains.append(Chain(tuple(self._follow(Side.POSITIVE)[::-1]), at_positive=True))
        if self._line:
            exhausted = self._search(self._line)
            self.searched = exhausted and self._line.worked and not self._line.losses.poor

    def _chase_token(self, line: PowerLine, most_panels: int, likely_panels: float) -> int | None:
        """A hop of the token is quicker than a question on the line, so the questions follow it."""
        with line.front_end.together():
            line.wake(forget=True)
            self._wire.start_order(Side.NEGATIVE, 1)
            first = self._identify(1, (Side.NEGATIVE, 1))
        if first:
            self._ask_ahead(line, min(round(likely_panels), most_panels))
        return self._wire.end_order(Side.NEGATIVE, 1, most_panels)

    def _ask_ahead(self, line: PowerLine, last: int) -> None:
        if self._agreed:
            wanted = [a for a in range(2, last + 1) if not (self._ahead.get(a) or a in line.missed)]
            replies = line.ask_each([(address, Identify()) for address in wanted], Identity)
            self._ahead.update(zip(wanted, replies, strict=True))

    @property
    def _next_address(self) -> int:
        return max((pvm.address for pvm in self.pvms), default=0) + 1

    def _follow(
        self, side: Side | None, count: int | None = None, first: int = 0, known: Sequence[Pvm] = ()
    ) -> list[Pvm]:
        """Identify the addresses that a token has just handed out, until one does not answer."""
        found = list(known)
        for address in range(first or self._next_address, MAX_ADDRESS + 1):
            route = None if side is None else (side, len(found) + 1)
            if len(found) == count:
                break
            if route and count is None and self._wire.patient:
                pvm = self._reach(address, route)
            else:
                pvm = self._identify(address, route)
            if not pvm:
                break
            found.append(pvm)
        return found

    def _reach(self, address: int, route: tuple[Side, int]) -> Pvm | None:
        """A PVM that the token wakes is still booting as it passes, and so needs another."""
        expected = self._woken_by_wire
        if expected:
            self._wire.order_next(*route, address, BOOT_TIME)
        if pvm := self._identify(address, route):
            return pvm
        woken_long_ago = self._line and self._line.worked and not expected
        for pause in (0.0,) if woken_long_ago else _LAST_PAUSES:
            self._wire.order_next(*route, address, pause)
        if not self._wire.ask(*route, address, Identify(), Identity):
            return None
        self._woken_by_wire = True
        pvm = self._identify(address, route)
        self.late |= bool(expected and pvm and _latches_promptly(pvm))
        return pvm

    def _identify(self, address: int, route: tuple[Side, int] | None) -> Pvm | None:
        line, identity, lost = self._line, self._ahead.pop(address, None), 0
        early = len(self.pvms) < _TRIES_BESIDE_WIRE
        # The first is one hop away, and a reply at the paper's rate would heat it for nothing.
        if line and route and not self.pvms:
            if not (identity := self._wire.ask(*route, address, Identify(), Identity)):
                return None
            line.heat.meet(address, identity)
            self._agreed = line.agree_rate(address, identity.fastest_rate)
        # A line that has let down several PVMs in a row is not worth each one's wait.
        if line and not (identity and line.worked) and (line.worked or early or not route):
            tries = _TRIES_BESIDE_WIRE if route else 10
            heard = line.ask(address, Identify(), Identity, tries, optional=True)
            identity, lost = heard or identity, 0 if heard else tries
        if route and not identity:
            identity = self._wire.ask(*route, address, Identify(), Identity)
        if not identity:
            return None
        if self._wire.patient and is_erased(f"{identity.uid:08x}", identity.full_scale):
            identity = replace(identity, full_scale=ERASED_SCALE, holdup=_USUAL_HOLDUP)
        if line:
            line.meet(address, identity)
            if not line.losses.hopeless:
                line.retries += lost
                if not (lost and line.worked and line.slow_down_for(address, lost)):
                    line.losses.note(lost, answered=False)
            # A fast frame has fewer pulses to lose, so it may pass where the first one did not.
            if not self._agreed and (not route or 0 < len(self.pvms) < _TRIES_BESIDE_WIRE):
                self._agreed = line.agree_rate(address, identity.fastest_rate)
        self.pvms.append(Pvm(address, identity, route))
        self._report(len(self.pvms))
        return self.pvms[-1]

    def _search(self, line: PowerLine) -> bool:
        """Each PVM that a UID search turns up leads, by the wire, to the rest of its stretch.

        False if one was heard after the last that could be placed, or gave a UID and no more.
        """
        empty, unplaced, uids = 0, False, set()
        while empty < _searches_allowed(line) and self._next_address <= MAX_ADDRESS:
            (uid, anyone), address = _find_uid(line), self._next_address
            uids.add(uid)
            if self._wire.patient and self._is_namesake(uid, anyone):
                return False
            assign = messages.Assign(uid or 0, address)
            assigned = uid is not None and line.ask(address, assign, messages.Ack, to=BROADCAST)
            if not (assigned and (pvm := self._identify(address, None))):
                empty, unplaced = empty + 1, unplaced or anyone
                continue
            unplaced = False
            below, above = (self._walk_from(line, pvm, side) for side in Side)
            self.chains.insert(-1, Chain((*below[::-1], pvm, *above)))
        return not unplaced and uids <= {None, *(pvm.identity.uid for pvm in self.pvms)}

    def _is_namesake(self, uid: int | None, anyone: bool) -> bool:
        """Namesakes answer a search together, and an ASSIGN would move one that has its place."""
        if uid is None:
            return anyone and len(named(self.pvms)) < len(self.pvms)
        placed = (pvm for pvm in self.pvms if pvm.identity.uid == uid)
        return any(self._answers(pvm) for pvm in placed)

    def _answers(self, pvm: Pvm) -> bool:
        if pvm.route:
            return bool(self._wire.ask(*pvm.route, pvm.address, Identify(), Identity))
        return bool(self._line and self._line.ask(pvm.address, Identify(), Identity, optional=True))

    def _walk_from(self, line: PowerLine, pvm: Pvm, side: Side) -> list[Pvm]:
        for _ in range(_searches_allowed(line)):
            line.tell(pvm.address, messages.Walk(side, min(self._next_address, BROADCAST)))
            line.front_end.wait(2 * FRAME_HOP)
        return self._follow(None)


def _latches_promptly(pvm: Pvm) -> bool:
    return pvm.identity.holdup <= _PROMPT_HOLDUP


def _searches_allowed(line: PowerLine) -> int:
    if line.losses.hopeless:
        return 0
    return _EMPTY_SEARCHES if line.worked and not line.retries else _EMPTY_SEARCHES_IF_NOISY


def _find_uid(line: PowerLine) -> tuple[int | None, bool]:
    """Halve the UIDs that may answer until one is heard alone. Also whether any was heard."""
    pending, heard = [(0, 0)], False
    for _ in range(_MAX_SEARCHES):
        if not pending:
            break
        prefix, bits = pending.pop()
        uid, anyone = line.search(prefix, bits)
        if uid is not None:
            return uid, True
        heard |= anyone
        if anyone and bits < _UID_BITS:
            pending += [(prefix | 1 << _UID_BITS - bits - 1, bits + 1), (prefix, bits + 1)]
    return None, heard
