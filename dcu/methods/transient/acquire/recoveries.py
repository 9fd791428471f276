"""Takes each panel's recovery: finds its window, then averages until it is sure or warm."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dcu.core.errors import PortError
from dcu.device.heat import DCU
from dcu.device.ordering import Pvm, named
from dcu.device.power_line import QUIET, PowerLine, answer
from dcu.device.session import LEAST_VOLTAGE, Awake
from dcu.fitting.recovery import EARLIEST, TIME_CONSTANTS, Trace, fit_recovery
from pplc import host, line
from pplc.decoder import Decoder, Received
from pplc.instruments.scope import (
    Changes,
    DescribeScope,
    Digitise,
    DigitiseChanges,
    Digitised,
    ScopeInfo,
)
from pplc.line import RATES
from pplc.messages import Identify, Identity
from pv_modules.diode import Floats

_PART = "scope, which a transit time needs"
# An IDENTITY has 23 bytes, and a later version may append fields.
_LONGEST_REPLY = bytes([0xFF] * 32)
_SAMPLES = 2000
_SHORTEST_WINDOW, _LONGEST_WINDOW = 30e-6, 0.4
# A window that is within this factor of the recovery's length loses little precision.
_WINDOW_SLACK = 1.6
_MAX_WINDOWS = 4
# Averaging stops here, where 5 % is four standard deviations.
_GOOD_ENOUGH = 0.012
_MAX_TRIES = 24
_HEADROOM = 1.3
# The request drains all N panels. ln N time constants later they equal the one that replies, and
# after this many more they are 2 % of it.
_REQUEST_FADES = 4.0
# Of a PVM's heat limit. Beyond it, more averaging would soon have to wait for the switch.
_PVM_HEAT_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class Shot:
    volts: Floats
    clipped: bool
    lag: float
    """From the DCU's last pulse to the PVM's."""


class Scope:
    def __init__(self, power_line: PowerLine) -> None:
        self._line = power_line
        self.info = power_line.front_end.ask(DescribeScope(), ScopeInfo, 0.0, _PART)
        if not (self.info.ranges and self.info.coupling and self.info.max_samples):
            raise PortError(f"the front end describes its scope as {self.info}, which cannot be")

    def shoot(
        self, address: int, rate: line.Rate, period: float, samples: int, reach: float
    ) -> Shot | None:
        """On the least range that has `reach` volts. `None` unless the reply came whole."""
        power_line, ranges = self._line, self.info.ranges
        number = min(int(np.searchsorted(ranges, reach)), len(ranges) - 1)
        intervals = tuple(line.to_intervals(Identify().to_frame(address).pack(), rate))
        listen = line.REPLY_WINDOW[1] + sum(line.to_intervals(_LONGEST_REPLY, rate))
        power_line.keep_awake()
        power_line.pulses[DCU] += len(intervals) + 1
        request = (listen, QUIET, period, samples, number, intervals)
        seconds = sum(intervals) + listen + period * samples
        reply: Changes | Digitised
        if power_line.front_end.offers(host.SCOPE_CHANGES):
            reply = power_line.front_end.ask(DigitiseChanges(*request), Changes, seconds, _PART)
        else:
            reply = power_line.front_end.ask(Digitise(*request), Digitised, seconds, _PART)
        power_line.pulses[address] += len(reply.times)
        # A stray edge after the frame would have taken the trigger from its last pulse.
        if len(reply.codes) != samples or not any(
            isinstance(heard, Received)
            and heard.end == reply.times[-1]
            and answer(heard.frame, address, Identity)
            for heard in Decoder().feed(reply.times)
        ):
            power_line.retries += 1
            return None
        codes, top = np.array(reply.codes), 2 ** (self.info.bits - 1)
        return Shot(
            codes * ranges[number] / top, bool(abs(codes).max() >= top - 1), reply.times[-1]
        )


@dataclass(frozen=True)
class _Setting:
    window: float
    reach: float
    rate: int


class Recorder:
    def __init__(self, string: Awake) -> None:
        self._string, self._line = string, string.line
        self._scope = Scope(string.line)
        self._samples = min(_SAMPLES, self._scope.info.max_samples)
        found = string.survey
        self._usual_voc = float(
            np.median([*map(self._voc, named(string.pvms) or string.pvms)] or [found.voc])
        )
        window = EARLIEST + 2 * found.charge_time + TIME_CONSTANTS * found.transit_time
        self._setting = _Setting(_bounded(window), 0.0, len(RATES) - 1)
        self._lag = found.transit_time * (math.log(max(len(string.pvms), 1)) + _REQUEST_FADES)

    def record(self, pvm: Pvm) -> Trace | None:
        """Each panel starts from the setting that the last one ended with."""
        setting, windows, trace = self._setting, 1, None
        shots: list[Shot] = []
        for _ in range(_MAX_TRIES):
            warm = shots and self._line.heat.share(pvm.address) > _PVM_HEAT_SHARE
            if warm or self._line.losses.hopeless:
                break
            rate = RATES[min(setting.rate, self._line.rates.rate(pvm.address).number)]
            reach = setting.reach or _HEADROOM * self._voc(pvm)
            self._line.cool(pvm.address, rate)
            began = self._line.front_end.line_time
            shot = self._scope.shoot(pvm.address, rate, self._period(setting), self._samples, reach)
            if shot is None:
                self._line.lost(began)
                continue
            if shot.clipped:
                setting = replace(setting, reach=_HEADROOM * float(abs(shot.volts).max()))
                continue
            setting = replace(setting, reach=_HEADROOM * float(abs(shot.volts).max()))
            if shot.lag < self._lag and rate.number:  # A slower reply ends later.
                setting, shots = replace(setting, rate=rate.number - 1), []
                continue
            shots.append(shot)
            trace = self._averaged(pvm, shots, setting)
            estimate = fit_recovery(trace, self._string.survey.isc)
            wanted = _bounded(estimate.duration if estimate else setting.window * TIME_CONSTANTS)
            astray = abs(math.log(wanted / setting.window)) > math.log(_WINDOW_SLACK)
            if astray and windows < _MAX_WINDOWS:
                setting, shots, windows = replace(setting, window=wanted), [], windows + 1
            elif estimate and (estimate.capacitance or estimate.error < _GOOD_ENOUGH):
                # A ramp is far above the noise, and the trigger's jitter would smear a mean.
                self._setting = replace(setting, window=wanted)
                return trace
        self._setting = replace(self._setting, rate=setting.rate)
        return trace

    def _period(self, setting: _Setting) -> float:
        return max(round(setting.window / self._samples, 9), self._scope.info.min_period)

    def _voc(self, pvm: Pvm) -> float:
        """An ADC at fault could say anything, but a PVM that is awake has the least voltage."""
        return max(pvm.identity.volts(pvm.identity.own), LEAST_VOLTAGE)

    def _averaged(self, pvm: Pvm, shots: list[Shot], setting: _Setting) -> Trace:
        info = self._scope.info
        return Trace(
            f"{pvm.identity.uid:08x}",
            self._voc(pvm),
            self._period(setting),
            np.mean([shot.volts for shot in shots], axis=0).round(5),
            len(shots),
            info.coupling,
            info.snubber_resistance,
            info.snubber_capacitance,
            max(round(self._string.survey.voc / self._usual_voc) - 1, 0),
        )


def _bounded(window: float) -> float:
    return min(max(window, _SHORTEST_WINDOW), _LONGEST_WINDOW)
