"""Frames on the neighbour wire, which the PVMs pass along."""

from dcu.link.front_end import FrontEnd
from dcu.link.power_line import Reply, answer
from pplc import line, messages, wire
from pplc.frame import BROADCAST
from pplc.messages import Message, Side

# Bounds for one hop: of an ORDER or a short reply, and of any other broadcast.
FRAME_HOP = 28 * wire.BYTE_TIME + wire.MAX_RELAY_DELAY
BROADCAST_HOP = 18 * wire.BYTE_TIME + wire.MAX_RELAY_DELAY


class NeighbourWire:
    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end = front_end

    def order(self, side: Side, first: int, hops: int) -> int | None:
        """Number the PVMs from that end. Their count, if the token comes back within `hops`."""
        token = messages.Order(first).to_frame(BROADCAST)
        received = self._front_end.wire(side, wire.encode(token), hops * FRAME_HOP)
        for frame in wire.WireDecoder().feed(received.data):
            back = answer(frame, BROADCAST, messages.Order)
            if back and received.side != side:
                return back.address - first
        return None

    def ask(
        self, side: Side, hops: int, address: int, request: Message, kind: type[Reply]
    ) -> Reply | None:
        listen = 2 * hops * FRAME_HOP + line.REPLY_WINDOW[1]
        data = self._front_end.wire(side, wire.encode(request.to_frame(address)), listen).data
        replies = (answer(frame, address, kind) for frame in wire.WireDecoder().feed(data))
        return next(filter(None, replies), None)

    def broadcast(self, side: Side, message: Message) -> None:
        self._front_end.wire(side, wire.encode(message.to_frame(BROADCAST)), 0.0)
