"""A front end that saves every pulse of the DCU and the PVMs, as a logic analyser would."""

import heapq
import math
from collections.abc import Sequence
from pathlib import Path

from pplc import host, line
from pplc.captures.write import VcdWriter
from pplc.errors import InputError
from pv_modules.diode import Floats
from pvm_sim.front_end import FrontEnd
from pvm_sim.scenario import Scenario
from pvm_sim.world import World


class CapturingFrontEnd(FrontEnd):
    """The file is complete after each request, so it outlives a server that is killed."""

    def __init__(self, world: World, site: Sequence[Scenario], path: Path) -> None:
        if path.suffix.lower() != ".vcd":
            raise InputError(f"a capture's name must end in .vcd, not {str(path)!r}")
        super().__init__(world, site)
        self._file = path.open("w", encoding="ascii")
        self._writer = VcdWriter(self._file)
        # A PVM plans its reply ahead, so pulses are not announced in order of time.
        self._planned: list[tuple[float, float]] = []

    def close(self) -> None:
        if not self._file.closed:
            with self._file:
                last = max((start for start, _ in self._planned), default=0.0)
                self._save(math.inf)
                self._writer.mark(max(last, self.world.now) + line.FRAME_GAP)

    def _execute(self, packet: host.Packet) -> host.HostMessage:
        self.world.on_pulses = self._plan  # The relays may have brought another string.
        reply = super()._execute(packet)
        self._save(self.world.now)
        self._writer.mark(self.world.now)
        return reply

    def _plan(self, starts: Floats, width: float) -> None:
        for start in starts.tolist():
            heapq.heappush(self._planned, (start, width))

    def _save(self, until: float) -> None:
        while self._planned and self._planned[0][0] < until:
            self._writer.add([heapq.heappop(self._planned)])
