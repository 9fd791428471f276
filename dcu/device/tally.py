"""Counts the wait: line time, the host link's bytes, and its turn-rounds."""

from collections import defaultdict
from dataclasses import dataclass, replace

from dcu.core.measurement import Traffic
from pplc import host

# A start bit, eight of data and a stop bit.
BYTE_TIME = 10 / host.BAUD_RATE
# A USB adapter holds a reply's last bytes back for this long, as FTDI's do by default.
TURN_ROUND = 16e-3
SHUT_DOWN = "shut down"
_FIRST_STAGE = "connect"


@dataclass(frozen=True)
class Cost:
    line_time: float = 0.0
    host_bytes: int = 0
    turn_rounds: int = 0

    @property
    def wait(self) -> float:
        return self.line_time + self.host_bytes * BYTE_TIME + self.turn_rounds * TURN_ROUND

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(
            self.line_time + other.line_time,
            self.host_bytes + other.host_bytes,
            self.turn_rounds + other.turn_rounds,
        )


class Tally:
    """Of one string. The first one's includes the greeting."""

    def __init__(self) -> None:
        self.stage = _FIRST_STAGE
        """A method names here what it is about to do."""
        self.stages: defaultdict[str, Cost] = defaultdict(Cost)
        self._strings = 0

    def begin_string(self) -> None:
        if self._strings:
            self.stages.clear()
        self.stage, self._strings = _FIRST_STAGE, self._strings + 1

    def count(self, request: host.HostMessage, reply: host.Packet, line_time: float) -> None:
        """Resends and the sequence number's escapes differ from run to run. They are left out,
        so that a replay counts the same."""
        size = len(host.encode(request, 0)) + len(replace(reply, sequence=0).encode())
        self.stages[self.stage] += Cost(line_time, size, 1)

    def traffic(self) -> Traffic:
        """So far, and with nothing yet about the power line."""
        total = sum(self.stages.values(), Cost())
        return Traffic(
            wait_s=total.wait, host_bytes=total.host_bytes, turn_rounds=total.turn_rounds
        )
