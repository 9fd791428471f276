"""Frames on the neighbour wire, which the PVMs pass along."""

from dcu.device.front_end import FrontEnd
from dcu.device.power_line import KEEP_AWAKE, Reply, answer
from pplc import line, messages, wire
from pplc.frame import BROADCAST, Frame
from pplc.messages import Message, Side

# Bounds for one hop: of an ORDER or a short reply, and of any other broadcast.
FRAME_HOP = 28 * wire.BYTE_TIME + wire.MAX_RELAY_DELAY
BROADCAST_HOP = 18 * wire.BYTE_TIME + wire.MAX_RELAY_DELAY


class NeighbourWire:
    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end = front_end
        self._all_heard: dict[Side, float] = {}

    def order(self, side: Side, first: int, hops: int) -> int | None:
        """Number the PVMs from that end. Their count, if the token comes back within `hops`."""
        self._all_heard[side] = self._front_end.line_time
        token = messages.Order(first).to_frame(BROADCAST)
        back = self._exchange(side, token, hops * FRAME_HOP, messages.Order)
        return back.address - first if back else None

    def ask(
        self, side: Side, hops: int, address: int, request: Message, kind: type[Reply]
    ) -> Reply | None:
        self.keep_awake()
        listen = 2 * hops * FRAME_HOP + line.REPLY_WINDOW[1]
        return self._exchange(side, request.to_frame(address), listen, kind)

    def broadcast(self, side: Side, message: Message) -> None:
        self._front_end.wire(side, wire.encode(message.to_frame(BROADCAST)), 0.0)

    def keep_awake(self) -> None:
        """A question stops at the PVM that it is for, so those beyond hear nothing."""
        for side, heard in self._all_heard.items():
            if self._front_end.line_time > heard + KEEP_AWAKE:
                self._all_heard[side] = self._front_end.line_time
                self.broadcast(side, messages.Wake(forget=False))

    def _exchange(self, side: Side, frame: Frame, listen: float, kind: type[Reply]) -> Reply | None:
        """An earlier broadcast may come round the ring first, so it listens past other frames."""
        data = wire.encode(frame)
        deadline = self._front_end.line_time + len(data) * wire.BYTE_TIME + listen
        while listen > 0:
            received = self._front_end.wire(side, data, listen).data
            for heard in wire.WireDecoder().feed(received):
                if reply := answer(heard, frame.address, kind):
                    return reply
            data, listen = b"", deadline - self._front_end.line_time if received else 0
        return None
