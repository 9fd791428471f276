"""A sweep on the line: its `timing`, where the `sweep` puts its steps, and its `rounds`."""

import math

from dcu.device.front_end import FrontEnd
from dcu.device.quality import FIRST_TACTICS
from dcu.device.session import LEAST_VOLTAGE, Awake, Progress, run_session
from dcu.methods.scan.acquire.rounds import Daylight, Rounds
from dcu.methods.scan.acquire.sweep import USUAL_ROUNDS, sweep_rounds
from dcu.methods.scan.acquire.timing import plan_timing
from dcu.methods.scan.readings import ScanOptions, ScanReadings


def acquire(front_end: FrontEnd, options: ScanOptions, progress: Progress) -> ScanReadings:
    measurement = run_session(front_end, progress, lambda s: _sweep(s, progress), earth=True)
    return ScanReadings(measurement, options.cabling, options.reference)


def _sweep(string: Awake, progress: Progress) -> None:
    found, pvms = string.survey, string.pvms
    # A PVM that is awake has more than the least voltage, whatever its ADC says.
    vocs = [v for p in pvms if (v := p.identity.volts(p.identity.own)) > LEAST_VOLTAGE]
    timing = plan_timing(
        found,
        holdup=max(min((pvm.identity.holdup for pvm in pvms), default=1.0), 1e-4),
        lowest_voc=min(vocs, default=math.inf),
        max_current=string.line.front_end.info.max_current,
        strays=string.line.misleads_clocks,
    )
    string.holdup_sag = timing.holdup_sag
    if not timing.settled:
        string.remarks.append(
            "These panels settle more slowly than the PVMs' hold-up capacitors last, so the "
            "curves may be more than 0.3 % off near the knee."
        )

    def uploaded(count: int) -> None:
        share = count / len(pvms) if pvms else 0.0
        done = (len(string.rounds) + share) / max(USUAL_ROUNDS, len(string.rounds) + 1)
        progress(f"Sweeping: round {len(string.rounds) + 1}", 0.25 + 0.73 * done)

    rounds = Rounds(string.line, pvms, timing, Daylight(found.isc), uploaded)
    try:
        brief = string.line.front_end.tactics > FIRST_TACTICS
        sweep_rounds(rounds.measure, found.isc, string.rounds, brief=brief)
    finally:
        string.rounds += rounds.unfinished
