"""How long a load step lasts: long enough for slow panels, short enough for starved PVMs."""

import math
from dataclasses import dataclass, replace

from dcu.device.survey import Survey
from pplc import board, messages
from pplc.host import Segment
from pplc.messages import MAX_STEPS, TIME_UNIT

# Averaging this many brings a link's resistance to about 2 mΩ at 14 A.
_CONVERSIONS = (16, 8, 4, 2)
_DCU_SAMPLES = 16
# Lets the cable's ringing and a PVM's recharge die away.
_LEAST_SETTLE = 1e-3
# Coming from open circuit, the charge must fall to the 1 % that is left near the knee, and then
# settle on it. Coming from a short circuit it only has to settle.
_FROM_OPEN, _FROM_SHORT = 9.0, 5.5
# Below this many, the voltage near the knee is more than 0.3 % off.
_BARELY_SETTLED = 2.7
# On the flat leg only 1 or 2 % of the photocurrent is left to move the junction's charge.
_CHARGE_TIMES = 60.0
# A frame calibrates a PVM's clock to this, even with a microsecond of jitter.
_CLOCK_DRIFT = 1e-3
# A stray up to 15 µs from a MEASURE's first pulse can pass for it, and leave every symbol right.
_CLOCK_DRIFT_AMONG_STRAYS = 4e-3
_HOLDUP_USED = 0.9
# Rests are sized for a panel that gets this share of the string's light.
_DARKEST_PANEL = 0.3
_TOP_UP = 0.6e-3


@dataclass(frozen=True)
class Timing:
    """A step: `dump` the panels' stored charge, `settle`, sample, `guard`, and `rest` unloaded."""

    dump: float
    dump_current: float
    settle: float
    conversions: int
    guard: float
    rest: float
    holdup_sag: float
    settled: bool

    @property
    def window(self) -> float:
        return 2 * self.conversions * board.CONVERSION_TIME

    @property
    def period(self) -> float:
        return self.dump + self.settle + self.window + self.guard + self.rest

    def segments(self, current: float) -> list[Segment]:
        first = max(self.dump_current, current) if current else 0.0
        return [
            Segment(self.dump, first, 0),
            Segment(self.settle, current, 0),
            Segment(self.window, current, _DCU_SAMPLES),
            Segment(self.guard, current, 0),
            Segment(self.rest, 0.0, 0),
        ][0 if self.dump else 1 :]

    def with_longer_rest(self) -> "Timing":
        """For a string on which a PVM has starved all the same."""
        return _on_grid(replace(self, rest=3 * self.rest + self.settle + self.window))


def plan_timing(
    survey: Survey, holdup: float, lowest_voc: float, max_current: float, strays: bool = False
) -> Timing:
    """`holdup` is the shortest that a PVM announced, from a full capacitor."""
    usable = board.HOLDUP_VOLTAGE - board.REGULATION_LIMIT
    reached = min(lowest_voc - board.REGULATOR_DROP, board.HOLDUP_VOLTAGE) - board.REGULATION_LIMIT
    allowed = _HOLDUP_USED * holdup * max(reached / usable, 0.3)
    tau, junction = survey.transit_time, _CHARGE_TIMES * survey.charge_time
    dump, dump_current, settle = 0.0, min(max_current, 4 * survey.isc), _FROM_OPEN * tau + junction
    if tau > _LEAST_SETTLE / 2 and junction < 2 * tau and dump_current > 1.2 * survey.isc:
        dump = 1.2 * tau * math.log(dump_current / (dump_current - survey.isc))
        settle = _FROM_SHORT * tau + junction
    needed = _BARELY_SETTLED * tau * (1 if dump else 2) + 10 * survey.charge_time
    settle = max(settle, _LEAST_SETTLE)
    clock_error = _CLOCK_DRIFT_AMONG_STRAYS if strays else _CLOCK_DRIFT
    drift = clock_error * MAX_STEPS * min(dump + settle + 6e-3, allowed)
    # Averaging gives way before settling does, but no further than it must.
    for conversions in _CONVERSIONS:
        busy = dump + messages.sampling_time(conversions) + drift
        if allowed - busy >= min(settle, max(1.3 * needed, _LEAST_SETTLE)):
            break
    settle = max(min(settle + drift, allowed - busy), _LEAST_SETTLE / 2)
    loaded = busy + settle
    spare = min(board.CHARGE_CURRENT, _DARKEST_PANEL * survey.isc) - board.SUPPLY_CURRENT
    recharge = loaded * board.SUPPLY_CURRENT / max(spare, board.SUPPLY_CURRENT / 2)
    window = 2 * conversions * board.CONVERSION_TIME
    return _on_grid(
        Timing(
            dump=dump,
            dump_current=dump_current,
            settle=settle,
            conversions=conversions,
            guard=busy - dump - window,
            rest=recharge + _TOP_UP + 2 * survey.charge_time,
            holdup_sag=usable * loaded / holdup,
            settled=settle >= needed,
        )
    )


def _on_grid(timing: Timing) -> Timing:
    """MEASURE gives the period in whole units, and the load program must keep the same one."""
    period = min(math.ceil(timing.period / TIME_UNIT) * TIME_UNIT, messages.MAX_DELAY)
    return replace(timing, rest=timing.rest + period - timing.period)
