"""One round of a sweep on the line: all PVMs sample in step with the load, then upload in turn."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from dcu.device.ordering import Pvm, named
from dcu.device.power_line import PowerLine
from dcu.device.quality import FIRST_TACTICS, SHORTEST_UPLOAD, NoisyLineError
from dcu.device.session import LightChangedError, Readings, fill
from dcu.methods.scan.acquire.timing import Timing
from dcu.methods.scan.acquire.uploads import Uploads
from pplc import messages
from pplc.board import SUPPLY_CURRENT
from pplc.compression import Pair, expand
from pplc.errors import RemoteProtocolError
from pplc.frame import BROADCAST
from pplc.host import Segment
from pplc.line import BASE_RATE
from pplc.messages import MIN_MEASURE_DELAY
from pv_modules.diode import Floats

# A round is repeated if a PVM missed it, and a PVM is given up when it has missed this many.
_REPEATS = 3
# One PVM may die in mid-scan. This many in a row are the line's doing.
_SILENT_IN_A_ROW = 3
# A change below this share is the ammeter's noise, or moves no curve visibly.
_STEADY = 0.001
# The survey's short circuit lasts longer than a step's, and its PVMs are asleep.
_LIKE_SURVEY = 0.002
# Beyond this factor, the shunt and the PVMs' draw spoil the correction.
_MOST_CHANGE = 1.6
_DARKEST = 1e-3


class Daylight:
    """Follows the light by the string's short-circuit current, which needs no sensor."""

    def __init__(self, survey_isc: float) -> None:
        self._survey_isc = survey_isc
        self._unit: float | None = None

    def level(self, isc: float) -> float:
        """The light over that of the survey."""
        if self._unit is None:
            lower = self._survey_isc - isc
            same = -_LIKE_SURVEY * isc < lower < _LIKE_SURVEY * isc + SUPPLY_CURRENT
            self._unit = isc if same else self._survey_isc - SUPPLY_CURRENT / 2
        if abs(isc - self._unit) < _STEADY * isc + SUPPLY_CURRENT / 5:
            return 1.0
        level = max(isc / self._unit, _DARKEST)
        if not 1 / _MOST_CHANGE < level < _MOST_CHANGE:
            how = "rose" if level > 1 else "fell"
            raise LightChangedError(f"The light {how} by {abs(level - 1):.0%} during the scan.")
        return level


class Rounds:
    def __init__(
        self,
        line: PowerLine,
        pvms: Sequence[Pvm],
        timing: Timing,
        daylight: Daylight,
        report: Callable[[int], None],
    ) -> None:
        self._line, self._pvms, self._timing = line, pvms, timing
        self._daylight, self._report = daylight, report
        self._sweep = 0
        self._starved = False
        self._misses = dict.fromkeys(pvms, 0)
        self._silent = 0
        self.unfinished: list[Readings] = []
        """What the round under way has read so far."""

    def measure(self, currents: Floats) -> Readings:
        """A repeat is kept beside the first attempt, and uploaded only where that has a hole."""
        self._report(0)
        attempts = self.unfinished
        wanted = [k for k, pvm in enumerate(self._pvms) if self._misses[pvm] < _REPEATS]
        while True:
            self._line.front_end.tally.stage = "sweep"
            readings = self._run_load(currents, careful=bool(attempts))
            attempts.append(readings)
            self._line.front_end.tally.stage = "upload"
            missed = self._collect(readings, wanted)
            if not missed:
                self.unfinished = []
                return Readings.joined(attempts)
            self._line.retries += 1
            # A link's resistance needs both of its PVMs' readings of the same steps.
            near = {j for k in missed for j in (k - 1, k, k + 1)}
            wanted = [k for k in wanted if k in near and self._misses[self._pvms[k]] < _REPEATS]

    def _collect(self, readings: Readings, wanted: list[int]) -> list[int]:
        """Uploads into `readings`, and returns the rows for which a repeat is worth trying."""
        steps, missed = readings.own.shape[1], []
        waiting: dict[int, list[Pair]] = {k: [] for k in wanted}
        if self._line.front_end.tactics > FIRST_TACTICS:
            read = {self._pvms[k]: pairs for k, pairs in waiting.items()}
            try:
                Uploads(self._line, self._sweep, steps, read).run()
            finally:
                for k, pairs in waiting.items():
                    fill(readings, k, self._pvms[k], pairs)
        while waiting:
            k = self._next(waiting, steps)
            pvm, pairs = self._pvms[k], waiting[k]
            more: list[Pair] | None = []
            if len(pairs) < steps:
                more = self._upload(pvm, len(pairs), steps)
                pairs += more or []
                fill(readings, k, pvm, pairs)
            if more and len(pairs) < steps:
                continue
            del waiting[k]
            self._report(len(self._pvms) - len(waiting))
            if len(pairs) == steps:
                self._misses[pvm] = self._silent = 0
                continue
            self._misses[pvm] += 1
            if self._misses[pvm] < _REPEATS and (pairs or more is not None or self._reassign(pvm)):
                missed.append(k)
            else:
                self._give_up()
        return missed

    def _next(self, waiting: dict[int, list[Pair]], steps: int) -> int:
        """A PVM whose switch is hot cools while the others upload."""
        for k, pairs in waiting.items():
            rest = messages.Upload(len(pairs), steps - len(pairs))
            if not rest.count or self._line.is_cool(self._pvms[k].address, rest):
                return k
        return next(iter(waiting))

    def _give_up(self) -> None:
        """On a PVM, for this round; or on the scan, if the line is to blame."""
        self._silent += 1
        if self._line.losses.poor or self._silent >= min(_SILENT_IN_A_ROW, len(self._pvms)):
            raise NoisyLineError

    def _run_load(self, currents: Floats, careful: bool) -> Readings:
        if self._starved:
            self._timing, self._starved = self._timing.with_longer_rest(), False
        line, timing = self._line, self._timing
        self._sweep = self._sweep % 255 + 1
        lead = max(MIN_MEASURE_DELAY, timing.rest)
        copies = max(line.interference.copies(len(self._pvms)), 3 if line.retries else 2)
        slow = careful and not line.interference.has_strays
        rates = [line.rates.common] * copies + [BASE_RATE] * slow
        command = partial(
            messages.Measure, self._sweep, len(currents), timing.conversions, period=timing.period
        )
        intervals = line.countdown(command, lead + timing.dump + timing.settle, rates)
        short = timing.segments(line.front_end.info.max_current)
        before = self._daylight.level(line.front_end.load(short)[0].current)
        limited = np.clip(currents * before, 0, line.front_end.info.max_current).tolist()
        steps = [part for current in limited for part in timing.segments(current)]
        *samples, last = line.front_end.load([Segment(lead, 0.0, 0), *steps, *short], intervals)
        readings = Readings.blank(samples, len(self._pvms))
        times = sum(intervals) + lead + timing.period * np.arange(1, len(currents) + 2)
        after = self._daylight.level(last.current)
        readings.dcu[3] = before + (after - before) * times[:-1] / times[-1]
        return readings

    def _upload(self, pvm: Pvm, first: int, steps: int) -> list[Pair] | None:
        """One frame's worth. Empty if the PVM missed the round, `None` if it does not answer."""

        def request(attempt: int) -> messages.Upload:
            # A shorter frame has a better chance on a line that loses pulses.
            count = min(
                (steps - first) >> max(attempt - 1, 0), self._line.interference.upload_steps
            )
            return messages.Upload(first, max(count, SHORTEST_UPLOAD))

        reply = self._line.ask(pvm.address, request, messages.Readings)
        if reply is None:
            return None
        if (reply.sweep, reply.first) != (self._sweep, first):
            return []
        try:
            return expand(reply.data, reply.count)[: steps - first]
        except RemoteProtocolError:
            return []

    def _reassign(self, pvm: Pvm) -> bool:
        """A PVM that has starved is asleep, and has lost its address."""
        if self._line.losses.hopeless:
            return False
        if self._line.front_end.tactics > FIRST_TACTICS and pvm not in named(self._pvms):
            return False
        self._line.wake()
        assign = messages.Assign(pvm.identity.uid, pvm.address)
        if not self._line.ask(pvm.address, assign, messages.Ack, to=BROADCAST):
            return False
        self._starved = True
        return True
