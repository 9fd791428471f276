"""Decides whether a string may be switched at all."""

from dcu.link.front_end import FrontEnd
from dcu.result import Finding, Severity
from dcu.wording import ISOLATE
from pplc.host import Sample


def refusal(front_end: FrontEnd, idle: Sample) -> Finding | None:
    """Why the string must not be pulsed or shorted. `idle` was read at open circuit."""
    rated = front_end.info.max_voltage
    if idle.voltage > rated:
        return Finding(
            "over_voltage",
            f"The string is at {idle.voltage:,.0f} V and the front end is rated for "
            f"{rated:,.0f} V, so nothing was switched.",
            f"{ISOLATE} Check that two strings are not in series, or scan it in two halves.",
            Severity.CRITICAL,
            evidence={"voltage_v": idle.voltage, "rated_v": rated},
        )
    return None
