"""Decides whether a string may be switched at all. `docs/guide/safety.md` gives the reasoning."""

from dcu.core.faults import Kind
from dcu.core.results import Finding
from dcu.device.front_end import FrontEnd
from pplc.host import Sample, Segment

# Far beyond the voltage channel's offset, and about where a transistor's body diode conducts.
_REVERSED = -0.5
# Below this a capacitor holds too little to do harm, and no PVM runs.
_HARMLESS = 5.0
# In its first microseconds a load meets the cells' series resistance, about 3 mΩ for each volt of
# the string, and the cables' inductance, about 12 mΩ. Stored charge lies behind both. Only a
# capacitor on the terminals is stiffer than this, in ohms for each volt.
_STIFFEST = 1e-3
_PROBE_TIME = 5e-6
_REST_TIME = 50e-6
_PROBE_SAMPLES = 255
# Watts, and the most amperes. The second is only for a source that the first hardly moved.
_PROBES = ((2.0, 0.05), (40.0, 2.0))
# Ten times the noise of a dip, in volts.
_PLAIN_DIP = 0.04
# Most strings collapse within the first. The second empties a transit time of 10 ms.
_GLANCE, _HOLD = 1e-3, 30e-3
_READ_TIME, _SAMPLES = 0.2e-3, 32
# A load that has run out of voltage falls short of its current by more than its gain error.
_HELD = 0.995
# Over the last third of the hold. A voltage that falls faster is living on stored charge.
_STEADY = 0.002


def refusal(front_end: FrontEnd, idle: Sample) -> Finding | None:
    """Why the string must not be pulsed or shorted. `idle` was read at open circuit.

    Each test is made only once those before it have shown that it is safe.
    """
    voltage, rated = idle.voltage, front_end.info.max_voltage
    if voltage < _REVERSED:
        return _finding(
            Kind.REVERSED_POLARITY,
            f"The string reads {voltage:,.0f} V: its polarity is reversed. Nothing was switched.",
            voltage_v=voltage,
        )
    if voltage > rated:
        return _finding(
            Kind.OVER_VOLTAGE,
            f"The string reads {voltage:,.0f} V and the front end is rated for {rated:,.0f} V, "
            "so nothing was switched.",
            voltage_v=voltage,
            rated_v=rated,
        )
    if voltage < _HARMLESS:
        return None
    return _inverter(front_end, voltage) or _over_current(front_end, voltage)


def _inverter(front_end: FrontEnd, voltage: float) -> Finding | None:
    for watts, most in _PROBES:
        current = min(watts / voltage, most, front_end.info.max_current)
        before, during = front_end.load(
            [
                Segment(_REST_TIME, 0.0, _PROBE_SAMPLES),
                Segment(_PROBE_TIME, current, _PROBE_SAMPLES),
            ]
        )
        dip, drawn = before.voltage - during.voltage, during.current - before.current
        if dip > max(_PLAIN_DIP, _STIFFEST * voltage * current):
            return None
    if drawn < current / 2 or dip > _STIFFEST * voltage * drawn:
        return None
    return _finding(
        Kind.INVERTER_CONNECTED,
        f"The string's {voltage:,.0f} V did not yield to a brief load of {drawn:.2g} A, so a "
        "capacitor holds it: its inverter is still connected. Nothing was pulsed or shorted.",
        voltage_v=voltage,
        probe_a=drawn,
        impedance_ohm=max(dip, 0.0) / drawn,
        least_ohm=_STIFFEST * voltage,
    )


def _over_current(front_end: FrontEnd, voltage: float) -> Finding | None:
    """The load takes its rated current and no more. A string within the rating cannot keep up."""
    rated = front_end.info.max_current
    read = Segment(_READ_TIME, rated, _SAMPLES)
    for waits in ((_GLANCE,), (2 * _HOLD / 3, _HOLD / 3)):
        samples = front_end.load([s for wait in waits for s in (Segment(wait, rated, 0), read)])
        if samples[-1].current < _HELD * rated:
            return None
    earlier, last = (sample.voltage for sample in samples)
    if earlier - last > max(_STEADY * voltage, _PLAIN_DIP):
        return None
    return _finding(
        Kind.OVER_CURRENT,
        f"The string still holds {last:,.0f} V at {rated:g} A, so it gives more current than "
        "the front end is rated for. Nothing was pulsed or shorted.",
        voltage_v=last,
        rated_a=rated,
    )


def _finding(kind: Kind, message: str, **evidence: float) -> Finding:
    return Finding.of(kind, message, evidence=evidence)
