"""A session on the line that takes each panel's `recoveries`, and then the exciters' `swings`."""

from dcu.device.front_end import FrontEnd
from dcu.device.ordering import named
from dcu.device.quality import FIRST_TACTICS
from dcu.device.session import Awake, Progress, run_session
from dcu.fitting.recovery import Trace
from dcu.methods.transient.acquire.recoveries import Recorder
from dcu.methods.transient.acquire.swings import capture_swings
from dcu.methods.transient.readings import Recoveries, Swing, TransientOptions, TransientReadings


def acquire(
    front_end: FrontEnd, options: TransientOptions, progress: Progress
) -> TransientReadings:
    traces: list[Trace] = []
    swings: list[Swing] = []
    remarks: list[str] = []

    def swinging(doing: str, done: float) -> None:
        progress(doing, 0.7 + 0.28 * done)

    def measure(string: Awake) -> None:
        # Traces and swings go by UID.
        pvms = named(string.pvms) if front_end.tactics > FIRST_TACTICS else string.pvms
        recorder, count = Recorder(string), len(pvms)
        for k, pvm in enumerate(pvms):
            progress(f"Recording recoveries: {k + 1} of {count}", 0.25 + 0.45 * k / count)
            if trace := recorder.record(pvm):
                traces.append(trace)
        isc = string.survey.isc
        swings.extend(capture_swings(string.line, pvms, isc, swinging, remarks.append))

    measurement = run_session(front_end, progress, measure)
    recoveries = Recoveries(measurement, tuple(traces), tuple(swings), tuple(remarks))
    return TransientReadings(recoveries, options.cabling, options.fitting)
