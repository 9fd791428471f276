"""A transient measurement on the line: a scan's session, with recoveries in place of the sweep."""

from dataclasses import dataclass

from dcu.core.measurement import Measurement
from dcu.device.front_end import FrontEnd
from dcu.device.session import Awake, Progress, acquire
from dcu.fitting.recovery.trace import Trace
from dcu.methods.transient.acquire.recoveries import Recorder
from dcu.methods.transient.acquire.swings import Swing, capture_swings


@dataclass(frozen=True, eq=False)
class Readings:
    measurement: Measurement
    """It has no load steps, and gives the positions."""
    traces: tuple[Trace, ...] = ()
    swings: tuple[Swing, ...] = ()
    remarks: tuple[str, ...] = ()


def acquire_transients(front_end: FrontEnd, progress: Progress) -> Readings:
    traces: list[Trace] = []
    swings: list[Swing] = []
    remarks: list[str] = []

    def swinging(doing: str, done: float) -> None:
        if done >= 1 and ":" not in doing:  # It names an exciter that failed.
            remarks.append(f"{doing}.")
        progress(doing, 0.7 + 0.28 * done)

    def measure(string: Awake) -> None:
        recorder, count = Recorder(string), len(string.pvms)
        for k, pvm in enumerate(string.pvms):
            progress(f"Recording recoveries: {k + 1} of {count}", 0.25 + 0.45 * k / count)
            if trace := recorder.record(pvm):
                traces.append(trace)
        swings.extend(capture_swings(string.line, string.pvms, string.survey.isc, swinging))

    measurement = acquire(front_end, progress, measure)
    return Readings(measurement, tuple(traces), tuple(swings), tuple(remarks))
