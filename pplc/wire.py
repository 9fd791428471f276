"""Frames on the neighbour wire, a UART between adjacent boards."""

from contextlib import suppress

from pplc import slip
from pplc.errors import RemoteProtocolError
from pplc.frame import Frame
from pplc.messages import Order

BYTE_TIME = 10 / 38400
# Activity on the wire charges a sleeping PVM as pulses do; this is 4 ms of it.
_WAKE_BYTES = slip.END * 16
# The longest that a PVM may hold a frame before it passes it on.
MAX_RELAY_DELAY = 3e-3


def encode(frame: Frame) -> bytes:
    return (_WAKE_BYTES if frame.type == Order.TYPE else b"") + slip.wrap(frame.pack())


class WireDecoder:
    """Drops damaged frames: the controller asks again."""

    def __init__(self) -> None:
        self._splitter = slip.Splitter()

    def feed(self, data: bytes) -> list[Frame]:
        frames = []
        for packet in self._splitter.feed(data):
            with suppress(RemoteProtocolError):
                frames.append(Frame.unpack(packet))
        return frames
