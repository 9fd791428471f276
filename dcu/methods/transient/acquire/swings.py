"""Has each exciter swing its panel under load, and fetches the samples over the power line."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from dcu.device.ordering import Pvm
from dcu.device.power_line import PowerLine
from dcu.device.session import Progress
from dcu.methods.transient.readings import Swing
from pplc import board, messages, waveform
from pplc.compression import Pair, expand
from pplc.errors import RemoteProtocolError
from pplc.frame import BROADCAST
from pplc.host import Segment

# At the swing's top the neighbour gives the string's current twice over, and charges the
# capacitors too. This share of Isc keeps it below its knee.
LOAD_SHARE = 0.3
# The swing's bottom as a share of Voc. The first takes in most of the flat leg, which shows the
# shunt. A panel that stores much charge holds its voltage until that is gone, and the inductor then
# drives it into its bypass diodes, which no fit describes. It is swung again, with the next.
_BOTTOMS = (0.1, 0.3, 0.45, 0.55, 0.65)
# Of Voc. Such a panel falls so fast that one seen this low may have passed 0 V between samples.
_NEAR_ZERO = 0.05
# The load comes on this long before the swing, so the cable has stopped ringing.
_SETTLE = 1e-3
# Covers the error of a PVM's calibrated clock.
_GUARD = 0.2e-3
_LOADED = _SETTLE + messages.SWING_TIME + _GUARD
_RECHARGE = _LOADED * board.SUPPLY_CURRENT / (board.CHARGE_CURRENT - board.SUPPLY_CURRENT)
# Silence is the usual answer to INQUIRE, so it is believed soon on a line that loses nothing.
_QUICK_TRIES = 2
_PATIENT_TRIES = 8
_SWING_TRIES = 4
# One missed pulse spoils a frame, so a lost one is followed by shorter ones. The first rounds stay
# at the agreed rate, since a slower one needs more pulses; the last descends through all.
_FETCH_TRIES = (3, 3, 3, 3, 3, 3, 12)
_FEWEST_SAMPLES, _MOST_SAMPLES = 8, 96


@dataclass(eq=False)
class _Capture:
    pvm: Pvm
    exciter: messages.Exciter
    swings: int = 0
    eased: int = 0
    """How many of the swings were given up as too deep."""
    held: bool = False
    """Whether the PVM is believed to hold the samples of the last swing."""
    per_frame: int = _MOST_SAMPLES
    pairs: list[Pair] = field(default_factory=list)

    @property
    def uid(self) -> str:
        return f"{self.pvm.identity.uid:08x}"

    @property
    def number(self) -> int:
        """Never 0, nor that of the samples that the PVM held before."""
        return (self.exciter.number + self.swings - 1) % 255 + 1

    @property
    def lost(self) -> int:
        """The swings that did not arrive, counting one that is still on its way."""
        return self.swings - self.eased

    @property
    def complete(self) -> bool:
        return len(self.pairs) >= messages.SWING_SAMPLES

    @property
    def bypassed(self) -> bool:
        identity, adc = self.pvm.identity, self.exciter
        near_zero = _NEAR_ZERO * identity.volts(identity.own)
        least = (near_zero / adc.full_scale + messages.VOLTAGE_ZERO) * 2**adc.bits
        return any(v < least for v, _ in waveform.restore(self.pairs))


def capture_swings(
    line: PowerLine,
    pvms: Sequence[Pvm],
    current: float,
    progress: Progress,
    remark: Callable[[str], None],
) -> list[Swing]:
    """One for each PVM with an exciter, in order. The string is awake, and `current` is its Isc.

    A PVM whose samples never arrive is left out too, and named in a `remark`.
    """
    if not pvms:
        return []
    progress("Looking for exciters", 0.0)
    load = min(LOAD_SHARE * max(current, 0.0), line.front_end.info.max_current)
    captures = _find(line, pvms, _QUICK_TRIES)
    _collect(line, captures, load, progress)
    if line.retries:
        found = [capture.pvm for capture in captures]
        late = _find(line, [pvm for pvm in pvms if pvm not in found], _PATIENT_TRIES)
        _collect(line, late, load, progress)
        captures = sorted(captures + late, key=lambda capture: pvms.index(capture.pvm))
    for capture in captures:
        if not capture.complete:
            remark(f"The exciter of PVM {capture.uid} delivered no swing.")
    return [_in_si(capture) for capture in captures if capture.complete]


def _find(line: PowerLine, pvms: Sequence[Pvm], tries: int) -> list[_Capture]:
    captures = []
    for pvm in pvms:
        inquire = messages.Inquire()
        if exciter := line.ask(pvm.address, inquire, messages.Exciter, tries, optional=True):
            captures.append(_Capture(pvm, exciter))
    return captures


def _collect(
    line: PowerLine,
    captures: list[_Capture],
    load: float,
    progress: Progress,
) -> None:
    """A frame from each in turn, so that all switches cool at the same time."""
    while waiting := [c for c in captures if not c.complete and (c.held or c.lost < _SWING_TRIES)]:
        done = sum(len(c.pairs) for c in captures) / len(captures) / messages.SWING_SAMPLES
        progress(f"Swinging: {len(waiting)} to go", done)
        for capture in waiting:
            if line.losses.hopeless:
                return
            if not capture.held:
                _swing(line, capture, load)
            capture.held = _fetch(line, capture)
            if capture.bypassed and capture.eased + 1 < len(_BOTTOMS):
                capture.eased, capture.held, capture.pairs = capture.eased + 1, False, []


def _swing(line: PowerLine, capture: _Capture, load: float) -> None:
    pvm, identity = capture.pvm, capture.pvm.identity
    if capture.lost:  # It may have starved, and lost its address.
        line.wake()
        assign = messages.Assign(identity.uid, pvm.address)
        line.ask(pvm.address, assign, messages.Ack, _QUICK_TRIES, to=BROADCAST)
    capture.swings, capture.pairs = capture.swings + 1, []
    reach = capture.exciter.full_scale * (1 - 2 * messages.VOLTAGE_ZERO)
    high = min(identity.volts(identity.own), reach)
    low = _BOTTOMS[capture.eased] * high
    if identity.holdup < messages.SWING_PERIOD:  # Too short to bridge one trough.
        low = max(low, min(board.HOLDUP_VOLTAGE + board.REGULATOR_DROP, high / 2))

    def message(delay: float) -> messages.Swing:
        return messages.Swing(identity.uid, capture.number, delay, low, high)

    rates = [line.rates.rate(pvm.address, attempt) for attempt in range(capture.lost)]
    # A panel too weak for the load lives on its hold-up capacitor, so the load comes on late.
    delay = messages.MIN_MEASURE_DELAY
    program = [Segment(delay - _SETTLE, 0, 0), Segment(_LOADED, load, 0), Segment(_RECHARGE, 0, 0)]
    line.front_end.load(program, line.countdown(message, delay, rates))


def _fetch(line: PowerLine, capture: _Capture) -> bool:
    """False if the PVM does not have the swing: it missed the SWING, or has lost power."""
    first = len(capture.pairs)
    for tries in _FETCH_TRIES:
        request = messages.Fetch(first, capture.per_frame)
        if part := line.ask(capture.pvm.address, request, messages.Waveform, tries):
            capture.per_frame = min(capture.per_frame + 2, _MOST_SAMPLES)
            break
        capture.per_frame = max(capture.per_frame // 3, _FEWEST_SAMPLES)
    if not part or (part.number, part.first) != (capture.number, first) or not part.count:
        return False
    try:
        capture.pairs += expand(part.data, part.count)
    except RemoteProtocolError:
        return False
    return True


def _in_si(capture: _Capture) -> Swing:
    """Samples at either end of the ADC's range are dropped, since their values are not known."""
    adc = capture.exciter
    codes = np.array(waveform.restore(capture.pairs[: messages.SWING_SAMPLES]))
    kept = np.flatnonzero(((codes > 0) & (codes < 2**adc.bits - 1)).all(axis=1))
    v, i = codes[kept].T / 2.0**adc.bits
    return Swing(
        capture.uid,
        kept.astype(float) * (messages.SWING_PERIOD / messages.SAMPLES_PER_PERIOD),
        (v - messages.VOLTAGE_ZERO) * adc.full_scale,
        (i - messages.CURRENT_ZERO) * adc.current_scale,
    )
