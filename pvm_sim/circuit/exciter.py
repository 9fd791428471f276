"""The switched-inductor exciter of Garaj et al. (2020), averaged over its switching (Eqs. 7 to 9).

The inductor is across the swung panel for the share 1 − D of the time, and across its neighbour for
the rest. The capacitors are part of the solver's implicit stages. The inductor and the controller
are slower, and follow by Heun's method.
"""

import math

from pplc.messages import SWING_PERIODS
from pvm_sim.circuit.jit import kernel
from pvm_sim.circuit.records import Record, Records

# The PI controller, in volts across the inductor for a volt of error. Its integral is slow
# beside the swing, since the duty cycle is fed forward.
PROPORTIONAL_GAIN = 1.0
INTEGRAL_GAIN = 500.0
# The controller acts as a resistance in series with the inductor, which damps its ring with the
# capacitors. That drops this share of the swing's top at the current limit, and far more beyond.
DAMPING, OVERLOAD = 0.3, 10.0
# Each switch needs some time on.
LEAST_DUTY = 0.02


@kernel
def begin_step(exciters: Records, loop: Record, panels: Records) -> None:
    for n in range(len(exciters)):
        e = exciters[n]
        e.down0, e.dother0 = e.down, e.dother
        panels[e.own].current0 = panels[e.own].current
        loop.step = min(loop.step, e.longest_step)


@kernel
def begin_stage(
    exciters: Records,
    panels: Records,
    time: float,
    ahead: float,
    rate: float,
    lead: float,
    last: bool,
) -> None:
    """Put each exciter across its two panels, as it will be `ahead` of the step's start."""
    for k in range(len(panels)):
        panels[k].exciter_conductance = panels[k].exciter_current = 0.0
    for n in range(len(exciters)):
        e = exciters[n]
        own, other = panels[e.own], panels[e.other]
        i = e.i + ahead * e.di
        error = _reference(e, time + ahead) - (own.v0 + ahead * e.down0)
        duty = _duty(e, time + ahead, error, i, e.integral + ahead * e.dintegral)
        conductance = e.capacitance * rate
        own.exciter_conductance += conductance
        other.exciter_conductance += conductance
        own.exciter_current += conductance * _history(own, e.down0, e.down1, lead, last)
        other.exciter_current += conductance * _history(other, e.dother0, e.dother1, lead, last)
        own.exciter_current -= (1.0 - duty) * i
        other.exciter_current += duty * i


@kernel
def end_stage(exciters: Records, panels: Records, rate: float, lead: float, last: bool) -> None:
    for n in range(len(exciters)):
        e = exciters[n]
        own, other = panels[e.own], panels[e.other]
        e.down = (own.v - _history(own, e.down0, e.down1, lead, last)) * rate
        e.dother = (other.v - _history(other, e.dother0, e.dother1, lead, last)) * rate
        if not last:
            e.down1, e.dother1, own.current1 = e.down, e.dother, own.current


@kernel
def end_step(exciters: Records, panels: Records, time: float, step: float) -> None:
    for n in range(len(exciters)):
        e = exciters[n]
        own, other = panels[e.own].v, panels[e.other].v
        error = _reference(e, time) - own
        duty = _duty(e, time, error, e.i + step * e.di, e.integral + step * e.dintegral)
        di, dintegral = ((1.0 - duty) * own - duty * other) / e.inductance, INTEGRAL_GAIN * error
        e.i += step * (e.di + di) / 2.0
        e.integral += step * (e.dintegral + dintegral) / 2.0
        e.di, e.dintegral = di, dintegral


@kernel
def _history(panel: Record, start: float, middle: float, lead: float, last: bool) -> float:
    return panel.v0 + lead * (start + middle if last else start)


@kernel
def _reference(e: Record, time: float) -> float:
    """A cosine, faded in from the panel's resting voltage and out again over half a period."""
    periods = (time - e.start) / e.period
    cosine = e.low + (e.high - e.low) * math.cos(math.pi * periods) ** 2
    edge = min(periods, SWING_PERIODS + 1.5 - periods)
    return e.rest + (cosine - e.rest) * math.sin(math.pi * min(max(edge, 0.0), 0.5)) ** 2


@kernel
def _duty(e: Record, time: float, error: float, i: float, integral: float) -> float:
    """Eq. 12, with the neighbour taken to be at `high`: following it down would collapse it."""
    wanted = _reference(e, time)
    load = i / e.limit
    drop = e.high * (DAMPING * load + OVERLOAD * (load - min(max(load, -1.0), 1.0)))
    duty = (wanted + PROPORTIONAL_GAIN * error + integral + drop) / (wanted + e.high)
    return min(max(duty, LEAST_DUTY), 1.0 - LEAST_DUTY)
