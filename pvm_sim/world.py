"""The circuit, the boards and the wire, moving together through line time."""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from pplc import line
from pplc.messages import Side
from pv_modules.diode import Floats
from pvm_sim.circuit import records
from pvm_sim.circuit.parts import build_circuit
from pvm_sim.circuit.transient import Transient
from pvm_sim.pvm.board import NOMINAL_PACE, Board, FirmwareFactory, LogicBoard, Pace, firmware_for
from pvm_sim.pvm.chip_board import ChipBoard
from pvm_sim.pvm.firmware import ReferenceFirmware
from pvm_sim.pvm.hardware import BoardHardware
from pvm_sim.receiver import Receiver
from pvm_sim.scenario import Scenario

DCU = 0
# Between two commands the line rests this long, which keeps their frames apart.
_COMMAND_GAP = line.FRAME_GAP
# The solver runs through a whole train of pulses, and firmware gets the edges this long after its
# last one. That is sooner than the protocol lets firmware act on them.
_DELIVERY_DELAY = 100e-6


class World:
    def __init__(self, scenario: Scenario, boot: FirmwareFactory = ReferenceFirmware) -> None:
        self.scenario = scenario
        self.circuit = build_circuit(scenario)
        self.transient = Transient(self.circuit)
        self.boards = [self._board(n + 1, boot) for n in range(scenario.string.panels)]
        self.on_pulses: Callable[[Floats, float], None] | None = None
        """Is told the starts and the width whenever the DCU or a PVM plans pulses."""
        self.dcu_edges: list[float] = []
        self.dcu_wire: list[tuple[Side, bytes]] = []
        self._receivers = [Receiver(scenario, place) for place in range(len(self.boards) + 1)]
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._serial = itertools.count()
        self._wire_free: dict[tuple[int, Side], float] = defaultdict(float)

    @property
    def now(self) -> float:
        return self.transient.now

    def pulse(self, place: int, starts: Floats, width: float = line.PULSE_WIDTH) -> None:
        self.transient.pulse(place, starts, width)
        if self.on_pulses:
            self.on_pulses(starts, width)
        pauses = starts[1:] - starts[:-1] > line.SYNC_WINDOW[1]
        for last in starts[:-1][pauses].tolist() + starts[-1:].tolist():
            self._at(last + _DELIVERY_DELAY, lambda: None)

    def transmit(self, intervals: Sequence[float]) -> float:
        """Plan a train of the DCU's pulses. Returns the time of the last."""
        if not intervals:
            return self.now
        starts = self.now + _COMMAND_GAP + np.cumsum([0, *intervals])
        self.pulse(DCU, starts)
        return float(starts[-1])

    def send_wire(
        self, place: int, side: Side, start: float, data: bytes, pace: Pace = NOMINAL_PACE
    ) -> None:
        """The DCU's port is named for its end of the string; a PVM's, for where it faces."""
        start = max(start, self._wire_free[place, side])
        end = self._wire_free[place, side] = start + len(data) * pace.byte_time
        count = len(self.boards)
        if place == DCU:
            link, target, port = (0, 1, side) if side is Side.NEGATIVE else (count, count, side)
        elif side is Side.NEGATIVE:
            link, target, port = place - 1, place - 1, side.other
        else:
            link, target, port = place, place + 1, side.other
        if not self.circuit.wires[link]:
            return
        if 1 <= target <= count:
            board = self.boards[target - 1]
            self._at(start, lambda: board.wire_begins(start, port, data, pace))
            self._at(end, lambda: board.wire_received(end, port, data))
        else:
            self._at(end, lambda: self.dcu_wire.append((side, data)))

    def advance(self, until: float) -> None:
        while self.now < until:
            self.step(until)

    def step(self, limit: float) -> None:
        """Advance to the next thing that anyone must react to, and no further than `limit`."""
        since = self.now
        due = min(board.due for board in self.boards)
        until = max(min(limit, due, self._agenda[0][0] if self._agenda else limit), since)
        self._deliver(self.transient.run(until), since, until)
        while self._agenda and self._agenda[0][0] <= until:
            heapq.heappop(self._agenda)[2]()
        for board in self.boards:
            if board.due <= until:
                board.service(until)

    def _board(self, position: int, emulated: FirmwareFactory) -> Board:
        program = self.scenario.firmware
        hardware = BoardHardware(self.scenario, self.circuit, position)
        if program and program.image and program.runs_on(position):
            return ChipBoard(self, position, hardware, program.read_image())
        return LogicBoard(self, position, hardware, firmware_for(self.scenario, position, emulated))

    def _at(self, time: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (time, next(self._serial), action))

    def _deliver(self, log: records.Records, since: float, until: float) -> None:
        edges: dict[int, list[float]] = defaultdict(list)
        for time, place, kind in log.tolist():
            if kind == records.EDGE:
                edges[place].append(time)
            elif kind == records.LATCHED:
                self.boards[place - 1].latched(time)
            else:
                self.boards[place - 1].reset()
        noisy = self.scenario.noise.spurious_pulses > 0
        for place in range(len(self._receivers)) if noisy else list(edges):
            heard = self._receivers[place].hear(edges[place], since, until)
            if place == DCU:
                self.dcu_edges += heard
            elif heard:
                self.boards[place - 1].hear(heard)
