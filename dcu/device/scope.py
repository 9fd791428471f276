"""Has a PVM reply, and digitises the string's voltage from the reply's last pulse on."""

from dataclasses import dataclass

import numpy as np

from dcu.core.errors import PortError
from dcu.device.heat import DCU
from dcu.device.power_line import QUIET, PowerLine, answer
from pplc import line
from pplc.decoder import Decoder, Received
from pplc.instruments.scope import DescribeScope, Digitise, Digitised, ScopeInfo
from pplc.messages import Identify, Identity
from pv_modules.diode import Floats

_PART = "scope, which a transit time needs"
# An IDENTITY has 23 bytes, and a later version may append fields.
_LONGEST_REPLY = bytes([0xFF] * 32)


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
        request = Digitise(listen, QUIET, period, samples, number, intervals)
        seconds = sum(intervals) + listen + period * samples
        reply = power_line.front_end.ask(request, Digitised, seconds, _PART)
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
