"""The string as a graph, and every panel's position in it from the stretches of wire."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from dcu.core.measurement import Measurement, Obstacle, PvmReadings, Stretch, unusable
from dcu.core.wording import panel_name
from dcu.fitting.topology.erased import rescaled

# A span across a cut reads 0; one that reaches a working PVM's panel reads at least 8 V.
_LIVE_SPAN = 3.0
# Under load a dark first panel pulls span 0 below this, by its bypass diodes or its leads alone.
# A cut wire leaves it within a few millivolts of 0.
_PULLED_DOWN = -0.04
# Sound ADCs agree within this share, so more of a string's voltage than this is not their error.
_AGREE = 0.05


class StringGraph:
    """Nodes 1..N are panels; 0 and N + 1 are the DCU's terminals. Link k joins nodes k and k + 1
    by a cable and a wire.

    A node holds its PVM. Of a wire it is known whether the token `passed` it, and its span at open
    circuit if the board below it could read that.
    """

    def __init__(
        self,
        pvms: Sequence[PvmReadings | None],
        passed: set[int],
        first_span: float,
        doubt: str | None = None,
        passed_over: int = 0,
    ) -> None:
        self.count = len(pvms)
        self.doubt = doubt
        """Why the positions may be wrong."""
        self.passed_over = passed_over
        """How many more panels the string has than the token counted."""
        self._pvms = dict(enumerate([None, *pvms, None]))
        self._spans = dict(enumerate([first_span, *(p.idle_span if p else None for p in pvms)]))
        self._passed = passed
        bad = unusable(pvm.uid for pvm in pvms if pvm)
        self.nameless = [k for k, pvm in enumerate(pvms, 1) if pvm and pvm.uid in bad]
        """The positions whose PVM answers, but with a UID that tells no panel from another."""

    @property
    def positions(self) -> range:
        return range(1, self.count + 1)

    @property
    def links(self) -> range:
        return range(self.count + 1)

    def pvm(self, position: int) -> PvmReadings | None:
        return self._pvms[position]

    def uid(self, position: int) -> str | None:
        pvm = self.pvm(position)
        return pvm.uid if pvm and position not in self.nameless else None

    def span(self, link: int) -> float | None:
        return self._spans[link]

    def conducts(self, link: int) -> bool | None:
        """Whether the wire, and so its cable too, is whole. `None` if nobody can tell."""
        if link in self._passed:
            return True
        span = self.span(link)
        return None if span is None else is_live(span)

    def reached_from(self, terminal: int) -> set[int]:
        """The nodes that whole links join to a terminal."""
        low = high = terminal
        while low > 0 and self.conducts(low - 1):
            low -= 1
        while high <= self.count and self.conducts(high):
            high += 1
        return set(range(low, high + 1))

    def panel_name(self, position: int) -> str:
        return panel_name(position, self.uid(position))

    def place(self, link: int) -> str:
        """Where to walk."""
        if link == 0:
            return f"on the negative home run, between the DCU and {self.panel_name(1)}"
        if link == self.count:
            return f"on the positive home run, between {self.panel_name(link)} and the DCU"
        return (
            f"between {self.panel_name(link)} and {self.panel_name(link + 1)}, "
            "counted from the negative end"
        )


def is_live(span: float) -> bool:
    return span > _LIVE_SPAN


def lay_out(measurement: Measurement, expected_panels: int | None) -> StringGraph:
    measurement = rescaled(measurement)
    stretches = measurement.stretches
    # A span that is alive across the top of a stretch reaches a panel whose PVM did not answer.
    beyond = [_voltage_beyond(stretch, measurement) for stretch in stretches[:-1]]
    gaps = [int(voltage is not None) for voltage in beyond]
    answered = sum(len(stretch.pvms) for stretch in stretches)
    doubt = None
    if measurement.obstacle is Obstacle.NO_VOLTAGE:
        unseen = (expected_panels or 0) - answered - sum(gaps)
    else:
        unseen = _panels_left_over(measurement, [v for v in beyond if v is not None])
    dark = [k for k, voltage in enumerate(beyond) if voltage is not None and not is_live(voltage)]
    if dark and unseen <= 0 and expected_panels:  # A second dark panel adds no voltage.
        gaps[dark[0]] += max(expected_panels - answered - sum(gaps), 0)
    if gaps and unseen > 0:
        gaps[gaps.index(max(gaps))] += unseen
        if len(gaps) > 1:
            doubt = "the string's voltage shows more silent panels than the wire can place"
    if (
        measurement.obstacle is Obstacle.NO_VOLTAGE
        and answered
        and any(gaps)
        and not expected_panels
    ):
        doubt = "a silent PVM hides any panels between it and the break, which --panels would count"
    if len(stretches) > 3:
        doubt = (
            "the wire is cut in so many places that the order of its middle stretches is unknown"
        )
    if missed := _passed_over(measurement):
        doubt = "the string has panels that the token did not count"
    pvms: list[PvmReadings | None] = []
    passed = {0} if _is_pulled_down(measurement) else set()
    for stretch, gap in zip(stretches, [*gaps, 0], strict=False):
        first, last = len(pvms) + 1, len(pvms) + len(stretch.pvms)
        if stretch.pvms:
            passed.update(range(first - stretch.at_negative, last + stretch.at_positive))
        pvms += [*stretch.pvms, *[None] * gap]
    return StringGraph(pvms, passed, measurement.idle_span, doubt, missed)


def _passed_over(measurement: Measurement) -> int:
    """How many panels a token that went right round has missed, as boards that restart can cause.

    The readings then agree with each other, and still fall short of the string's voltage.
    """
    if len(measurement.stretches) != 1 or not (pvms := measurement.stretches[0].pvms):
        return 0
    owns = [0.0, *(pvm.idle_own for pvm in pvms), 0.0]
    spans = [measurement.idle_span, *(pvm.idle_span for pvm in pvms)]
    pairs = zip(spans, pairwise(owns), strict=True)
    agree = all(abs(span - sum(beside)) <= _AGREE * span for span, beside in pairs)
    short = sum(owns) < (1 - _AGREE) * measurement.open_voltage
    whole = measurement.stretches[0].at_positive
    return max(_panels_left_over(measurement, []), 0) if whole and agree and short else 0


def _is_pulled_down(measurement: Measurement) -> bool:
    loaded = measurement.short_span
    if len(measurement.span):
        loaded = float(measurement.span[measurement.current.argmax()])
    if loaded is None or is_live(measurement.idle_span):
        return False
    return loaded - measurement.idle_span < _PULLED_DOWN


def _voltage_beyond(stretch: Stretch, measurement: Measurement) -> float | None:
    if not stretch.pvms:
        whole = is_live(measurement.idle_span) or _is_pulled_down(measurement)
        return measurement.idle_span if whole else None
    top = stretch.pvms[-1]
    if not is_live(top.idle_span):
        return None
    return top.idle_span - voted_voltages(stretch, measurement)[-1]


def _panels_left_over(measurement: Measurement, beyond: list[float]) -> int:
    seen = [v for stretch in measurement.stretches for v in voted_voltages(stretch, measurement)]
    lit = [voltage for voltage in seen + beyond if is_live(voltage)]
    return round((measurement.open_voltage - sum(seen) - sum(beyond)) / median(lit)) if lit else 0


def voted_voltages(stretch: Stretch, measurement: Measurement) -> list[float]:
    """A vote of each PVM's own reading and the spans beside it; the usual panel breaks a tie."""
    everyone = [pvm.idle_own for other in measurement.stretches for pvm in other.pvms]
    pvms, voltages = stretch.pvms, []
    for k, pvm in enumerate(pvms):
        votes = [pvm.idle_own]
        if k:
            votes.append(pvms[k - 1].idle_span - pvms[k - 1].idle_own)
        elif stretch.at_negative:
            votes.append(measurement.idle_span)
        if k + 1 < len(pvms):
            votes.append(pvm.idle_span - pvms[k + 1].idle_own)
        voltages.append(median(votes if len(votes) != 2 else [*votes, median(everyone)]))
    return voltages
